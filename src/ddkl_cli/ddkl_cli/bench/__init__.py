"""One module per `ddkl bench` benchmark, each with `add_arguments` and `run`."""
