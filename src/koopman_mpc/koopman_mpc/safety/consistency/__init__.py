"""Whether the boat, its odometry and its model still agree."""

from koopman_mpc.safety.consistency.check import ConsistencyCheck

__all__ = ["ConsistencyCheck"]
