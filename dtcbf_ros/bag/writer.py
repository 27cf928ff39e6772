"""Writes the controller's topics as a standard rosbag2."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from dtcbf_ros import messages
from dtcbf_ros.bag.types import SCENE_TOPICS, TOPICS, build, typestore
from dtcbf_ros.config import Config, dump_config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.tick import Tick

STORAGES = {"mcap": StoragePlugin.MCAP, "sqlite3": StoragePlugin.SQLITE3}


class BagWriter:
    """A context manager. However the block ends, the bag is closed properly.

    With a `scene`, it also takes SCENE_TOPICS, and repeats each pose on /tf.
    """

    def __init__(self, path: str | Path, storage: str = "mcap", scene: bool = False) -> None:
        path = Path(path).expanduser()
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists, and a recording never overwrites: choose another name")
        self._writer = Writer(path, version=8, storage_plugin=STORAGES[storage])
        try:
            self._writer.open()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
        self.topics = TOPICS | SCENE_TOPICS if scene else TOPICS
        self._kinds = self.topics | {"tf": "tf2_msgs/msg/TFMessage"} if scene else self.topics
        self._connections = {topic: self._connect(topic, kind) for topic, kind in self._kinds.items()}

    def _connect(self, topic: str, kind: str) -> Connection:
        offered = [_qos(topic == "controller_parameters")]
        return self._writer.add_connection(
            f"/{topic}", kind, typestore=typestore(), offered_qos_profiles=offered
        )

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def write_raw(self, topic: str, time: int, data: bytes | memoryview) -> None:
        self._writer.write(self._connections[topic], time, data)
        if topic == "pose":
            pose: Any = typestore().deserialize_cdr(data, self._kinds[topic])
            moved = {"translation": asdict(pose.pose.position), "rotation": asdict(pose.pose.orientation)}
            transform = {"header": asdict(pose.header), "child_frame_id": "base_link", "transform": moved}
            self.write("tf", time, {"transforms": [transform]})

    def write(self, topic: str, time: int, fields: messages.Fields) -> None:
        kind = self._kinds[topic]
        self.write_raw(topic, time, typestore().serialize_cdr(build(kind, fields), kind))

    def write_parameters(self, config: Config, time: int) -> None:
        self.write("controller_parameters", time, {**messages.header(time), "yaml": dump_config(config)})

    def write_tick(
        self,
        state: messages.StateMessage | None,
        road: messages.RoadMessage | None,
        nominal: messages.Command | None,
        tick: Tick,
        edges: messages.EdgesMessage | None = None,
        branches: messages.Branches | None = None,
    ) -> None:
        """Write one tick's inputs and outputs."""
        if edges is not None:
            self.write("edges", tick.stamp, messages.edges_fields(edges))
            self.write("edges_taken", tick.stamp, messages.edges_taken_fields(tick.stamp, edges))
        if branches := branches or (road.branches if road else None):
            self.write("branches", tick.stamp, messages.branches_fields(branches))
            self.write("branches_taken", tick.stamp, messages.edges_taken_fields(tick.stamp, branches))
        if road is not None and road.headway:
            self.write("headway", tick.stamp, messages.headway_fields(road.headway))
        if road is not None:
            self.write("curvature", tick.stamp, messages.road_fields(road))
        if state is not None:
            self.write("lane_state", tick.stamp, messages.state_fields(state))
        for topic, command in (("nominal_command", nominal), ("steering_command", tick.command)):
            if command is not None:
                self.write(topic, tick.stamp, messages.command_fields(command))
        self.write("barrier_state", tick.stamp, tick.fields(solve_time=0.0))


def _qos(latched: bool) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    unset = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST,
        100,
        QosReliability.RELIABLE,
        durability,
        unset,
        unset,
        QosLiveliness.AUTOMATIC,
        unset,
        False,
    )
