"""The ddkl command, reports, the paper's experiment and benchmarks."""
