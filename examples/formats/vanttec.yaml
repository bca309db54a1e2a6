# The VantTec team's boat, as the ROS 1 bags of vanttec/vanttec_usv have it.
frame: ned
surge: /vectornav/ins_2d/local_vel.x
sway: /vectornav/ins_2d/local_vel.y
yaw_rate: /vectornav/ins_2d/local_vel.z
north: /vectornav/ins_2d/NED_pose.x
east: /vectornav/ins_2d/NED_pose.y
heading: /vectornav/ins_2d/NED_pose.theta
# Forces in newtons.
left: {from: /usv_control/controller/left_thruster, range: [-30, 36.5]}
right: {from: /usv_control/controller/right_thruster, range: [-30, 36.5]}
