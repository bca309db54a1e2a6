"""The checks of `ddkl doctor`."""
