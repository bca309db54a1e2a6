import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ddkl.errors import InputError
from ddkl.logs import read_log

COMMAND = "ddkl_msgs/msg/ThrusterCommand"
EPOCH = 1_700_000_000
KINDS = ("ros1", "mcap", "sqlite3")


class Recorder:
    """Collects messages, and writes them as a bag of one kind."""

    def __init__(self, kind):
        self.kind, self.messages = kind, []
        self.store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_JAZZY)
        self.store.register(
            get_types_from_msg("std_msgs/Header header\nfloat64 left\nfloat64 right", COMMAND)
        )

    def make(self, type, *fields):
        package, name = type.split("/")
        return self.store.types[f"{package}/msg/{name}"](*fields)

    def header(self, stamp):
        time = self.make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
        return self.make("std_msgs/Header", *[0] * (self.kind == "ros1"), time, "map")

    def odometry(self, time, stamp, velocity, yaw, topic="/odom"):
        def geometry(name, *fields):
            return self.make(f"geometry_msgs/{name}", *fields)

        turn = geometry("Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
        pose = geometry("Pose", geometry("Point", 0, 0, 0), turn)
        linear, angular = (
            geometry("Vector3", *velocity[:2], 0),
            geometry("Vector3", 0, 0, velocity[2]),
        )
        pose = geometry("PoseWithCovariance", pose, np.zeros(36))
        twist = geometry("TwistWithCovariance", geometry("Twist", linear, angular), np.zeros(36))
        message = self.make("nav_msgs/Odometry", self.header(stamp), "base_link", pose, twist)
        self.messages.append((time, topic, message))

    def command(self, time, stamp, command):
        message = self.make("ddkl_msgs/ThrusterCommand", self.header(stamp), *command)
        self.messages.append((time, "/thruster_command", message))

    def sail(self, voyage, stamp=lambda time: EPOCH + time, delay=lambda: 0, velocities=None):
        velocities = voyage.velocities if velocities is None else velocities
        for row, time in enumerate(voyage.time):
            self.odometry(time + delay(), stamp(time), velocities[row], voyage.yaw[row])
            self.command(time + delay(), stamp(time), voyage.commands[row])
        return self

    def write(self, folder, compression=None, clock=lambda time: time, turn=lambda m: m[0]):
        """Write in the order of `turn`, by the recorder's `clock`. Returns the bag and its file."""
        if self.kind == "ros1":
            path, serialize = folder / "trial.bag", self.store.serialize_ros1
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 50_000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            path, serialize = folder / "trial", self.store.serialize_cdr
            plugin = rosbag2.StoragePlugin[self.kind.upper()]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            if compression:
                mode = rosbag2.CompressionMode[compression]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            connections = {}
            for time, topic, message in sorted(self.messages, key=turn):
                type = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, type, typestore=self.store)
                received = EPOCH * 10**9 + round(clock(time) * 1e9)
                writer.write(connections[topic], received, serialize(message, type))
        return path, path if path.is_file() else next(path.glob("trial*"))


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *((kind, None) for kind in KINDS),
        ("ros1", "BZ2"),
        ("mcap", "STORAGE"),
        ("sqlite3", "FILE"),
        ("sqlite3", "MESSAGE"),
    ],
)
def test_odometry_and_our_command_need_no_format(kind, compression, voyage, tmp_path):
    bag, file = Recorder(kind).sail(voyage).write(tmp_path, compression)
    voyage.check(read_log(bag))
    (tmp_path / "trial" / "metadata.yaml").unlink(missing_ok=True)
    for path in {bag, file}:
        log = read_log(path)
        voyage.check(log)
        assert log.notes == ()


def test_unknown_types_hide_no_known_one(voyage, tmp_path):
    bag, file = Recorder("sqlite3").sail(voyage).write(tmp_path)
    with closing(sqlite3.connect(file)) as database, database:
        for key, text in enumerate(("", "other_msgs/Gone part", "no definition at all ["), 10):
            type = f"boat_msgs/msg/Odd{key}"
            database.execute(
                "INSERT INTO topics VALUES (?, ?, ?, 'cdr', '', '')", (key, f"/odd{key}", type)
            )
            database.execute("INSERT INTO messages VALUES (NULL, ?, 0, x'00')", (key,))
            database.execute(
                "INSERT INTO message_definitions VALUES (?, ?, 'ros2msg', ?, '')", (key, type, text)
            )
    log = read_log(bag)
    voyage.check(log)
    assert log.notes == ()


def test_an_old_bag_that_defines_no_types(voyage, tmp_path):
    bag, file = Recorder("sqlite3").sail(voyage).write(tmp_path)
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    voyage.check(read_log(bag))


@pytest.mark.parametrize(
    ("kind", "compression"), [*((kind, None) for kind in KINDS), ("ros1", "LZ4")]
)
def test_a_bag_that_was_cut_off_is_read_up_to_there(kind, compression, voyage, tmp_path):
    bag, file = Recorder(kind).sail(voyage).write(tmp_path, compression)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    log = read_log(bag)
    (episode,) = log.episodes(0.1)
    assert 150 < len(episode) < 400
    assert np.array_equal(episode.velocities, voyage.velocities[: len(episode)])
    assert "no sound index" in log.notes[0]


