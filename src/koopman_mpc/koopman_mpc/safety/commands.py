"""A boat's pair of commands."""

Commands = tuple[float, ...]  # left and right

ZERO: Commands = (0.0, 0.0)
