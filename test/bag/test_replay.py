import json
import math
import shutil

import pytest
import zstandard
from mcap.reader import make_reader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, Writer
from support import ROOT, outside_data

from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.types import TOPICS, build, typestore
from dtcbf_ros.cli.main import main
from dtcbf_ros.messages import SECOND, header


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags")
    for storage in ("mcap", "sqlite3"):
        assert (
            main(["sim", "bypass", "--duration=4", f"--storage={storage}", f"--record={folder / storage}"])
            == 0
        )
    return folder


@pytest.fixture
def replay(dtcbf):
    def run(*words):
        status, output, error = dtcbf("replay", *words, "--json")
        return status, json.loads(output) if output else error

    return run


def storage_file(folder):
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def rewrite(source, target, keep=lambda topic, time: True, compression=None, prefix=""):
    writer = Writer(target, version=8)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with Reader(source) as reader, writer:
        topics = {
            c.topic: writer.add_connection(prefix + c.topic, c.msgtype, typestore=typestore())
            for c in reader.connections
        }
        for connection, time, data in reader.messages():
            if keep(connection.topic, time):
                writer.write(topics[connection.topic], time, data)
    return target


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_simulated_drive_replays_exactly(bags, replay, storage):
    for path in (bags / storage, storage_file(bags / storage)):
        status, summary = replay(path, "--tolerance=0")
        assert (status, summary["compared"], summary["max_difference"], summary["warnings"]) == (
            0,
            400,
            0,
            [],
        )


def test_the_regression_bag(replay):
    status, summary = replay(ROOT / "test" / "data" / "regression.mcap.zstd")
    assert (status, summary["compared"], summary["warnings"]) == (0, 300, [])


@pytest.mark.parametrize("change", ["--set=barrier.approach_rate=1.9", "--config=bmw_320i"])
def test_other_parameters_are_caught(bags, replay, change):
    status, summary = replay(bags / "mcap", change)
    first, largest = summary["first_difference"], summary["largest_difference"]
    assert status == 1 and first["time"] <= largest["time"] and "open loop" in summary["note"]
    # Fed its own commands instead of the recorded ones, the predictor would run away.
    assert abs(largest["recorded"] - largest["replayed"]) == summary["max_difference"] <= 0.008 + 1e-12


def test_the_reference_mcap_reader_finds_definitions_and_parameters(bags):
    with storage_file(bags / "mcap").open("rb") as file:
        found = {
            channel.topic: (schema, message) for schema, channel, message in make_reader(file).iter_messages()
        }
    unused = "edges", "edges_taken"  # the lane has none
    standing = {topic: kind for topic, kind in TOPICS.items() if topic not in unused}
    assert {topic[1:]: schema.name for topic, (schema, _) in found.items()} == standing
    assert b"MSG: dtcbf_ros/LaneGeometry" in found["/curvature"][0].data
    assert b"filter_nominal: true" in found["/controller_parameters"][1].data


def test_a_recording_never_overwrites(bags, dtcbf):
    before = storage_file(bags / "mcap").read_bytes()
    status, _, error = dtcbf("sim", "--record", bags / "mcap")
    assert status == 2 and "exists" in error and storage_file(bags / "mcap").read_bytes() == before


