"""The output `mavlink`, against a stand-in on loopback that acts as ArduRover's SITL does."""

import cmath
import hashlib
import itertools
import math
import os
import random
import signal
import socket
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ddkl.errors import InputError
from koopman_mpc.io.ardupilot import Mixer
from koopman_mpc.io.mavlink.autopilot import Autopilot
from koopman_mpc.io.mavlink.link import Link
from koopman_mpc.io.mavlink.wire import Wire
from koopman_mpc.io.odometry import to_odometry, to_sample
from koopman_mpc.safety.faults import Cause
from usv_sim.boat import Boat, Conditions
from usv_sim.vessel import STEP, load_vessel

MANUAL, HOLD, LOITER, INITIALIZING = 0, 4, 5, 16
EKF_SOUND = 831


def motors_for(values, inputs):
    """ArduRover's way from RC pulses to the left and the right motor, in MANUAL."""

    def stick(name):
        channel = values[name]
        low, trim, high, zone = (values[f"RC{channel}_{p}"] for p in ("MIN", "TRIM", "MAX", "DZ"))
        share = np.interp(inputs[channel - 1], [low, trim - zone, trim + zone, high], [-1, 0, 0, 1])
        return -share if values[f"RC{channel}_REVERSED"] else share

    steering, throttle = stick("RCMAP_ROLL"), stick("RCMAP_THROTTLE")
    if values["PILOT_STEER_TYPE"] == 1:
        steering, throttle = (steering - throttle) / 2, (steering + throttle) / 2
    else:
        throttle = int(100 * throttle) / 100
        steering *= -1 if throttle < 0 and values["PILOT_STEER_TYPE"] != 3 else 1
    sides = throttle + steering, throttle - steering
    return tuple(max(side * values["MOT_THST_ASYM"], -1) if side < 0 else side for side in sides)


class Rover:
    """Armed, in MANUAL, and with no receiver, so that its RC inputs keep their last values."""

    def __init__(self, values, system=7, host="127.0.0.1"):
        self.values, self.system, self.mode, self.ekf = values, system, MANUAL, EKF_SOUND
        self.boat, self.origin = Boat(load_vessel("blueboat")), (470000000, 80000000)
        self.port = socket.socket(type=socket.SOCK_DGRAM)
        self.port.bind((host, 0))
        self.port.setblocking(False)
        self.url = f"udpout:127.0.0.1:{self.port.getsockname()[1]}"
        self.peer, self.heard, self.is_silent, self.gamepad = None, [], False, None
        self.codec, self.last_packet = mavlink.MAVLink(None), b""
        self.reboot()
        self.ticks = 5000

    def sign_with(self, passphrase, days_ahead=0):
        """By pymavlink's own signing, which then refuses all that is unsigned or stale."""
        signing = self.codec.signing
        signing.secret_key, signing.sign_outgoing = hashlib.sha256(passphrase).digest(), True
        signing.timestamp = round(1e5 * (time.time() + 86400 * days_ahead - 1420070400))

    def reboot(self):
        self.ticks, self.periods, self.inputs, self.overridden = 0, {}, [1500] * 8, -math.inf
        self.motors = 0, 0

    def send(self, message, system=None, component=1):
        if self.peer and not self.is_silent:
            self.codec.srcSystem, self.codec.srcComponent = system or self.system, component
            self.last_packet = message.pack(self.codec)
            self.port.sendto(self.last_packet, self.peer)

    def step(self):
        self.ticks += 1
        try:
            while True:
                data, self.peer = self.port.recvfrom(2048)
                if not self.is_silent:
                    with suppress(mavlink.MAVError):
                        self.heard.append(message := self.codec.decode(bytearray(data)))
                        self._obey(message)
        except (BlockingIOError, ConnectionError):
            pass
        self.inputs[2] = self.gamepad or self.inputs[2]
        failed = self.values["FS_THR_ENABLE"] and STEP * (self.ticks - self.overridden) > 0.5
        driven = self.mode == MANUAL and not failed
        self.motors = motors_for(self.values, self.inputs) if driven else (0, 0)
        self.boat.command(*self.motors)
        self.boat.step()
        for message in self._reports():
            if self.ticks % self.periods.get(message.id, 50) == 0:
                self.send(message)

    def _obey(self, message):
        kind = message.get_type()
        if kind == "RC_CHANNELS_OVERRIDE" and message.get_srcSystem() == 255:
            pulses = [getattr(message, f"chan{n}_raw") for n in range(1, 9)]
            pairs = zip(self.inputs, pulses, strict=True)
            self.inputs = [old if new in (0, 65535) else new for old, new in pairs]
            self.overridden = self.ticks
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.values:
            name = message.param_id
            self.send(
                mavlink.MAVLink_param_value_message(name.encode(), self.values[name], 9, 0, 0)
            )
        elif kind == "COMMAND_LONG" and message.target_system == self.system:
            if message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                self.periods[message.param1] = round(1e-6 * message.param2 / STEP)
            elif message.command == mavlink.MAV_CMD_DO_SET_MODE:
                self.mode = int(message.param2)
            elif message.param1 == mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN:
                self.send(mavlink.MAVLink_gps_global_origin_message(*self.origin, 0))

    def _reports(self):
        state, now = self.boat.state, round(1e3 * STEP * self.ticks)
        ground = complex(state.surge, state.sway) * cmath.exp(1j * state.yaw)
        yield heartbeat(self.mode)
        yield mavlink.MAVLink_ekf_status_report_message(self.ekf, 0.1, 0.1, 0.1, 0.1, 0)
        yield mavlink.MAVLink_rc_channels_message(now, 0, *self.inputs, *[0] * 10, 255)
        yield mavlink.MAVLink_attitude_message(
            now, 0, 0, math.pi / 2 - state.yaw, 0, 0, -state.yaw_rate
        )
        yield mavlink.MAVLink_local_position_ned_message(
            now, state.y, state.x, 0, ground.imag, ground.real, 0
        )


