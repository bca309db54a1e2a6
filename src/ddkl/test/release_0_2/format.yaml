# A draft, guessed from names and values.
# Read so, the commands explain 99% of the surge and 96% of the turning.
frame: ned  # unsure: the other frame, with left and right exchanged, fits as well
time: {from: time}
surge: {from: u}
sway: {from: v}
yaw_rate: {from: gyro_z, unit: deg/s}
left: {from: pwm_left, range: [1100, 1900], neutral: 1500}  # unsure: the range, which should be the speed controller's
right: {from: pwm_right, range: [1100, 1900], neutral: 1500}  # unsure: the range, which should be the speed controller's
