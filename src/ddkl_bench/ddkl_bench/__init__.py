"""The benchmarks and the paper's experiment. Each command has `add_arguments` and `run`."""
