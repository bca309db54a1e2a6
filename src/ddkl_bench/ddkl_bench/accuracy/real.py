"""Trials on real boats' logs. Each returns, by contender, every velocity's error over holding's."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.logs import Format, Log, read_log
from ddkl.logs.format import Thruster
from ddkl.model import InputCurves
from ddkl.scoring import Affine, Hold, Predictor, field_scores, field_windows, relative_errors
from ddkl_bench.accuracy.edmd import edmd_errors
from ddkl_bench.accuracy.fleets import learn_on_ring
from ddkl_bench.accuracy.grey_box import grey_boxes

DT = 0.1
AGENTS = 5
RIDGES = (0.0, 0.1, 10.0)
# As with its PWM, the BlueBoat's columns of force bear each other's names.
FORCE_COLUMNS, MOST_FORCE = {"left": "right_force", "right": "left_force"}, 100.0


@dataclass(frozen=True)
class Split:
    """Whole logs to learn from, and others to be scored on."""

    training: Sequence[Log]
    test: Sequence[Log]

    def fleet(self, seed: int) -> dict[str, Array]:
        """The logs are dealt out in turn, and the worst agent counts."""
        hands = (self.training[first::AGENTS] for first in range(AGENTS))
        episodes = {f"agent{index}": _episodes(logs) for index, logs in enumerate(hands) if logs}
        models = learn_on_ring(episodes, DT, seed).models
        return {f"seed {seed}": max(map(self._scored, models), key=np.ndarray.mean)}

    def affine(self) -> dict[str, Array]:
        return {"least squares": self._scored(Affine.fit(_episodes(self.training)))}

    def grey_box(self, curves: InputCurves) -> dict[str, Array]:
        boxes = grey_boxes(_episodes(self.training), DT, curves)
        return {fit: self._scored(box) for fit, box in boxes}

    def edmd(self) -> dict[str, Array]:
        windows = field_windows(_episodes(self.test), DT)
        errors = edmd_errors(_episodes(self.training), windows, RIDGES)
        return {lift: relative_errors(own, windows.errors(Hold())) for lift, own in errors.items()}

    def _scored(self, predictor: Predictor) -> Array:
        return field_scores(predictor, _episodes(self.test), DT)


def folds(logs: Sequence[Log], count: int) -> list[Split]:
    """Splits in which each log is scored on once."""
    return [
        Split([log for index, log in enumerate(logs) if index % count != fold], logs[fold::count])
        for fold in range(count)
    ]


def logged_forces(paths: Sequence[Path], format: Format) -> InputCurves:
    """The force that the BlueBoat's logs give for each command."""
    knots, values = np.linspace(-1, 1, 201), []
    for side, column in FORCE_COLUMNS.items():
        force = Thruster.at(column, range=(-MOST_FORCE, MOST_FORCE))
        side_by_side = format.model_copy(update={"left": getattr(format, side), "right": force})
        stretches = (s for path in paths for s in read_log(path, side_by_side).stretches)
        commands, forces = np.concatenate([stretch.commands for stretch in stretches]).T
        order = commands.argsort()
        values.append(np.interp(knots, commands[order], forces[order]))
    return InputCurves(knots, np.array(values))


def _episodes(logs: Sequence[Log]) -> list[Episode]:
    return [episode for log in logs for episode in log.episodes(DT)]
