# The boat from Dalian, as the workbooks of 2345vor/USV-ASW-NMPC have it.
frame: ned
# The column t assumes steps of 0.1 s, but the logger ran slower.
time: DateTime
# Surge, sway and yaw rate are derived from these three.
speed: Speed
course: {from: course, unit: deg}
heading: {from: Heading, unit: deg}
north: x
east: y
# Both outputs rest at 1510 before the controller starts.
left: {from: PWM_L, range: [1000, 2000], neutral: 1510}
right: {from: PWM_R, range: [1000, 2000], neutral: 1510}
