"""A vessel in Gazebo Harmonic, whose physics and sensors owe nothing to ours.

The thrusters' curve and lag, and the errors on `odom`, are still ours. Gazebo's own sensors have no
errors, but its odometry has a spike in the yaw rate where the heading crosses -120°.

VRX has ground truth on `sensors/position/ground_truth_odometry`, but only if its launcher is given
a `urdf` in which `ground_truth_enabled` is true. The launcher never passes that argument itself.
"""
