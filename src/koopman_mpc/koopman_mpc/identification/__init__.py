"""Getting logs from an unknown boat: a pattern to drive, and a log to write. No ROS in here."""
