"""The records of doubles that NumPy, CasADi and C share."""

import numpy as np

STATES = 6  # x, y, yaw, then surge, sway and yaw rate through the water
INPUTS = 2  # left and right thrust, as shares of the most that each gives
WALLS = 3  # the nearest edges of fence and obstacles that a stage keeps clear of
FILTERED = STATES + 2 + 3 + INPUTS  # with current, push and efficiency


def _record(**shapes: int | tuple[int, ...]) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


# The parameters of one stage of the horizon; problem.py says what each does.
STAGE = _record(
    next_velocity=(3, 6),
    mean_velocity=(3, 6),
    span=(),
    centring=(),
    fade=(),
    current=2,
    push=3,
    gain=(3, INPUTS),
    thrust_bounds=(2, INPUTS),
    pinned=INPUTS,  # -1 or 1 where the last solution had thrust at its lower or upper bound
    reference=3,
    urgency=(),
    softness=(),
    distance_weights=STATES,
    square_weights=STATES + INPUTS,
    damping=STATES + INPUTS,
    velocity_bounds=(2, 3),
    velocity_weights=3,
    walls=(WALLS, 3),
)

# What the estimator holds true; `thrust` is what acts, after the lag, and `surprise` how
# far the last measurement was from the estimate that it led to.
BELIEF = _record(
    state=STATES,
    current=2,
    push=3,
    efficiency=INPUTS,
    thrust=INPUTS,
    surprise=STATES,
    sensor_variance=STATES,
    covariance=(FILTERED, FILTERED),
)

# The estimator's constants; kalman.py says what each does.
FILTER = _record(
    gain=(3, INPUTS),
    lag=(),
    lead=(),
    faint_current=(),
    decay=FILTERED - STATES,
    process_noise=FILTERED,
    model_noise=FILTERED,
    top_speeds=3,
    least_sensor_noise=STATES,
)
