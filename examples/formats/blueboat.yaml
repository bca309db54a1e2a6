# A Blue Robotics BlueBoat, as the CSV files of jankristia/BlueBoatSystemIdentification have it.
frame: ned
time: {from: original_timestamp, unit: ms}
surge: surge
sway: sway
yaw_rate: yaw_rate
north: x_ned
east: y_ned
heading: {from: yaw, unit: deg}
# The two PWM columns bear each other's names, and one output is reversed.
left: {from: thr_right, range: [1110, 1910], neutral: 1510}
right: {from: thr_left, range: [1110, 1910], neutral: 1510, reversed: true}
