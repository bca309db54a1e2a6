# The WAM-V of today's VRX (osrf/vrx, jazzy), with the engines, batteries and sensors that its
# launcher fits. VRX takes newtons, up to 2353 ahead and 1000 astern. A command of 1 is 1000 N here,
# as with thrust_scale:=1000. VRX's thrusters have no time-out, and these keep our 1 s.
length: 4.9
beam: 2.4
mass: 283
yaw_inertia: 710
sway_yaw_coupling: -75
linear_drag: [100, 100, 800]
quadratic_drag: [150, 100, 800]
windage: [0.5, 0.5, 0.66]
thrusters:
  offset: 1.027135
  ahead: 1000
  astern: 1000