def heartbeat(mode=MANUAL, kind=mavlink.MAV_TYPE_SURFACE_BOAT):
    return mavlink.MAVLink_heartbeat_message(kind, 3, 129, mode, 4, 3)


@pytest.fixture
def rover(safe_blueboat):
    rover = Rover(safe_blueboat)
    yield rover
    rover.port.close()


class Bench:
    """Our side of the link and the stand-in, in made-up time."""

    def __init__(self, rover, system=0, key_file=""):
        self.rover, self.now = rover, 0.0
        self.autopilot = Autopilot(Link(rover.url, system, key_file))
        self.run(4)

    def run(self, seconds, each_tick=lambda: None):
        """The causes of all faults meanwhile."""
        self.fixes, causes = [], set()
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            each_tick()
            self.rover.step()
            self.fixes += self.autopilot.poll(self.now)
            self.faults = list(self.autopilot.faults(self.now))
            causes |= {fault.cause for fault in self.faults}
        return causes


@pytest.mark.parametrize("steer_type", range(4))
@pytest.mark.parametrize(
    "changes", [{}, {"RCMAP_ROLL": 4, "RC4_REVERSED": 1, "RC3_TRIM": 1400, "MOT_THST_ASYM": 1}]
)
def test_the_motors_get_the_command(safe_blueboat, steer_type, changes):
    values = safe_blueboat | changes | {"PILOT_STEER_TYPE": steer_type}
    mixer = Mixer(values)
    for commands in itertools.product(np.linspace(-1, 1, 41), repeat=2):
        ours = dict(zip(mixer.channels, mixer.pulses(commands), strict=True))
        motors = motors_for(values, [ours.get(channel, 0) for channel in range(1, 9)])
        assert motors == pytest.approx(commands, abs=0.03 if any(commands) else 0)


