# How a controller is doing on its goal or path. The errors are NaN while it has neither.
# It is sent ten times a second.

uint8 DISARMED = 0
uint8 WAITING = 1    # for a model, odometry or an order
uint8 UNDER_WAY = 2
uint8 HOLDING = 3    # on station
uint8 FAULT = 4      # a fault has stopped the thrusters; /diagnostics names it

std_msgs/Header header     # that of the latest odometry
float64 distance           # still to go, m
float64 heading_error      # goal heading minus heading, rad
float64 cross_track_error  # to port of the path, or of the straight way to the goal, m
uint8 state
