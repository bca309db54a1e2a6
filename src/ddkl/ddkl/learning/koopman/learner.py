"""One agent's side of the method: a survey of the data, and then stages of descent.

Each step follows the exact mean of all agents' gradients, so a fleet descends as one agent with
all the data would. The steps are SOAP's, a preconditioned Adam.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from ddkl.arrays import Array
from ddkl.columns import BOAT, Columns
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import EMPTY, Rounds, State
from ddkl.distributed.trainer import Observer
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.layout import Layout
from ddkl.learning.columns import agree_on_ranges
from ddkl.learning.koopman import curves, survey
from ddkl.learning.koopman.lifts import Lifts, input_lift, state_lift
from ddkl.learning.koopman.motors import Motors, identify_motors
from ddkl.learning.koopman.objective import LEAST_ERROR, Dynamics, loss_of
from ddkl.learning.koopman.soap import Soap
from ddkl.learning.koopman.windows import HORIZON, Data, Windows
from ddkl.learning.learner import Assessment
from ddkl.model import Actuator, Memory, Model, Origin

# Little data gets few steps of descent, because more would only fit its noise.
TRANSITIONS_PER_STEP, FEWEST_STEPS, MOST_STEPS = 10, 400, 1500
STEPS_PER_STAGE = 20
WINDOWS = 256  # from the logs in a step, over the whole fleet; as many again are simulated
FEWEST_WINDOWS = 16  # on one agent
SIMULATE_FROM = 0.2  # the share of the descent before which no window is simulated
POOL = 5  # steps' worth of windows that are simulated for a stage
LEARNING_RATE = 0.03
DECAY = 0.03  # of the parameters, in units of the learning rate
SURGE = 5.0  # times the running error, past which a step's gradient is scaled down
ERROR_MEMORY = 0.9  # of the running errors, from one step to the next
RESCALE = 1.25  # where newcomers' data widens a range by more than this factor, learning restarts
HOPELESS = 100.0  # a squared error, where always predicting the mean has 1
ADVICE = "look for spikes in the data, and for a logarithm, root, power or division in the lift"


class KoopmanLearner:
    """Learns the states' lift, the inputs' lift, A and B together.

    Args:
        lift: Maps (rows, n) states to (rows, any) features, in place of the default network.
        steps: Of descent, in place of a number that suits the data.

    Raises:
        InputError: `lift` cannot be saved, or does not fit the states.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        dt: float,
        seed: int,
        columns: Columns,
        lift: nn.Module | None = None,
        steps: int | None = None,
    ) -> None:
        self._episodes, self._data = episodes, (data := Data(episodes))
        self._by_motors = {Motors(): data}
        self._dt, self._seed, self._columns, self._steps = dt, seed, columns, steps
        n, m = data.states.shape[1], data.inputs.shape[1]
        samples = data.states[np.linspace(0, len(data.states) - 1, 100).astype(int)]
        self._lifts = lifts = Lifts(state_lift(samples, seed, lift), input_lift(m, seed))
        self._first = lifts.state.weights | lifts.input.weights
        self._first["curves"] = np.zeros((m, curves.SEGMENTS))
        # [A − I, B], without the row of the 1 that ends z.
        self._first["change"] = np.zeros(
            (lifts.state.size - 1, lifts.state.size + lifts.input.size)
        )
        shapes = {name: values.shape for name, values in self._first.items()}
        self._statistics = lifts.state.statistics | lifts.input.statistics
        self._parameters, self._soap = Layout(**shapes), Soap(shapes)
        self._auxiliary = Layout(
            step=(),
            transitions=(),  # in the fleet's data; 0 until that has been surveyed
            pace=(),  # the standardised states' RMS change in a step
            ranges=(2, n + m),
            motors=(len(Motors._fields),),
            errors=(1 + n,),
            memory=(self._soap.memory.size,),
            bases=(self._soap.bases.size,),
            **{name: values.shape for name, values in self._statistics.items()},
        )

    def start(self) -> State:
        return State(self._parameters.join(self._first), np.zeros(self._auxiliary.size))

    def reopen(self, state: State) -> State:
        """The data is surveyed again, and at least the second half of the descent is to come."""
        kept = self._kept(state)
        kept["transitions"] = np.zeros(())
        return replace(state, auxiliary=self._auxiliary.join(kept), finished=False)

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        if self._kept(state)["transitions"]:
            following = yield from self._descend(state, group, observe)
        else:
            following = yield from group.elect((yield from self._survey(state, group)))
        kept = self._kept(following)
        finished = bool(kept["step"] >= self._length(kept))
        return replace(following, stage=state.stage + 1, finished=finished)

    def model(self, state: State) -> Model:
        values = self._parameters.split(state.parameters) | self._kept(state)
        n, size = len(self._columns.states), self._lifts.state.size
        mean, deviation = (values[name] for name in self._lifts.state.standardisers[0][1:])
        change = np.pad(values["change"], ((0, 1), (0, 0)))
        readout = np.eye(n, size)
        readout[:, -1] = mean / deviation
        knots = curves.knots_for(values["ranges"][:, n:])
        motors, limit = Motors(*values["motors"].tolist()), self._columns.input_limit or np.inf
        return Model(
            dt=self._dt,
            A=np.eye(size) + change[:, :size],
            B=change[:, size:],
            C=readout,
            lift=self._lifts.state.program(values).of_scaled(deviation),
            curves=curves.to_curves(values["curves"], knots, self._columns.input_limit),
            scale=deviation,
            velocity_range=values["ranges"][:, :n],
            memory=Memory(delay=motors.delay * self._dt),
            origin=Origin("koopman"),
            input_lift=self._lifts.input.program(values),
            columns=self._columns,
            actuator=motors.actuator,
            input_range=values["ranges"][:, n:].clip(-limit, limit),
        )

    def assess(self, state: State) -> Assessment:
        """No data is kept aside, so there is only the lifted residual."""
        model, data = self.model(state), self._data
        lifted, inputs = model.encode(data.states), model.encode_inputs(data.inputs)
        before, after = lifted[data.starts], lifted[data.starts + 1]
        residual = np.linalg.norm(after - before @ model.A.T - inputs[data.starts] @ model.B.T)
        change = np.linalg.norm(after - before)
        return Assessment(lifted_residual=float(residual / change) if change else None)

    def _kept(self, state: State) -> dict[str, Array]:
        return self._auxiliary.split(state.auxiliary.copy())

    def _behind(self, motors: Motors) -> Data:
        """The data with the motors' speeds for its inputs."""
        if motors not in self._by_motors:
            self._by_motors[motors] = Data([motors.behind(e, self._dt) for e in self._episodes])
        return self._by_motors[motors]

    def _length(self, kept: Mapping[str, Array]) -> int:
        suited = np.clip(kept["transitions"] // TRANSITIONS_PER_STEP, FEWEST_STEPS, MOST_STEPS)
        return self._steps or int(suited)

    def _survey(self, state: State, group: Group) -> Rounds[State]:
        """Measure the fleet's data, and start from extended DMD unless a descent can go on."""
        data, kept, n = self._data, self._kept(state), len(self._columns.states)
        transitions = yield from survey.count_transitions(group, data)
        ranges = yield from agree_on_ranges(group, np.c_[data.states, data.inputs], self._columns)
        spanned = np.ptp(np.r_[ranges, kept["ranges"]], axis=0)
        if kept["step"] and (spanned < RESCALE * np.ptp(kept["ranges"], axis=0)).all():
            kept["ranges"][:, :n] = ranges[:, :n]
            kept["transitions"] = transitions
            kept["step"] = kept["step"].clip(max=self._length(kept) // 2)
            return replace(state, auxiliary=self._auxiliary.join(kept))

        motors = Motors()
        if self._columns == BOAT:
            motors = yield from identify_motors(group, data, self._dt)
        data, values = self._behind(motors), self._first | self._statistics
        values |= yield from survey.standardise(group, self._lifts.state, values, data.states)
        straight = curves.to_curves(values["curves"], curves.knots_for(ranges[:, n:]), None)
        inputs = straight.thrust(data.inputs)
        lifted = self._lifts.state.program(values)(data.states)
        change, pace = yield from survey.fit_changes(group, lifted, inputs, data.starts, n)
        values["change"] = np.pad(change, ((0, 0), (0, self._lifts.input.size - inputs.shape[1])))
        kept = self._kept(self.start()) | {name: values[name] for name in self._statistics}
        kept |= {"transitions": transitions, "pace": pace, "ranges": ranges}
        kept["motors"] = np.array(motors)
        self._soap.refresh(kept["memory"], kept["bases"])
        return State(self._parameters.join(values), self._auxiliary.join(kept))

    def _descend(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        kept, parameters = self._kept(state), state.parameters
        rates = dict.fromkeys(self._first, 1.0) | {"change": kept["pace"].clip(max=3 / HORIZON)}
        rate = LEARNING_RATE * self._parameters.join(rates)
        done, steps = int(kept["step"]), self._length(kept)
        batches = self._batches(state, group.graph.names.index(group.name))
        for step in range(done + 1, min(done + STEPS_PER_STAGE, steps) + 1):
            own = self._gradient(parameters, kept, *next(batches))
            total = yield from group.total(EMPTY, own)
            errors, gradient = np.split(total, [len(kept["errors"])])
            observe(float(errors[0]), 0.0)
            usual = kept["errors"] if step > 1 else errors
            gradient = gradient / max(1.0, (errors / (usual + LEAST_ERROR)).max() / SURGE)
            kept["errors"] = ERROR_MEMORY * usual + (1 - ERROR_MEMORY) * errors
            direction = self._soap.direction(gradient, kept["memory"], kept["bases"], step)
            schedule = min(step / (2 * STEPS_PER_STAGE), 1, 1.25 * (1 - (step - 1) / steps))
            parameters = parameters + schedule * rate * (direction - DECAY * parameters)
        if step >= max(steps, FEWEST_STEPS) and kept["errors"][0] > HOPELESS:
            raise InputError(f"learning has diverged: its errors dwarf the states; {ADVICE}")
        self._soap.refresh(kept["memory"], kept["bases"])
        # Eigenvectors are not unique, and averaging leaves last bits that would grow.
        parameters, kept["bases"] = yield from group.unify(parameters, kept["bases"])
        return State(parameters, self._auxiliary.join(kept | {"step": np.array(step)}))

    def _batches(self, state: State, place: int) -> Iterator[tuple[Windows, int]]:
        """The windows for each step of a stage, and how many at their front are from the logs."""
        kept = self._kept(state)
        data = self._behind(Motors(*kept["motors"].tolist()))
        random = np.random.default_rng([self._seed, int(kept["step"]), place])
        count = max(math.ceil(len(data.starts) / kept["transitions"] * WINDOWS), FEWEST_WINDOWS)
        behind = replace(self.model(state), memory=Memory(), actuator=Actuator())
        ripe = kept["step"] >= SIMULATE_FROM * self._length(kept)
        pool = data.simulate(behind, POOL * count, random) if ripe else None
        while True:
            windows = data.draw(count, random)
            if pool is not None:
                windows = windows.join(pool.take(random.permutation(pool.number)[:count]))
            yield windows, count

    def _gradient(
        self, parameters: Array, kept: Mapping[str, Array], windows: Windows, logged: int
    ) -> Array:
        """This agent's part in the fleet's errors, followed by its part in the loss's gradient."""
        n, share = len(self._columns.states), len(self._data.starts) / kept["transitions"]
        variable = torch.tensor(parameters, dtype=torch.float32, requires_grad=True)
        values = {name: torch.tensor(kept[name], dtype=torch.float32) for name in self._statistics}
        ranges = kept["ranges"]
        spans_origin = bool((ranges[0] < 0).all() and (ranges[1] > 0).all())
        with torch.enable_grad():
            values |= self._parameters.split(variable)
            dynamics = Dynamics(self._lifts, values, curves.knots_for(ranges[:, n:]))
            loss, errors = loss_of(dynamics, windows, logged, kept["errors"], spans_origin)
            (gradient,) = torch.autograd.grad(loss, variable)
        found = torch.cat([errors.detach(), gradient]).double().numpy()
        if not np.isfinite(found).all():
            raise InputError(
                f"learning has diverged: the lift or its gradient is not finite; {ADVICE}"
            )
        return share * found
