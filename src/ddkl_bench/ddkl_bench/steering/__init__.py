"""The boats, trials and peers of `ddkl bench control` and `ddkl bench tick`."""
