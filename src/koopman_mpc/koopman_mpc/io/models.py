"""Taking models from the `model` topic."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ddkl.model import AGREEMENT, Model, model_from_contents
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.models import from_message
from koopman_mpc.controller import check_model
from koopman_mpc.safety.faults import Cause, Fault, Monitor

BACKLOG = 8


class ModelReceiver(Monitor):
    """Checks each model on a second thread, so that steering goes on, and passes on good ones.

    Every agent of a fleet serves its own copy, and only the first of those counts.
    """

    def __init__(self, use: Callable[[Model], None], log: Callable[[str], object]) -> None:
        self._use, self._log = use, log
        self.worker = ThreadPoolExecutor(1)
        self._unchecked: deque[KoopmanModel] = deque(maxlen=BACKLOG)
        self._checking: Future[Model] | None = None
        self._last_message: KoopmanModel | None = None
        self._in_use: Model | None = None
        self._waiting: Model | None = None
        self._refusal: Fault | None = None

    def adopt(self, model: Model) -> None:
        """Use a model that has passed `check_model`."""
        self._use(model)
        self._in_use = model
        self._log(f"Steering with the model of {describe(model)}")

    def receive(self, message: KoopmanModel) -> None:
        last, self._last_message = self._last_message, message
        if not last or (last.metadata, last.tensors) != (message.metadata, message.tensors):
            self._unchecked.append(message)

    def decline(self, _message: KoopmanModel) -> None:
        """In place of `receive`, where the owner has named a file and asked for nothing else."""
        self._refusal = Cause.MODEL_REFUSED("only with accept_models may it replace the file's")

    def update(self, may_swap: bool) -> None:
        """Call often."""
        try:
            if self._checking and self._checking.done():
                checked, self._checking = self._checking, None
                self._consider(checked.result())
            if self._waiting and (may_swap or not self._in_use):
                model, self._waiting = self._waiting, None
                self.adopt(model)
        except ValueError as error:
            self._refusal = Cause.MODEL_REFUSED(error)
        if self._unchecked and not self._checking:
            self._checking = self.worker.submit(_read, self._unchecked.popleft())

    def faults(self, now: float) -> Iterator[Fault]:
        if self._refusal:
            yield self._refusal
        if self._waiting:
            yield Cause.MODEL_WAITING()
        if self._in_use and self._in_use.origin.missing:
            yield _gap_in(self._in_use)

    def values(self) -> dict[str, object]:
        return {"model": describe(self._in_use) if self._in_use else "none"}

    def _consider(self, model: Model) -> None:
        if self._in_use and _agree(model, self._in_use):
            self._waiting = self._refusal = None
        elif self._in_use and model.origin.missing:
            self._refusal = Cause.MODEL_REFUSED(_gap_in(model))
        else:
            self._waiting, self._refusal = model, None


def describe(model: Model) -> str:
    origin = model.origin
    return f"run '{origin.run}' ({origin.method} method, dt {model.dt:g} s)"


def _gap_in(model: Model) -> Fault:
    return Cause.MODEL_INCOMPLETE(", ".join(model.origin.missing))


def _read(message: KoopmanModel) -> Model:
    model = model_from_contents(*from_message(message))
    check_model(model)
    return model


def _agree(one: Model, other: Model) -> bool:
    if (one.origin, one.dt) != (other.origin, other.dt):
        return False
    held = np.array([[[1.0, 0.3]], [[-0.3, 1.0]], [[-1.0, -1.0]]]).repeat(round(1 / one.dt), axis=1)
    first, second = (model.predict_many(np.zeros((3, 1, 3)), held) for model in (one, other))
    return bool(np.abs(first - second).max() < AGREEMENT)