def test_odometry_is_turned_into_rep_103_and_slow_streams_are_asked_for_again(rover):
    bench = Bench(rover)
    rover.periods.clear()  # as a ground station's request does
    rover.boat.slow = rover.boat.slow._replace(x=3, y=-4, yaw=2.5, surge=1, sway=0.3, yaw_rate=0.4)
    assert bench.run(1) == set() and len(bench.fixes) > 15
    bench.run(0.04)
    sample = to_sample(to_odometry(*bench.fixes[-1]))
    assert sample.pose + sample.velocity == pytest.approx(rover.boat.state[1:], abs=0.03)
    assert {(m.get_srcSystem(), m.get_srcComponent()) for m in rover.heard[1:]} == {(7, 191)}


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("FS_THR_ENABLE", 0, "FS_THR_ENABLE is 0 and needs 1"),
        ("FS_ACTION", 4, "FS_ACTION is 4 and needs 2"),
        ("RC_OVERRIDE_TIME", -1, "RC_OVERRIDE_TIME is -1 and needs 0.5"),
        ("RC_OPTIONS", 39, "RC_OPTIONS is 39"),
        ("MOT_THST_EXPO", 0.5, "MOT_THST_EXPO is 0.5 and needs 0"),
        ("RC3_TRIM", 1100, "RC3_TRIM is 1100"),
        ("SERVO3_FUNCTION", 70, "left motor's SERVOn_FUNCTION is unknown and needs 73"),
    ],
)
def test_a_setting_that_turns_unsafe_is_named_and_left_alone(rover, name, value, words):
    bench = Bench(rover)
    assert not bench.faults
    rover.values[name] = value
    bench.run(7)
    assert words in bench.faults[0].text and not bench.autopilot.mixer
    assert "PARAM_SET" not in {message.get_type() for message in rover.heard}


def test_a_lost_link_a_bad_ekf_and_a_silent_shore_are_named(rover):
    bench = Bench(rover)
    rover.is_silent = True
    assert bench.run(3) == {Cause.AUTOPILOT_LOST}
    rover.is_silent, rover.ekf = False, mavlink.EKF_ATTITUDE | mavlink.EKF_CONST_POS_MODE
    bench.run(1)
    assert bench.run(1) == {Cause.BAD_EKF} and not bench.fixes
    rover.ekf = EKF_SOUND
    rover.send(heartbeat(kind=mavlink.MAV_TYPE_GCS), system=255, component=190)
    bench.run(1)
    assert bench.run(3) == set() and bench.run(2) == {Cause.SHORE_LINK_LOST}


def test_a_reboot_is_named_and_the_world_frame_stays_in_place(rover):
    bench = Bench(rover)
    rover.mode = INITIALIZING
    assert bench.run(0.5) == {Cause.AUTOPILOT_REBOOTED}
    rover.mode = MANUAL
    bench.run(0.5)
    rover.reboot()
    rover.origin = rover.origin[0] + 900, rover.origin[1] + 1317  # 10 m north and 10 m east
    assert Cause.AUTOPILOT_REBOOTED in bench.run(5)
    assert not bench.faults
    assert [fix.sample.pose[:2] for fix in bench.fixes[:1]] == [pytest.approx((10, 10), abs=0.05)]


@pytest.mark.parametrize(("chosen", "causes"), [(0, {Cause.SECOND_VEHICLE}), (7, set())])
def test_a_second_vehicle_is_named_unless_one_was_chosen(rover, chosen, causes):
    def other():
        rover.send(heartbeat(HOLD), system=8)
        rover.send(mavlink.MAVLink_local_position_ned_message(5, 99, 99, 0, 0, 0, 0), system=8)

    bench = Bench(rover, chosen)
    assert bench.run(1, other) == causes
    assert {fix.sample.pose[:2] for fix in bench.fixes} == {(0, 0)}


def listen_for(rover):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        rover.peer = free.getsockname()
    rover.url = f"udpin:127.0.0.1:{rover.peer[1]}"


