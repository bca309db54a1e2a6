"""Logs written here byte by byte, with the messages and fields that the autopilots use."""

import struct

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.logs import check_log, read_log

BOOT = 30_000_000  # microseconds before the voyage
DATAFLASH = {
    "PARM": ("QNf", "TimeUS,Name,Value"),
    "ARM": ("QBIBB", "TimeUS,ArmState,ArmChecks,Forced,Method"),
    "RCOU": ("QHHHH", "TimeUS,C1,C2,C3,C4"),
    "IMU": ("QBfff", "TimeUS,I,GyrX,GyrY,GyrZ"),
    "XKF1": ("QBccCffc", "TimeUS,C,Roll,Pitch,Yaw,VN,VE,GZ"),
    "NKF1": ("QccCffc", "TimeUS,Roll,Pitch,Yaw,VN,VE,GZ"),
}
SERVOS = {"SERVO1_FUNCTION": 74, "SERVO3_FUNCTION": 73, "SERVO3_REVERSED": 1, "SERVO3_TRIM": 1510}


def dataflash(voyage, parameters=SERVOS, estimator="XKF1", arming=()):
    content = bytearray()
    keys = {name: key for key, name in enumerate(DATAFLASH, 1)}
    layouts = {
        name: "<" + codes.translate(str.maketrans({"N": "16s", "c": "h", "C": "H"}))
        for name, (codes, _) in DATAFLASH.items()
    }

    def write(name, time, *values):
        content.extend(b"\xa3\x95" + bytes([keys[name]]))
        content.extend(struct.pack(layouts[name], BOOT + round(time * 1e6), *values))

    for name, texts in DATAFLASH.items():
        size, texts = 3 + struct.calcsize(layouts[name]), map(str.encode, (name, *texts))
        content += b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", keys[name], size, *texts)
    for name, value in parameters.items():
        write("PARM", 0, name.encode(), value)
    for row, time in enumerate(voyage.time):
        if time in arming:
            write("ARM", time, arming[time], 0, 0, 0)
        world, (left, right) = voyage.world_velocity[row], voyage.commands[row]
        state = 0, 0, round(100 * voyage.compass[row]), world.imag, world.real, 7
        write(estimator, time, *[0] * (estimator == "XKF1"), *state)
        write("XKF1", time, 1, 0, 0, 0, 9, 9, 7) if estimator == "XKF1" else None
        write("IMU", time, 0, 0, 0, -voyage.velocities[row, 2])
        write("IMU", time, 1, 0, 0, 9)
        pwm = 1500 + 400 * right, 0, 1510 - left * (410 if left > 0 else 390), 0
        write("RCOU", time, *map(round, pwm))
    return bytes(content)


