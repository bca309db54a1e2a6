"""What plots and rviz share, so that an agent and its boat look the same in both."""

INK, GREY, WATER = "#1b2733", "#66737f", "#eaf2f8"
BLUE, ORANGE, GREEN, RED = "#1668c7", "#e08a00", "#0f9470", "#d1433f"
PALETTE = (BLUE, ORANGE, GREEN, "#a64fb0", "#7d6238", "#2f9fd0", "#6b8e23", "#5b54c9")  # no red
# Anticlockwise from the bow, in shares of the length and the beam.
HULL = ((0.5, 0), (0.36, 0.3), (0.14, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.14, -0.5), (0.36, -0.3))


def colour_of(number: int) -> str:
    """Of the agent or boat at this place in the fleet, counted from 0. Red is kept for faults."""
    return PALETTE[number % len(PALETTE)]
