"""Rough plans to start from. The solver only finds the best plan near the one that it is given."""

import math
from collections.abc import Iterator

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.plant.performance import Performance


def guess_plans(
    state: Array, goal: Array, times: Array, performance: Performance
) -> Iterator[Array]:
    """States that go there bow first and stern first, and from nearby, by way of a shunt."""
    yield _by_way_of(state, [(goal[:2], True)], goal[2], times, performance)
    yield _by_way_of(state, [(goal[:2], False)], goal[2], times, performance)
    axis = np.array([math.cos(goal[2]), math.sin(goal[2])])
    offset = state[:2] - goal[:2]
    if math.hypot(*offset) < performance.ahead / performance.turn_rate:
        room = 0.2 + math.sqrt(math.hypot(*offset))
        for ahead in (True, False):
            corner = goal[:2] + offset / 2 + (room if ahead else -room) * axis
            legs = [(corner, ahead), (goal[:2], not ahead)]
            yield _by_way_of(state, legs, goal[2], times, performance)


def _by_way_of(
    state: Array,
    legs: list[tuple[Array, bool]],
    final_yaw: float,
    times: Array,
    performance: Performance,
) -> Array:
    """Turn on the spot and go straight, for each leg's end and whether it is sailed bow first."""
    poses, clock = [state[:3]], [0.0]

    def turn_to(yaw: float) -> None:
        angle = math.remainder(yaw - poses[-1][2], math.tau)
        poses.append(poses[-1] + (0, 0, angle))
        clock.append(clock[-1] + abs(angle) / performance.turn_rate + performance.yaw_time / 2)

    for end, ahead in legs:
        east, north = end - poses[-1][:2]
        turn_to(math.atan2(north, east) + (0 if ahead else math.pi))
        poses.append(poses[-1] + (east, north, 0))
        speed = performance.ahead if ahead else performance.astern
        clock.append(clock[-1] + math.hypot(east, north) / speed + performance.surge_time / 2)
    turn_to(final_yaw)

    plan = np.zeros((len(times), len(state)))
    for axis, values in enumerate(np.transpose(poses)):
        plan[:, axis] = np.interp(times, clock, values)
    east, north, turning = np.gradient(plan[:, :3], times, axis=0).T
    plan[:, 3] = east * np.cos(plan[:, 2]) + north * np.sin(plan[:, 2])
    plan[:, 5] = turning
    return plan
