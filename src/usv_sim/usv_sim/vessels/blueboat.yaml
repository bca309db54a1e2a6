# A small catamaran with a loaded BlueBoat's mass and thruster spacing. The rest is our estimate.
length: 1.2
beam: 0.93
mass: 30
yaw_inertia: 4.5
added_mass: [3, 8, 1.5]
linear_drag: [10, 60, 8]
quadratic_drag: [12, 60, 5]
windage: [0.06, 0.12, 0.03]
thrusters:
  offset: 0.295
  ahead: 40
  astern: 24
  exponent: 1.5
  dead_band: 0.05
  lag: 0.15
