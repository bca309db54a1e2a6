"""ArduPilot's settings for RC override, read from the autopilot."""

import time
from collections.abc import Iterator

from ddkl.errors import InputError
from ddkl_cli.doctor.area import check_area
from ddkl_cli.doctor.check import Check, expect
from ddkl_cli.doctor.odometry import Heard, check_odometry
from ddkl_cli.doctor.parameters import DoctorParameters
from ddkl_ros.running import Session
from koopman_mpc.io import ardupilot
from koopman_mpc.io.ardupilot import Rule, Values
from koopman_mpc.safety.faults import Cause
from koopman_mpc.safety.watchdog import PERIOD

PATIENCE = 10.0  # s for the parameters to come
REMEDIES = {
    Cause.TAKEOVER: "before you arm ddkl, choose MANUAL and turn the gamepad off",
    Cause.AUTOPILOT_DISARMED: "before you arm ddkl, arm the autopilot",
}


def check_mavlink(session: Session, settings: DoctorParameters, seconds: float) -> Iterator[Check]:
    """Asks for streams and parameters, and sends no override."""
    from koopman_mpc.io.mavlink.autopilot import Autopilot
    from koopman_mpc.io.mavlink.link import Link

    try:
        link = Link(settings.mavlink_url, settings.mavlink_system, settings.mavlink_key)
    except InputError as error:
        yield Check("FAIL", str(error), "mend that parameter, or stop whatever else has it open")
        return
    autopilot = Autopilot(link, settings.fixed_datum())
    heard, end = [], time.monotonic() + PATIENCE
    while (now := time.monotonic()) < end and not session.stop_signal:
        was_read, fixes = autopilot.is_read, autopilot.poll(now)
        if was_read:
            heard += [Heard(fix.sample, now, None) for fix in fixes]
        elif autopilot.is_read:
            end = now + seconds
        time.sleep(PERIOD)
    autopilot.link.wire.close()
    if session.stop_signal:
        raise KeyboardInterrupt
    if autopilot.is_read:
        yield Check("ok", f"ArduRover {autopilot.link.system} answers on {settings.mavlink_url}")
        yield from _check_rules(ardupilot.rules(autopilot.values), autopilot.values)
    for fault in autopilot.faults(now):
        if remedy := REMEDIES.get(fault.cause):
            yield Check("warn", fault.text, remedy)
        elif fault.cause != Cause.UNSAFE_SETTINGS:
            yield Check("FAIL", fault.text, "ddkl does not steer while this lasts")
    if len(heard) >= 2:
        yield from check_odometry(heard)
    elif autopilot.is_read:
        yield Check("FAIL", "the autopilot gives no position", "wait for its fix")
    yield from check_area(settings, autopilot.navigation.datum, heard[-1].sample if heard else None)


def _check_rules(rules: list[Rule], values: Values) -> Iterator[Check]:
    """The fail-safes are always shown, and the others only where they are wrong."""
    for rule in rules:
        if rule in ardupilot.FAIL_SAFES or not rule.is_met(values):
            yield expect(
                rule.is_met(values), rule.finding(values), f"set it to {rule.need}, {rule.why}"
            )