def test_what_a_crash_left_in_the_journal_is_read(voyage, tmp_path):
    bag, file = Recorder("sqlite3").sail(voyage).write(tmp_path)
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.executescript("""
            CREATE TEMP TABLE late AS SELECT * FROM messages WHERE id > 400;
            DELETE FROM messages WHERE id > 400;
            PRAGMA journal_mode = WAL;
            INSERT INTO messages SELECT * FROM late;
        """)
        crashed = shutil.copytree(bag, tmp_path / "crashed")
    voyage.check(read_log(crashed))


@pytest.mark.parametrize("start", [EPOCH, 0], ids=["wall clock", "simulated time"])
def test_stamps_are_preferred_to_late_arrivals(start, voyage, tmp_path):
    random = np.random.default_rng(0)
    recorder = Recorder("mcap").sail(voyage, lambda t: start + t, lambda: random.uniform(0, 0.05))
    (episode,) = read_log(recorder.write(tmp_path)[0]).episodes(0.1)
    assert len(episode) >= 399
    np.testing.assert_allclose(episode.velocities[-390:], voyage.velocities[-390:], atol=1e-4)


@pytest.mark.parametrize("stamp", [lambda time: 0, lambda time: 77 + time], ids=["unset", "other"])
def test_commands_at_their_own_rate_and_on_no_common_clock(stamp, voyage, tmp_path):
    recorder = Recorder("mcap")
    for row, time in enumerate(voyage.time):
        recorder.odometry(time, EPOCH + time, voyage.velocities[row], 0)
        if row % 5 == 0:
            recorder.command(time, stamp(time), voyage.commands[row])
    voyage.check(read_log(recorder.write(tmp_path)[0]))


def test_silent_commands_and_a_restarted_clock_split(voyage, tmp_path):
    recorder = Recorder("mcap").sail(voyage, stamp=lambda time: 5 + time % 30)
    recorder.messages = [m for m in recorder.messages if m[1] == "/odom" or not 10 < m[0] < 15]
    log = read_log(recorder.write(tmp_path)[0])
    assert [len(episode) for episode in log.episodes(0.1)] == [110, 150, 100]


def stepping(by, at=20):
    return lambda time: time + by * (time >= at)


def by_topic(message):
    return message[1], message[0]


def check_split(log, voyage):
    assert [len(stretch.time) for stretch in log.stretches] == [200, 200]
    assert np.array_equal(np.vstack([s.velocities for s in log.stretches]), voyage.velocities)
    np.testing.assert_allclose(np.vstack([s.commands for s in log.stretches]), voyage.commands)
    assert log.notes == ("the clock jumps back 1 time; episodes split there",)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("turn", [lambda m: m[0], by_topic], ids=["as heard", "topic by topic"])
@pytest.mark.parametrize("step", [-0.3, -10, -1000])
def test_a_recorder_whose_clock_steps_back_splits(step, turn, kind, voyage, tmp_path):
    clock = stepping(step)
    recorder = Recorder(kind).sail(voyage, lambda time: EPOCH + clock(time))
    check_split(read_log(recorder.write(tmp_path, clock=clock, turn=turn)[0]), voyage)


def test_a_step_that_a_slow_unstamped_topic_misses(voyage, tmp_path):
    recorder = Recorder("mcap").sail(voyage, lambda time: 0)
    recorder.messages = [m for m in recorder.messages if m[1] == "/odom" or m[0] % 2 == 0]
    check_split(read_log(recorder.write(tmp_path, clock=stepping(-1.5))[0]), voyage)


def test_sound_stamps_outlast_a_step_of_the_recorder(voyage, tmp_path):
    voyage.check(read_log(Recorder("mcap").sail(voyage).write(tmp_path, clock=stepping(-10))[0]))


@pytest.mark.parametrize("is_by_topic", [False, True])
def test_a_step_back_in_only_one_topic_is_refused(is_by_topic, voyage, tmp_path):
    recorder = Recorder("mcap").sail(voyage, lambda time: 0)
    if is_by_topic:
        recorder.messages.sort(key=by_topic)
    recorder.messages = [
        (stepping(-3)(time) if topic == "/odom" else time, topic, message)
        for time, topic, message in recorder.messages
    ]
    with pytest.raises(InputError, match="clock jumps back in only some topics"):
        read_log(recorder.write(tmp_path, turn=lambda m: 0)[0])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("disorder", ["topic by topic", "in batches", "jitter", "stragglers"])