def test_another_computer_is_ignored_even_while_the_autopilot_is_silent(rover):
    listen_for(rover)
    bench, stranger = Bench(rover), Rover(rover.values, host="127.0.0.2")
    stranger.peer, stranger.periods = rover.peer, dict(rover.periods)
    stranger.boat = Boat(rover.boat.vessel, pose=(99, 99, 0))

    def pose():
        stranger.step()
        stranger.send(heartbeat(), system=8)
        stranger.send(mavlink.MAVLink_manual_control_message(7, 0, 0, 0, 0, 0), system=255)

    assert bench.run(3, pose) == set()
    assert {fix.sample.pose[:2] for fix in bench.fixes} == {(0, 0)}
    rover.is_silent = True
    assert bench.run(5, pose) == {Cause.AUTOPILOT_LOST} and not stranger.heard
    stranger.port.close()


def test_of_two_computers_that_are_there_from_the_start_neither_is_driven(rover):
    listen_for(rover)
    other = Rover(rover.values, host="127.0.0.2")
    other.peer, step = rover.peer, rover.step
    rover.step = lambda: (step(), other.step())
    assert Bench(rover).run(4) == {Cause.SECOND_VEHICLE}
    other.port.close()


@pytest.mark.parametrize("text", ["open sesame\r\n", hashlib.sha256(b"open sesame").hexdigest()])
def test_with_a_key_only_signed_and_new_messages_count(rover, tmp_path, text):
    (key := tmp_path / "mavlink.key").write_text(text)
    bench = Bench(rover, key_file=key)
    assert "not signed with mavlink_key" in bench.faults[0].text
    rover.sign_with(b"open sesame", days_ahead=30)  # a Raspberry Pi has no clock
    bench.run(4)
    assert bench.run(1) == set() and bench.fixes

    rover.send(heartbeat(HOLD))
    recorded, forger = rover.last_packet, Rover(rover.values)
    bench.run(1)
    forger.sign_with(b"a guess", days_ahead=900)
    forger.port.close()
    forger.port, forger.peer = rover.port, rover.peer

    def forge():
        rover.port.sendto(recorded, rover.peer)
        rover.port.sendto(heartbeat(HOLD).pack(mavlink.MAVLink(None, 7, 1)), rover.peer)
        forger.send(heartbeat(HOLD))

    assert bench.run(4, forge) == set()


@pytest.mark.parametrize(
    ("both", "cause"), [(False, Cause.AUTOPILOT_REBOOTED), (True, Cause.SECOND_VEHICLE)]
)
def test_its_id_from_another_address_is_a_reboot_unless_both_go_on(rover, both, cause):
    listen_for(rover)
    bench, other = Bench(rover), Rover(rover.values)
    other.peer, other.ticks, rover.is_silent = rover.peer, 0, not both
    assert bench.run(4, other.step) & {Cause.AUTOPILOT_REBOOTED, Cause.SECOND_VEHICLE} == {cause}
    assert bool(other.heard) != both
    other.port.close()


def test_garbage_costs_no_message(rover):
    bench, noise = Bench(rover), random.Random(0)
    bench.run(2)
    count = len(bench.fixes)
    false_start = b"\xfd\xff\0\0\0\7\1\0\0\0"

    def garbage():
        rover.port.sendto(noise.randbytes(300) + false_start, rover.peer)

    assert bench.run(2, garbage) == set()
    assert len(bench.fixes) >= count - 1


def test_a_tcp_connection_is_opened_again():
    with socket.create_server(("127.0.0.1", 0)) as server:
        wire = Wire(f"tcp:127.0.0.1:{server.getsockname()[1]}")
        server.accept()[0].close()
        while wire.openings == 1:
            wire.read(now=5)
        with server.accept()[0] as connection:
            connection.send(b"again")
            assert next(filter(None, (wire.read(now=5) for _ in itertools.count())))[0] == b"again"
        wire.close()


