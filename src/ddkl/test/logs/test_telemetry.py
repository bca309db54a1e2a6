"""MAVLink telemetry logs, packed here by pymavlink."""

import struct

import numpy as np
import pytest
from pymavlink.dialects.v10 import ardupilotmega as v1
from pymavlink.dialects.v20 import ardupilotmega as v2

from ddkl.errors import InputError
from ddkl.logs import read_log

SERVOS = {
    f"SERVO{servo}_{key}": value
    for servo, function, reversed in ((1, 74, 0), (3, 73, 1))
    for key, value in {
        "FUNCTION": function,
        "MIN": 1100,
        "TRIM": 1510,
        "MAX": 1900,
        "REVERSED": reversed,
    }.items()
}


def records(voyage, dialect=v2, parameters=SERVOS, boot=30.0, system=1, signed=False, disarmed=()):
    link, random = dialect.MAVLink(None, system, 1), np.random.default_rng(0)
    if signed:
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True

    def record(time, message):
        arrival = 1.7e9 + time + random.uniform(0, 0.08)
        return struct.pack(">Q", round(1e6 * arrival)) + message.pack(link)

    for name, value in parameters.items():
        yield record(0, link.param_value_encode(name.encode(), value, 9, 10, 0))
    for row, time in enumerate(voyage.time):
        ms, world, place = (
            round(1000 * (boot + time)),
            voyage.world_velocity[row],
            voyage.position[row],
        )
        left, right = voyage.commands[row] * [-1, 1]
        one, three = (round(1510 + c * (390 if c > 0 else 410)) for c in (right, left))
        yaw, rate = np.radians(voyage.compass[row]), -voyage.velocities[row, 2]
        yield record(time, link.attitude_encode(ms, 0, 0, yaw, 0, 0, rate))
        yield record(
            time,
            link.local_position_ned_encode(
                ms, place.imag, place.real, 0, world.imag, world.real, 0
            ),
        )
        yield record(
            time, link.servo_output_raw_encode(1000 * ms % 2**32, 0, one, 0, three, *[0] * 5)
        )
        yield record(time, link.servo_output_raw_encode(1000 * ms % 2**32, 1, *[1000] * 8))
        if row % 10 == 5:
            yield record(time, link.heartbeat_encode(11, 3, 128 * (row not in disarmed), 0, 4))


@pytest.fixture
def read(save):
    return lambda packets, format=None: read_log(save(b"".join(packets), "boat.tlog"), format)


@pytest.mark.parametrize(
    "how", [{}, {"dialect": v1}, {"signed": True}, {"boot": 2**32 / 1e6 - 20.000296}], ids=str
)
def test_it_is_read_by_the_autopilot_s_clock(how, voyage, read):
    log = read(records(voyage, **how))
    voyage.check(log, tolerance=0.003)
    np.testing.assert_allclose(log.stretches[0].poses[:, :2], voyage.poses[:, :2], atol=1e-4)
    assert log.notes == ()


def test_messages_may_come_twice_and_out_of_turn(voyage, read):
    packets = list(records(voyage))
    twice = [
        packet for pair in zip(packets, packets[:9] + packets, strict=False) for packet in pair
    ]
    voyage.check(read(twice), tolerance=0.003)


def test_disarming_and_a_reboot_split(voyage, read):
    log = read([*records(voyage, disarmed=range(100, 200)), *records(voyage, boot=8)])
    assert [len(stretch.time) for stretch in log.stretches] == pytest.approx([105, 195, 400], abs=2)
    assert "restarts 1 time" in log.notes[0]


def test_of_two_boats_one_is_chosen(voyage, read, format_of):
    packets = [*records(voyage, system=2), *records(voyage, boot=99, disarmed=range(400))]
    with pytest.raises(InputError, match="vehicles 1, 2; choose one with `system`"):
        read(packets)
    voyage.check(read(packets, format_of("system: 2")), tolerance=0.003)


def test_missing_parameters_are_said_or_drafted(voyage, read, save, draft_of, format_of):
    some = {name: value for name, value in SERVOS.items() if name != "SERVO1_MAX"}
    assert "assumed SERVO1_MAX 1900" in read(records(voyage, parameters=some)).notes[0]
    path = save(b"".join(records(voyage, parameters={})), "none.tlog")
    (stretch,) = read_log(path, format_of(draft_of(path))).stretches
    np.testing.assert_allclose(stretch.commands, voyage.commands, atol=0.06)


def test_it_is_read_on_past_damage(voyage, read):
    content = bytearray(b"".join(records(voyage)))
    content[20_000:22_000] = np.random.default_rng(0).bytes(1990)
    log = read([b"junk", content[:-5]])
    assert len(log.stretches) == 2 and log.duration > 37
    assert log.notes[0].startswith("skipped")
