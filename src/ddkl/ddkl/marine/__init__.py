"""What only boats have. NumPy only."""