def test_a_serial_port_carries_frames_that_come_in_pieces():
    theirs, ours = os.openpty()
    link = Link(f"{os.ttyname(ours)},57600")
    packet = heartbeat().pack(mavlink.MAVLink(None, 3, 1))
    os.write(theirs, packet[:12])
    assert not list(link.receive(0))
    os.write(theirs, packet[12:])
    while not link.system:
        list(link.receive(0))
    link.send(b"\n\r")
    assert (link.system, os.read(theirs, 9)) == (3, b"\n\r")
    link.wire.close()
    os.close(ours)
    os.close(theirs)


def test_a_url_that_is_of_no_use_is_refused(rover):
    taken = rover.url.replace("udpout", "udpin")
    for url, words in ("flight.tlog", "must be"), (taken, "in use"), ("/no/port", "No such"):
        with pytest.raises(InputError, match=words):
            Wire(url)


@pytest.fixture
def afloat(harbour, rover):
    """Starts a command on the stand-in, which keeps time with the harbour's ticks."""
    harbour.node.destroy_publisher(harbour.odometry)
    harbour.odometry = None
    timer = harbour.node.create_timer(STEP, rover.step)

    def start(*words, **parameters):
        return harbour.start(*words, output="mavlink", mavlink_url=rover.url, **parameters)

    yield start
    timer.cancel()
    ticks = len(harbour.ticks)
    harbour.wait(lambda: len(harbour.ticks) > ticks + 1)


def get_under_way(harbour, rover):
    def is_armed():
        rover.mode = MANUAL  # once the last stop has ended, and with it its change of mode
        return harbour.arm().success

    harbour.wait(is_armed)
    harbour.wait(lambda: min(rover.motors) > 0.3)


def assert_handed_back(harbour, rover):
    def overrides():
        kept = (m for m in list(rover.heard) if m.get_type() == "RC_CHANNELS_OVERRIDE")
        return [pulses for pulses, _ in itertools.groupby((m.chan1_raw, m.chan3_raw) for m in kept)]

    harbour.wait(lambda: overrides()[-2:] == [(1500, 1500), (0, 0)])
    harbour.wait(lambda: rover.ticks > rover.overridden + 10)


def test_it_steers_gives_way_to_the_pilot_and_holds_when_killed(harbour, rover, afloat):
    controller = afloat("control", harbour.model_file, max_command=0.5)
    harbour.send_goal((500, 0, 0))
    get_under_way(harbour, rover)
    harbour.wait(lambda: rover.motors == pytest.approx((0.5, 0.5), abs=0.02))

    rover.mode = LOITER
    harbour.wait_for_status("disarmed; the pilot has the boat: its mode is LOITER")
    assert_handed_back(harbour, rover)
    assert rover.mode == LOITER

    get_under_way(harbour, rover)
    rover.gamepad = 1234
    harbour.wait_for_status("disarmed; the pilot has the boat: its RC inputs")
    assert_handed_back(harbour, rover)
    assert rover.mode == MANUAL

    rover.gamepad = None
    get_under_way(harbour, rover)
    controller.kill()
    assert_handed_back(harbour, rover)
    assert rover.mode == HOLD
    posing = {m.get_type() for m in rover.heard if m.get_srcSystem() == 255}
    assert posing == {"RC_CHANNELS_OVERRIDE"}


@pytest.mark.long
def test_it_signs_what_it_sends_and_so_does_the_watchdog(harbour, rover, afloat):
    (key := harbour.folder / "mavlink.key").write_text("open sesame")
    rover.sign_with(b"open sesame", days_ahead=30)
    controller = afloat("control", harbour.model_file, mavlink_key=key, on_failure="LOITER")
    harbour.send_goal((500, 0, 0))
    get_under_way(harbour, rover)
    controller.kill()
    assert_handed_back(harbour, rover)
    assert rover.mode == LOITER


