"""Talking to ArduRover directly: the wire, what the autopilot says, and the output."""
