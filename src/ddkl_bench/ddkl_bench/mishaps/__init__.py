"""The whole control loop, with its safety rules, on a simulated boat to which things happen."""