def ulog(voyage, left_first=False, parameters=(), disarmed=(), reset_at=np.inf):
    def record(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    topics = {
        "vehicle_local_position": (
            "fffBB",
            "float vx;float vy;float heading;bool v_xy_valid;uint8_t heading_reset_counter;",
        ),
        "vehicle_angular_velocity": ("3f", "float[3] xyz;"),
        "actuator_motors": ("12f", "float[12] control;"),
    }
    records = [b"ULog\x01\x12\x35\x01" + struct.pack("<Q", BOOT)]
    for name, (_, fields) in topics.items():
        records.append(record("F", f"{name}:uint64_t timestamp;{fields}".encode()))
    for name, value in parameters:
        key = f"float {name}".encode()
        records.append(record("P", bytes([len(key)]) + key + struct.pack("<f", value)))
    records += [record("A", struct.pack("<BH", 0, k) + n.encode()) for k, n in enumerate(topics)]
    for row, time in enumerate(voyage.time):
        world, heading = voyage.world_velocity[row], np.angle(1j * np.exp(-1j * voyage.yaw[row]))
        motors = (
            [np.nan] * 2 if row in disarmed else voyage.commands[row, :: 1 if left_first else -1]
        )
        values = (
            (world.imag, world.real, heading, 1, int(time >= reset_at)),
            (0, 0, -voyage.velocities[row, 2]),
            (*motors, *[np.nan] * 10),
        )
        for key, (layout, _) in enumerate(topics.values()):
            stamp = BOOT + round(time * 1e6)
            records.append(record("D", struct.pack(f"<HQ{layout}", key, stamp, *values[key])))
    return b"".join(records)


@pytest.mark.parametrize("estimator", ["XKF1", "NKF1"])
def test_ardupilot_needs_no_format(estimator, voyage, save):
    log = read_log(save(dataflash(voyage, estimator=estimator), "00000001.BIN"))
    voyage.check(log, tolerance=0.003)
    assert log.notes == () and check_log(log) == []


def test_ardupilot_splits_where_disarmed(voyage, save):
    log = read_log(save(dataflash(voyage, arming={5.0: 1, 20.0: 0, 25.0: 1}), "1.BIN"))
    assert [len(episode) for episode in log.episodes(0.1)] == [150, 150]


def test_ardupilot_without_skid_steering_takes_a_format(voyage, save, format_of):
    path = save(dataflash(voyage, parameters={"SERVO1_FUNCTION": 26}), "1.BIN")
    with pytest.raises(InputError, match=r"found nothing for left, right.*SERVOn_FUNCTION 73"):
        read_log(path)
    format = format_of("""
        left: {from: RCOU.C3, range: [1100, 1900], neutral: 1510, reversed: yes}
        right: {from: RCOU.C1, range: [1100, 1900]}
    """)
    voyage.check(read_log(path, format), tolerance=0.003)


@pytest.mark.parametrize("left_first", [True, False])
def test_px4_motors_in_either_order(left_first, voyage, save):
    log = read_log(save(ulog(voyage, left_first), "log.ulg"))
    voyage.check(log, tolerance=1e-5)
    assert f"as the {'left' if left_first else 'right'} one, by the way" in log.notes[0]


def test_px4_geometry_says_which_motor_is_left(voyage, save):
    log = read_log(
        save(ulog(voyage, True, [("CA_ROTOR0_PY", -0.3), ("CA_ROTOR1_PY", 0.3)]), "1.ulg")
    )
    voyage.check(log, tolerance=1e-5)
    assert log.notes == ()


def test_px4_splits_where_disarmed_and_at_resets(voyage, save):
    log = read_log(save(ulog(voyage, disarmed=range(100, 120), reset_at=30), "log.ulg"))
    assert [len(episode) for episode in log.episodes(0.1)] == [100, 180, 99]


@pytest.mark.parametrize(("write", "name"), [(dataflash, "1.BIN"), (ulog, "1.ulg")])
def test_cut_off_by_a_power_loss(write, name, voyage, save):
    content = write(voyage)
    (episode,) = read_log(save(content[: len(content) // 2 + 1], name)).episodes(0.1)
    assert 190 < len(episode) <= 200


@pytest.mark.parametrize(("write", "name"), [(dataflash, "1.BIN"), (ulog, "1.ulg")])
def test_damage_anywhere_is_survived_quietly(write, name, voyage, save, capfd):
    random, read = np.random.default_rng(0), 0
    whole = np.frombuffer(write(voyage)[:6000], np.uint8)
    for _ in range(60):
        content = whole.copy()
        content[random.integers(0, 1200, 3)] = random.choice([0, 1, 128, 255], 3)
        try:
            read += bool(read_log(save(content.tobytes(), name)).stretches)
        except InputError as error:
            assert name in str(error)
    assert read > 10
    assert capfd.readouterr() == ("", "")


def test_ardupilot_is_read_on_past_a_damaged_block(voyage, save):
    content = bytearray(dataflash(voyage))
    content[20_000:22_000] = b"\xa3\x95\x77\x00" * 500
    log = read_log(save(bytes(content), "1.BIN"))
    assert len(log.stretches) == 2 and log.duration > 37
    assert log.notes[0].startswith("skipped")


def test_a_format_with_no_length_neither_hangs_nor_exits(voyage, save):
    content = bytearray(dataflash(voyage))
    content[2 * 89 + 4] = 0  # the length in RCOU's FMT record
    with pytest.raises(InputError, match=r"1\.BIN"):
        read_log(save(bytes(content), "1.BIN"))