@pytest.mark.parametrize("compression", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_compressed_and_namespaced(bags, replay, tmp_path, compression):
    status, summary = replay(rewrite(bags / "mcap", tmp_path / "bag", compression=compression, prefix="/car"))
    assert (status, summary["compared"]) == (0, 400)


def test_split_and_without_metadata(bags, replay, tmp_path):
    (tmp_path / "bag").mkdir()
    for part in range(12):
        piece = rewrite(
            bags / "mcap",
            tmp_path / f"p{part}",
            lambda _, time, part=part: (time - SECOND) * 3 // SECOND == part,
        )
        shutil.copy(storage_file(piece), tmp_path / "bag" / f"drive_{part}.db3")
    assert replay(tmp_path / "bag")[1]["max_difference"] == 0


@pytest.mark.parametrize(
    "dropped, compared", [(["/barrier_state"], 400), (["/barrier_state", "/steering_command"], 0)]
)
def test_bags_with_fewer_topics(bags, replay, tmp_path, dropped, compared):
    status, summary = replay(rewrite(bags / "mcap", tmp_path / "bag", lambda topic, _: topic not in dropped))
    assert (status, summary["steps"], summary["compared"]) == (0, 400, compared)


def test_time_outs_are_replayed(bags, replay, tmp_path):
    gap = rewrite(
        bags / "mcap", tmp_path / "bag", lambda topic, time: topic != "/lane_state" or not 2e9 <= time < 3.5e9
    )
    status, summary = replay(gap, "--report", tmp_path / "gap.png")
    assert (
        status == 1 and summary["largest_difference"]["replayed"] is None and (tmp_path / "gap.png").exists()
    )
    assert summary["faults"][0] == pytest.approx([1.08, 2.49], abs=0.011)


def test_a_recording_that_joined_late_says_so(bags, replay, tmp_path):
    late = rewrite(bags / "mcap", tmp_path / "bag", lambda topic, time: time > 2e9 or "parameters" in topic)
    status, summary = replay(late)
    assert (
        status == 1
        and "under way" in summary["warnings"][0]
        and summary["failures"] == ["no command could be compared"]
    )


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("packed", [False, True])
def test_a_truncated_bag_gives_what_is_left(bags, replay, tmp_path, storage, packed):
    file = storage_file(shutil.copytree(bags / storage, tmp_path / "bag"))
    data = zstandard.compress(file.read_bytes()) if packed else file.read_bytes()
    file.unlink()
    file.with_name(file.name + ".zstd" * packed).write_bytes(data[: len(data) * 6 // 10])
    _, summary = replay(tmp_path / "bag")
    assert 100 < summary["steps"] < 400 and summary["max_difference"] == 0
    assert "truncated" in summary["warnings"][0] and "the bag declares" in summary["warnings"][-1]


def test_a_file_that_is_no_bag(replay, tmp_path):
    (tmp_path / "noise.mcap").write_bytes(bytes(range(256)))
    status, error = replay(tmp_path / "noise.mcap")
    assert status == 2 and "not a rosbag2" in error


def foreign_bag(path, drift, extra_odometry=False, bend=()):
    """Six seconds at 10 m/s along the x axis, drifting left after two."""
    kinds = {
        "/odom": "nav_msgs/msg/Odometry",
        "/plan": "nav_msgs/msg/Path",
        "/drive": "ackermann_msgs/msg/AckermannDriveStamped",
    }
    kinds |= {"/gps": kinds["/odom"]} if extra_odometry else {}
    with Writer(path, version=8) as writer:
        topics = {
            topic: writer.add_connection(topic, kind, typestore=typestore()) for topic, kind in kinds.items()
        }

        def write(topic, time, fields):
            stamped = {"header": header(time)["header"] | {"frame_id": "map"}, **fields}
            writer.write(
                topics[topic],
                time + 7 * SECOND,
                typestore().serialize_cdr(build(kinds[topic], stamped), kinds[topic]),
            )

        points = [*((x, 0) for x in range(-10, 300, 10)), *bend]
        write("/plan", SECOND, {"poses": [{"pose": {"position": {"x": x, "y": y}}} for x, y in points]})
        for step in range(300):
            time, late = SECOND + step * SECOND // 50, max(0, step / 50 - 2)
            yaw = drift * late / 10
            pose = {
                "position": {"x": step / 5, "y": drift * late**2 / 2},
                "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)},
            }
            twist = {"linear": {"x": 10.0}, "angular": {"z": drift / 10 * (late > 0)}}
            write(
                "/drive",
                time,
                {"drive": {"steering_angle": 0.027 * drift * min(1, max(0, step - 85) / 10), "speed": 10.0}},
            )
            for topic in ("/odom", "/gps")[: 1 + extra_odometry]:
                write(topic, time, {"pose": {"pose": pose}, "twist": {"twist": twist}})
    return path


@pytest.mark.parametrize("commands", [[], ["--topic=drive=none"]])
def test_another_stacks_drive_is_judged(replay, tmp_path, commands):
    status, summary = replay(foreign_bag(tmp_path / "clean", 0.0), *commands)
    assert (status, summary["interventions"], summary["outside_safe_set"]) == (0, [], [])
    status, summary = replay(foreign_bag(tmp_path / "drifting", 0.2), *commands)
    assert status == 1 and summary["max_offset"] == pytest.approx(0.1 * 3.98**2, abs=0.01)
    assert (
        2 < summary["interventions"][0][0] < summary["outside_safe_set"][0][0] < 5
    )  # the lane is left at 5 s


def test_a_doubtful_path_in_a_bag_is_named(replay, tmp_path):
    _, summary = replay(foreign_bag(tmp_path / "bag", 0.0, bend=[(310, 10), (320, 30)]))
    assert sum("far apart" in warning for warning in summary["warnings"]) == 1


def test_two_candidates_need_a_name(replay, tmp_path):
    bag = foreign_bag(tmp_path / "bag", 0.0, extra_odometry=True)
    assert "--topic odometry=NAME" in replay(bag)[1]
    (tmp_path / "road.csv").write_text("-9,0.3\n300,0.3\n")
    status, summary = replay(bag, "--topic=odometry=gps", "--road", tmp_path / "road.csv")
    assert (status, summary["topics"]["odometry"], summary["max_offset"]) == (0, "/gps", pytest.approx(0.3))


@pytest.mark.parametrize(
    "name, count, kind",
    [
        ("autoware_ego_trajectory", 2130, "nav_msgs/msg/Odometry"),
        ("racecar_moving_v5", 2393, "ackermann_msgs/msg/AckermannDriveStamped"),
        ("sqlite3_talker_v4", 20, "std_msgs/msg/String"),
        ("mcap_split_v4", 6074, "std_msgs/msg/String"),
        ("sqlite3_empty_v4", 0, "rcl_interfaces/msg/Log"),
        ("nav2_mcap_zstd", 693, "nav2_msgs/msg/Costmap"),
    ],
)
def test_public_bags_open_whole_and_are_refused_with_a_listing(replay, name, count, kind):
    with Bag(outside_data(f"bags/{name}")) as bag:
        list(bag.messages({}))
        assert (bag.topics.total(), bag.progress, bag.warnings) == (count, bool(count), [])
    status, error = replay(bag.path)
    assert status == 2 and kind in error and "Needed: dtcbf_ros/msg/LaneState" in error


@pytest.mark.parametrize(
    "name, profile, steps",
    [("autoware_ego_trajectory", "default", 5000), ("racecar_moving_v5", "racecar", 3000)],
)
def test_public_drives_replay_against_their_own_track(replay, name, profile, steps):
    _, summary = replay(outside_data(f"bags/{name}"), "--own-track", "--config", profile)
    assert summary["steps"] > steps and summary["statuses"]["passed"] > 50
    assert summary["max_offset"] < 0.05 and "suspect_input" not in summary["statuses"]


def test_a_drive_that_is_mostly_left_out_is_not_ok(replay, tmp_path):
    foreign_bag(tmp_path / "bag", 0.0)
    (tmp_path / "short.csv").write_text("-9,0\n10,0\n")
    status, summary = replay(tmp_path / "bag", "--road", tmp_path / "short.csv")
    assert status == 1 and "odometry messages could be used" in summary["failures"][0]
