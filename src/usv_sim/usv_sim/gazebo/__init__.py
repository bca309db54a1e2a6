"""A vessel in Gazebo Harmonic, whose physics and sensors owe nothing to ours."""
