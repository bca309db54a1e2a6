# The WAM-V of VRX (osrf/vrx, gazebo_classic; Bingham et al. 2019), with engines and batteries.
length: 4.9
beam: 2.4
mass: 258
yaw_inertia: 700
linear_drag: [51.3, 40, 400]
quadratic_drag: [72.4, 0, 0]
windage: [0.5, 0.5, 0.66]
thrusters:
  offset: 1.027135
  ahead: 250
  astern: 100
  dead_band: 0.01
  logistic:
    ahead: [0.01, 59.82, 5.0, 0.38, 0.56, 0.28]
    astern: [-199.13, -0.09, 8.84, 5.34, 0.99, -0.57]
