"""A boat whose hull Gazebo moves."""

from ddkl.logs.quaternions import yaw_of
from usv_sim.boat import CALM, Boat, Conditions, State, Triple
from usv_sim.gazebo.bridge import Bridge
from usv_sim.gazebo.world import ITERATIONS, describe_world
from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.vessel import STEP, Vessel


class GazeboBoat(Boat):
    """Commands become newtons as on any `Boat`. The state is Gazebo's odometry, flaws and all."""

    def __init__(
        self,
        vessel: Vessel,
        conditions: Conditions = CALM,
        pose: Triple = (0.0, 0.0, 0.0),
        seed: int = 0,
        mishap: Mishap = NO_MISHAP,
    ) -> None:
        super().__init__(vessel, conditions, pose, seed, mishap)
        self.bridge = Bridge(describe_world(vessel, conditions.current, pose), ITERATIONS)

    def _move(self) -> None:
        self.bridge.step(*self.thrust)
        readings = self.bridge.readings
        yaw = float(yaw_of(*readings.orientation))
        (east, north), (surge, sway, yaw_rate) = readings.position, readings.velocity
        self.state = self.slow = State(self._steps * STEP, east, north, yaw, surge, sway, yaw_rate)