def test_messages_written_out_of_turn_are_no_step(disorder, kind, voyage, tmp_path):
    random = np.random.default_rng(0)
    turn = {
        "topic by topic": by_topic,
        "in batches": lambda m: (m[0] // 5, m[1]),
        "jitter": lambda m: m[0] + random.uniform(0, 0.8),
        "stragglers": lambda m: m[0] + 5 * (m[0] in (0, 10, 10.1, 30)),
    }[disorder]
    log = read_log(Recorder(kind).sail(voyage).write(tmp_path, turn=turn)[0])
    voyage.check(log)
    assert log.notes == ()


SLIPS = {
    "forward": stepping(3, at=30),
    "back": stepping(-3, at=30),
    "early": stepping(3, at=5),
    "small": stepping(0.4, at=30),
    "and back again": lambda time: time - 3 * (10 < time < 15),
    "drift": lambda time: 1.02 * time,
}


@pytest.mark.parametrize("slip", SLIPS.values(), ids=SLIPS)
@pytest.mark.parametrize("topic", ["/odom", "/thruster_command"])
def test_stamps_that_slip_in_one_topic_give_way_to_arrivals(topic, slip, voyage, tmp_path):
    recorder = Recorder("mcap").sail(voyage)
    for time, name, message in recorder.messages:
        if name == topic:
            message.header = recorder.header(EPOCH + slip(time))
    log = read_log(recorder.write(tmp_path)[0])
    voyage.check(log)
    assert log.notes == (f"the stamps of '{topic}' jump or drift; used its times of arrival",)


@pytest.mark.parametrize("pace", [1, 0.2, 3], ids=["wall clock", "fast simulation", "slow one"])
@pytest.mark.parametrize("topic", ["/odom", "/thruster_command"])
def test_a_link_that_stalls_is_no_slip(topic, pace, voyage, tmp_path):
    recorder = Recorder("mcap").sail(voyage)
    recorder.messages = [
        (pace * (14.9 + time / 999 if name == topic and 10 < time < 15 else time), name, message)
        for time, name, message in recorder.messages
    ]
    log = read_log(recorder.write(tmp_path)[0])
    voyage.check(log)
    assert log.notes == ()


@pytest.mark.parametrize(
    ("pace", "delay"),
    [(0.5, lambda time: 0.8 * (10 < time < 20)), (5, lambda time: 0.15)],
    ids=["slow and congested", "fast and late"],
)
def test_late_odometry_keeps_simulated_time(pace, delay, voyage, tmp_path):
    recorder = Recorder("mcap").sail(voyage, lambda time: time)
    times = np.maximum.accumulate([time / pace + delay(time) for time in voyage.time])
    recorder.messages = [
        (times[index // 2] if topic == "/odom" else time / pace, topic, message)
        for index, (time, topic, message) in enumerate(recorder.messages)
    ]
    log = read_log(recorder.write(tmp_path)[0])
    voyage.check(log)
    assert log.notes == ()


@pytest.mark.parametrize("pace", [0.5, 4])
@pytest.mark.parametrize(
    "stamp", [lambda wall: 0, lambda wall: EPOCH + wall], ids=["unset", "wall"]
)
def test_commands_are_put_on_the_simulator_s_clock(stamp, pace, voyage, tmp_path):
    recorder = Recorder("mcap")
    for row, time in enumerate(voyage.time):
        recorder.odometry(time / pace, time, voyage.velocities[row], 0)
        recorder.command(time / pace, stamp(time / pace), voyage.commands[row])
    log = read_log(recorder.write(tmp_path)[0])
    voyage.check(log)
    assert f"run at {pace:.2f} times the recorder's pace" in log.notes[0]


def test_a_world_frame_twist(voyage, tmp_path, format_of):
    world = voyage.world_velocity
    twist = np.column_stack([world.real, world.imag, voyage.velocities[:, 2]])
    bag, _ = Recorder("mcap").sail(voyage, velocities=twist).write(tmp_path)
    voyage.check(read_log(bag, format_of("twist: world")), tolerance=1e-5)


def test_a_yaw_rate_that_the_driver_leaves_out_is_derived(voyage, tmp_path, format_of):
    world = voyage.world_velocity
    twist = np.column_stack([world.real, world.imag, 0 * voyage.time])
    bag, _ = Recorder("mcap").sail(voyage, velocities=twist).write(tmp_path)
    log = read_log(bag, format_of("twist: world"))
    voyage.check(log, tolerance=0.035)
    assert "derived from the heading" in log.notes[0]


def test_two_odometry_topics_need_a_choice(voyage, tmp_path, format_of):
    recorder = Recorder("mcap").sail(voyage)
    recorder.odometry(0, EPOCH, [0, 0, 0], 0, topic="/gps")
    bag, _ = recorder.write(tmp_path)
    with pytest.raises(InputError, match=r"'/gps', '/odom'.*choose one with `odometry`"):
        read_log(bag)
    voyage.check(read_log(bag, format_of("odometry: odom")))


def test_plain_numbers_and_array_elements(voyage, tmp_path, format_of):
    recorder = Recorder("ros1")
    layout = recorder.make("std_msgs/MultiArrayLayout", [], 0)
    for time, velocity, command in zip(
        voyage.time, voyage.velocities, voyage.commands, strict=True
    ):
        recorder.odometry(time, EPOCH + time, velocity, 0)
        recorder.messages += [
            (time, "/port", recorder.make("std_msgs/Float64", command[0])),
            (time, "/both", recorder.make("std_msgs/Float64MultiArray", layout, command)),
        ]
    format = format_of("left: /port\nright: /both.data[1]")
    voyage.check(read_log(recorder.write(tmp_path)[0], format))
