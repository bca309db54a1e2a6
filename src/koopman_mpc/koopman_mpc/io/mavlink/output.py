"""The output `mavlink`: RC overrides straight to ArduRover, and its odometry in return."""

import math
import os
import pickle
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry

from ddkl.errors import InputError
from koopman_mpc.io.ardupilot import CHANNELS, MANUAL, RELEASE, UNCHANGED, station_id
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.mavlink.signing import TICKS, Signer
from koopman_mpc.io.mavlink.wire import Address, write_to
from koopman_mpc.io.odometry import to_odometry
from koopman_mpc.io.outputs import Output
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.faults import Cause, Fault
from koopman_mpc.safety.watchdog import PATIENCE, STOPPING

if TYPE_CHECKING:
    from koopman_mpc.io.ardupilot import Mixer

MODE_NUMBERS = {"HOLD": 4, "LOITER": 5, "RTL": 11}
STOP_LINK = 1  # the id under which stops are signed
ECHO = 0.5  # s within which the autopilot reports an override back
OUR_FAILURES = Cause.WATCHDOG_LOST, Cause.CRASHED, Cause.NOT_GETTING_BACK
# After these the mode is somebody else's to choose. The watchdog has done so for a frozen node.
NO_FAILURES = Cause.ON_REQUEST, Cause.TAKEOVER, Cause.AUTOPILOT_DISARMED, Cause.PROCESS_FROZEN


class Stop(NamedTuple):
    """The packets of the two halves of a stop, which the watchdog can send by itself."""

    first: tuple[bytes, ...] = ()
    then: tuple[bytes, ...] = ()
    peer: Address = None
    signer: Signer | None = None

    def packets(self, elapsed: float) -> Iterable[bytes]:
        due = self.first if elapsed < STOPPING / 2 else self.then if elapsed < STOPPING else ()
        return map(self.signer.sign, due) if self.signer else due


class MavlinkOutput(Output):
    """A stop is neutral first, and then a release. After a fault it also changes the mode."""

    _stop, _descriptor = Stop(), -1

    def connect(self, datum: Datum | None) -> None:
        try:  # only here, since the watchdog and the other outputs do without pymavlink
            from pymavlink.dialects.v20 import ardupilotmega as mavlink

            from koopman_mpc.io.mavlink.autopilot import Autopilot
            from koopman_mpc.io.mavlink.link import Link
        except ImportError:
            raise InputError("the output mavlink needs pymavlink: pip install it") from None
        settings, self._mavlink = self._settings, mavlink
        self._link = Link(settings.mavlink_url, settings.mavlink_system, settings.mavlink_key)
        self._autopilot = Autopilot(self._link, datum)
        self._odometry = self._node.create_publisher(Odometry, "odom", 10)
        self._mixer: Mixer | None = None  # the last safe one, which a stop still needs
        self._sent: deque[tuple[float, list[int]]] = deque()
        self._overruled, self._station = False, 0
        self._planned_for: object = None
        self._polled_at = self._woke_at = -math.inf

    def poll(self, now: float) -> None:
        autopilot, sent = self._autopilot, self._sent
        if sent and now - self._polled_at > PATIENCE:
            self._woke_at = now
        self._polled_at = now
        for fix in autopilot.poll(now):
            self._odometry.publish(to_odometry(*fix))
        self.datum = autopilot.navigation.datum
        if autopilot.mixer:
            self._mixer, self._station = autopilot.mixer, station_id(autopilot.values) or 0
        if sent and now - sent[-1][0] > PATIENCE / 2:  # what it reports now is no echo of ours
            sent.clear()
        while sent and now - sent[0][0] > 2 * ECHO:
            sent.popleft()
        if self._mixer and sent and now - sent[0][0] > ECHO:
            self._overruled |= any(
                all(inputs[channel - 1] != pulses[side] for _, pulses in sent)
                for inputs in autopilot.inputs
                for side, channel in enumerate(self._mixer.channels)
            )

    def faults(self, now: float) -> Iterator[Fault]:
        watchdogs_modes = "HOLD", self._settings.on_failure
        if now - self._woke_at < 2 * ECHO and self._autopilot.mode in watchdogs_modes:
            yield Cause.PROCESS_FROZEN()  # first, or the watchdog's stop passes for the pilot's
        yield from self._autopilot.faults(now)
        if self._overruled:
            self._overruled = False
            yield Cause.TAKEOVER("its RC inputs are not the ones that ddkl sends")

    def send(self, commands: Commands, stamp: Time | None = None) -> None:
        if self._mixer:
            left, right = self._settings.directed(commands)
            pulses = self._mixer.pulses((left, right))
            self._plan_stop(self._settings.on_failure)
            self._link.send(self._override(pulses))
            self._sent.append((time.monotonic(), pulses))
        super().send(commands, stamp)

    def disarmed(self, reason: Fault | None) -> None:
        self._sent.clear()
        if not reason or reason.cause in NO_FAILURES or self._autopilot.mode != MANUAL:
            self._plan_stop(None)
        else:
            self._plan_stop(self._settings.on_failure if reason.cause in OUR_FAILURES else "HOLD")

    def stop(self, elapsed: float) -> None:
        for packet in self._stop.packets(elapsed):
            write_to(self._descriptor, packet, self._stop.peer)
        if elapsed < STOPPING:
            super().send(ZERO)

    def take_briefing(self, words: bytes, descriptor: int) -> None:
        self._stop = pickle.loads(words)
        self._write_through(descriptor)

    def _plan_stop(self, mode: str | None) -> None:
        link, mixer = self._link, self._mixer
        clock = link.signer and link.signer.offset // TICKS
        key = mode, mixer, link.peer, link.wire.openings, clock
        if key == self._planned_for or not mixer or link.wire.descriptor is None:
            return
        first, then = [self._override(mixer.pulses(ZERO))], [self._override([RELEASE, RELEASE])]
        if mode:  # HOLD comes first, and so remains where the autopilot refuses the other
            for packets, name in (first, "HOLD"), (then, mode):
                packets.append(
                    link.command(self._mavlink.MAV_CMD_DO_SET_MODE, 1, MODE_NUMBERS[name])
                )
        # A link's stamps must rise, and the watchdog cannot know the last of ours.
        signer = link.signer and Signer(link.signer.key, STOP_LINK, link.signer.offset)
        self._planned_for, self._stop = key, Stop(tuple(first), tuple(then), link.peer, signer)
        self._write_through(os.dup(link.wire.descriptor))
        self.brief_watchdog(pickle.dumps(self._stop), self._descriptor)

    def _write_through(self, descriptor: int) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = descriptor

    def _override(self, pulses: list[int]) -> bytes:
        """The one thing that goes out under the ground station's id, since no other is obeyed."""
        assert self._mixer
        ours = dict(zip(self._mixer.channels, pulses, strict=True))
        channels = (ours.get(channel, UNCHANGED) for channel in CHANNELS)
        message = self._mavlink.MAVLink_rc_channels_override_message(
            self._link.system, 1, *channels
        )
        return self._link.pack(message, self._station)