@pytest.mark.long
def test_a_goal_and_a_fence_in_degrees_stay_in_place_when_the_origin_moves(harbour, rover, afloat):
    def degrees(east, north):
        return [47 + north / 111171, 8 + east / 76056]  # metres in a degree there, on WGS 84

    corners = [(-20, -20), (20, -20), (20, 20), (-20, 20)]
    afloat("control", harbour.model_file, geo_fence=[n for c in corners for n in degrees(*c)])
    harbour.wait_for_status("disarmed")
    harbour.send_goal((*degrees(3, 0)[::-1], 0), frame="wgs84")
    harbour.wait(lambda: harbour.shown("task") == "goal (3.00, 0.00, 0°)")

    rover.is_silent = True
    rover.origin = rover.origin[0] + 9000, rover.origin[1] + 13172  # 100 m north and east
    rover.boat = Boat(rover.boat.vessel, pose=(-100, -100.19, 0))  # on ArduPilot's round earth
    rover.reboot()
    rover.is_silent = False
    harbour.wait_for_status("rebooted")
    get_under_way(harbour, rover)
    harbour.wait(lambda: math.dist(rover.boat.state[1:3], (-97, -100.19)) < 0.3)
    assert not any("outside the fence" in status.message for status in harbour.statuses)


@pytest.mark.long
def test_only_a_failure_of_ddkl_itself_ends_in_the_owners_mode(harbour, rover, afloat):
    controller = afloat("control", harbour.model_file, on_failure="LOITER")
    harbour.send_goal((500, 0, 0))
    get_under_way(harbour, rover)
    rover.ekf = 0
    harbour.wait_for_status("the autopilot's EKF is not to be trusted")
    harbour.wait(lambda: rover.motors == (0, 0))
    assert_handed_back(harbour, rover)
    assert rover.mode == HOLD

    rover.ekf = EKF_SOUND
    get_under_way(harbour, rover)
    controller.send_signal(signal.SIGSTOP)
    assert_handed_back(harbour, rover)
    harbour.wait(lambda: rover.mode == LOITER)
    controller.send_signal(signal.SIGCONT)
    harbour.wait_for_status("disarmed; this process was frozen")

    get_under_way(harbour, rover)
    psutil.Process(controller.pid).children()[0].kill()
    assert_handed_back(harbour, rover)
    harbour.wait(lambda: rover.mode == LOITER)


@pytest.mark.long
def test_excite_is_recorded_and_the_doctor_names_what_is_unsafe(harbour, rover, afloat):
    rover.values["FS_THR_ENABLE"] = 0
    doctor = afloat("doctor", "--listen", 1)
    assert doctor.wait(60) == 1
    assert "FAIL  FS_THR_ENABLE is 0\n      -> set it to 1" in doctor.said()
    assert "odometry comes at" in doctor.said()
    assert "RC_CHANNELS_OVERRIDE" not in {message.get_type() for message in rover.heard}

    recorder, excite = afloat("record", harbour.folder / "log.csv"), afloat("excite", duration=4)
    harbour.wait_for_status("FS_THR_ENABLE is 0 and needs 1")
    assert not harbour.arm().success
    rover.values["FS_THR_ENABLE"] = 1
    harbour.wait(lambda: harbour.arm().success)
    assert excite.wait(60) == 0
    assert_handed_back(harbour, rover)
    recorder.terminate()
    recorder.wait(60)
    log = np.genfromtxt(harbour.folder / "log.csv", delimiter=",", names=True)
    assert log["left"].any() and log["x"][-1] == pytest.approx(rover.boat.state.x, abs=3)


@pytest.mark.long
def test_a_boat_that_is_swept_out_of_its_fence_ends_in_the_owners_mode(harbour, rover, afloat):
    fence = [-3.0, -9.0, 30.0, -9.0, 30.0, 9.0, -3.0, 9.0]
    afloat("control", harbour.model_file, on_failure="LOITER", fence=fence, max_command=0.4)
    harbour.send_goal((20, 0, 0))
    get_under_way(harbour, rover)
    rover.boat.conditions = Conditions(current=(-2.0, 0))
    harbour.wait_for_status("not getting back: a current or wind")
    assert_handed_back(harbour, rover)
    harbour.wait(lambda: rover.mode == LOITER)
