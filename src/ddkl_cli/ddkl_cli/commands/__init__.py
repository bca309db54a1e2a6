"""One module per `ddkl` command, each with `add_arguments(parser)` and `run(arguments)`."""
