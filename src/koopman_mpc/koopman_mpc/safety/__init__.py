"""When thrust is allowed. No ROS in here: whoever calls the loop supplies the time."""
