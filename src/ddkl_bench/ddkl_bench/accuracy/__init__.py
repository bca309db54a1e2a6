"""What the learning and field benchmarks share: the contenders, and running them."""
