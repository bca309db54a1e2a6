"""Everything that can be wrong, and what follows from it."""

from collections.abc import Iterable
from enum import Enum, IntEnum
from typing import NamedTuple


class Consequence(IntEnum):
    WARN = 0  # the operator is told
    ERROR = 1  # the operator is told that the mission is failing, but the boat keeps trying
    WAIT = 2  # something has not come yet: thrust is zero, but arming is allowed
    PAUSE = 3  # thrust is zero and arming is refused, for as long as it lasts
    DISARM = 4  # as a pause, and thrust stays zero until the boat is armed again


WARN, ERROR, WAIT, PAUSE, DISARM = Consequence


class Cause(Enum):
    """A consequence and the operator's words. Call one, with its details, to make a `Fault`."""

    NO_ODOMETRY = WAIT, "no odometry has come yet"
    ODOMETRY_STOPPED = PAUSE, "odometry stopped"
    ODOMETRY_STALE = PAUSE, "odometry is stale: {}"
    ODOMETRY_INVALID = PAUSE, "odometry holds {}"
    ODOMETRY_FRAME = PAUSE, "odometry in the frame '{}' is refused: {}"
    TWIST_FRAME = PAUSE, "odometry with its twist in the frame '{}' is refused: use the body's"
    FIX_LOST = PAUSE, "the position's covariance says that the fix is lost"
    ODOMETRY_OUTAGE = DISARM, "there was no usable odometry for {:g} s: {}"
    POSE_JUMPED = DISARM, "the odometry's pose jumped: {}"
    NO_GNSS_ODOMETRY = WARN, "GNSS and IMU give no odometry: {}"
    UNTIED = WARN, "the odometry's place on Earth goes unchecked: {}"
    SECOND_ODOMETRY = DISARM, "a second source publishes odometry on {}"

    FROZEN = DISARM, "the odometry's {} is frozen"
    TWIST_WRONG = DISARM, "the odometry's twist does not match its pose: it seems to be {}"
    HEADING_OFF = DISARM, "the odometry's heading seems to be far off: {}"
    POSITION_ADRIFT = DISARM, "the odometry's position moves otherwise than its twist says"
    MOTIONLESS = DISARM, "nothing moves under thrust: the boat is aground, or its odometry frozen"
    CAPSIZED = DISARM, "the boat has capsized, or its odometry has z pointing down"
    AGROUND = DISARM, "the boat does not obey: it seems to be aground or held fast"
    NO_THRUST = DISARM, "the boat does not obey: both thrusters are dead or gone, or it is aground"
    THRUSTERS = DISARM, "the boat does not obey: it seems that {} {}"
    WEAK_THRUSTER = WARN, "the {} thruster is weak"
    WEAK_BATTERY = WARN, "both thrusters are weak: the battery may be flat"
    OUTSIDE_FENCE = ERROR, "the boat is outside the fence"
    NOT_GETTING_BACK = DISARM, "the boat is outside the fence and not getting back: {}"
    NO_PROGRESS = ERROR, "the boat makes no progress: {}"  # without thrust it would fare worse

    SECOND_THRUST = DISARM, "something else publishes thrust on {}"
    UNGUARDED = WAIT, "thrust waits until the watchdog has found the thrusters too"
    WATCHDOG_LOST = DISARM, "the thruster watchdog is dead or frozen; restart this node"
    CRASHED = DISARM, "this process has failed"
    PROCESS_FROZEN = DISARM, "this process was frozen"

    TAKEOVER = DISARM, "the pilot has the boat: {}"
    AUTOPILOT_DISARMED = DISARM, "the autopilot is disarmed"
    AUTOPILOT_LOST = DISARM, "{}"
    AUTOPILOT_REBOOTED = DISARM, "the autopilot rebooted"
    ORIGIN_UNKNOWN = WARN, "the autopilot's origin may have moved: check the goal and the fence"
    SECOND_VEHICLE = DISARM, "a second vehicle is on the link; choose one with mavlink_system"
    SHORE_LINK_LOST = DISARM, "the ground station is silent"
    BAD_EKF = PAUSE, "the autopilot's EKF is not to be trusted: {}"
    UNSAFE_SETTINGS = DISARM, "the autopilot's settings are unsafe: {}"
    SETTINGS_UNREAD = DISARM, "the autopilot's parameters have not been read yet"

    NO_MODEL = WAIT, "no model has come yet"
    MODEL_REFUSED = WARN, "a new model was refused: {}"
    MODEL_WAITING = WARN, "a new model waits until the boat is disarmed"
    MODEL_INCOMPLETE = WARN, "the model lacks the data of {}"
    UNTRAINED_SPEED = WARN, "{} is outside the range that the model was trained on"
    RESERVE = WARN, "the boat needs larger commands than its logs had, where its model is a guess"
    SOLVE_BRIDGED = WARN, "a solve {}, so the last plan stood in"
    NO_PLAN = PAUSE, "a solve {}, so thrust is zero"
    ORDER_REFUSED = WARN, "a {} was refused: {}"
    AREA_UNPLACED = WAIT, "the fence waits until it is known where on Earth the boat is"
    AREA_MISPLACED = PAUSE, "the fence cannot be used here: {}"
    TRAFFIC_UNSEEN = WARN, "the boat cannot keep clear of {}: {}"
    LEFT_RADIUS = DISARM, "the boat left the radius of {:g} m"

    ARMING_REFUSED = DISARM, "refused to arm: {}"
    ON_REQUEST = DISARM, "disarmed on request"

    def __call__(self, *details: object) -> "Fault":
        consequence, words = self.value
        return Fault(self, consequence, words.format(*details))


class Fault(NamedTuple):
    cause: Cause
    consequence: Consequence
    text: str

    def __str__(self) -> str:
        return self.text


class FaultError(Exception):
    """Raised by a control law that has no command to give."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.text)
        self.fault = fault


class Monitor:
    """A part that the loop asks for its faults at every tick."""

    def faults(self, now: float) -> Iterable[Fault]:
        """What is wrong at present. `now` is on the time line of the odometry's samples."""
        return ()

    def values(self) -> dict[str, object]:
        """What else it shows on /diagnostics."""
        return {}
