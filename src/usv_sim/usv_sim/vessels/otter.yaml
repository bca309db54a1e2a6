# The Otter with a 25 kg payload, after Fossen's PythonVehicleSimulator, less its cross-flow drag.
# The windage is our estimate.
length: 2.0
beam: 1.08
mass: 80
yaw_inertia: 16.98
added_mass: [5.5, 82.5, 25.67]
sway_yaw_coupling: 12.25
linear_drag: [77.55, 162.5, 42.65]
quadratic_drag: [0, 0, 426.5]
windage: [0.15, 0.25, 0.1]
thrusters:
  offset: 0.395
  ahead: 119.7
  astern: 66.7
  exponent: 2
  lag: 0.1
