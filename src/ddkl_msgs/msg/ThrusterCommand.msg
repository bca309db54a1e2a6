# What a twin-thruster boat should do from now until the next command.

std_msgs/Header header

# Each in [-1, 1]; positive pushes the boat ahead, and exactly 0 is no thrust.
float64 left
float64 right
