"""The parts of `ddkl bench fleet`: test hosts, their faults, and fleets of growing size."""
