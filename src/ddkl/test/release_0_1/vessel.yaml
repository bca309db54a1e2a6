length: 1.6
beam: 1.0
mass: 42
yaw_inertia: 9
added_mass: [4, 14, 3]
sway_yaw_coupling: 1.0
linear_drag: [16, 70, 14]
quadratic_drag: [14, 60, 6]
windage: [0.08, 0.16, 0.04]
thrusters:
  offset: 0.38
  ahead: 55
  astern: 35
  dead_band: 0.04
  exponent: 1.3
  lag: 0.12
  strength: [1.0, 0.95]
  timeout: 0.8
