"""The optimal control problem, and solving it with acados."""
