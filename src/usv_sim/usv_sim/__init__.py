"""A simulator of twin-thruster boats."""
