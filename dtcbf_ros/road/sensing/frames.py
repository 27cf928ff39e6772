"""The tree of /tf and /tf_static. One reader serves the nodes and replay, and needs no tf2_ros.

As in tf2, the newest of a transform is that with the latest stamp. The car's motion, and that of a sensor
on it, are interpolated to a message's stamp. Any other transform stands at its newest value, so that a
localiser's correction is one step, and is not spread out into a motion.
"""

import heapq
import math
from bisect import bisect_left, insort
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import SECOND, Odometry, Transform

_MOST_FRAMES, _MOST_POSES = 2000, 400
_POSTDATED = 10.0  # s by which a localiser may stamp its transform ahead
_FURTHEST = 0.5  # s for which a pose is carried on by its twist
_UPRIGHT = 0.9  # cosine of the most that a frame on the ground may be tilted


class Planar(NamedTuple):
    """A pose in the plane, or the transform that moves the origin to it."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def of(self, x: float, y: float, yaw: float) -> "Planar":
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return Planar(self.x + cosine * x - sine * y, self.y + sine * x + cosine * y, self.yaw + yaw)


class Frames:
    """`needed` turns true at the first look-up between two frames that differ."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self.needed = timeout, False
        self._edges: dict[str, Transform] = {}  # by child
        self._past: dict[str, list[Transform]] = {}  # of those that move, by their stamps
        self._poses: deque[Odometry] = deque(maxlen=_MOST_POSES)
        self._chains: dict[tuple[str, str], list[tuple[str, bool]] | None] = {}
        self.stale = ""  # why a look-up since the last odometry should not be relied on

    def add(self, transforms: Iterable[Transform]) -> None:
        for new in transforms:
            old = self._edges.get(new.child)
            if not (math.hypot(*new.shift) < 1e9 and 1e-3 < math.hypot(*new.turn) < 1e3):
                continue  # it then goes stale, or stays missing
            if old is None and len(self._edges) >= _MOST_FRAMES:
                continue
            if old is None or (old.parent, old.stamp is None) != (new.parent, new.stamp is None):
                self._chains.clear()
                self._past.pop(new.child, None)
            self._edges[new.child] = new if new.stamp is None else self._filed(new)

    def _filed(self, new: Transform) -> Transform:
        """Return the latest. One from before all that tf2 keeps means that the clock has started again."""
        past, stamp = self._past.setdefault(new.child, []), new.stamp or 0
        if past and (past[-1].stamp or 0) - stamp > _POSTDATED * SECOND:
            past.clear()
        insort(past, new, key=_stamp_of)
        del past[:-_MOST_POSES]
        return past[-1]

    def follow(self, odometry: Odometry) -> None:
        """The odometry is itself the transform from its frame to its child."""
        last, self.stale = self._poses[-1] if self._poses else None, ""
        if last is None or (last.frame, last.child) != (odometry.frame, odometry.child):
            self._chains.clear()
            self._poses.clear()
        elif odometry.stamp < last.stamp:
            self._poses.clear()
            self._past.clear()
        self._poses.append(odometry)

    def joined(self, target: str, source: str) -> bool:
        return self._chain(target, source) is not None

    def rides(self, frame: str) -> bool:
        """Whether this frame moves with the car."""
        return any(not child for child, _ in self._chain(self._poses[-1].frame, frame) or ())

    def matrix(self, target: str, source: str, what: str, stamp: int = 0) -> Array:
        """The 4 by 4 transform of points in `source`, the frame of `what`, with the car as at `stamp`."""
        chain, found = self._chain(target, source), np.eye(4)
        if chain is None:
            raise InputError(
                f"no transform on /tf or /tf_static leads to '{target}' from '{source}', "
                f"the frame of the {what}"
            )
        riding = any(not child for child, _ in chain)
        for child, upwards in chain:
            step, riding = (self._edge(child, stamp * riding), riding) if child else (self._car(stamp), False)
            found = (step if upwards else _inverse(step)) @ found
        return found

    def planar(self, target: str, source: str, what: str) -> Planar:
        """For frames that lie on the ground."""
        if target == source:
            return Planar()
        (xx, _, _, x), (yx, _, _, y), (_, _, zz, _), _ = self.matrix(target, source, what).tolist()
        if zz < _UPRIGHT:
            raise InputError(
                f"the frame of the {what}, '{source}', does not have its z axis up in '{target}'"
            )
        return Planar(x, y, math.atan2(yx, xx))

    def _edge(self, child: str, stamp: int) -> Array:
        edge = self._edges[child]
        age = 0.0 if edge.stamp is None else (self._poses[-1].stamp - edge.stamp) / SECOND
        if self._timeout and self._poses[-1].stamp and not -_POSTDATED < age <= self._timeout:
            cause = "is stale: see timeouts.transform" if age > 0 else "has stamps from another clock"
            self.stale = f"the transform from '{edge.parent}' to '{child}' {cause}"
        past = self._past.get(child, [])
        if not (stamp and 0 < (index := bisect_left(past, stamp, key=_stamp_of)) < len(past)):
            return rigid(edge.shift, edge.turn)
        before, after = past[index - 1 : index + 1]
        share = (stamp - _stamp_of(before)) / (_stamp_of(after) - _stamp_of(before))
        way = math.copysign(share, float(np.dot(before.turn, after.turn)))
        shift = np.add(np.multiply(before.shift, 1 - share), np.multiply(after.shift, share))
        return rigid(tuple(shift), tuple(np.multiply(before.turn, 1 - share) + np.multiply(after.turn, way)))

    def _car(self, stamp: int) -> Array:
        poses = self._poses
        pose = poses[
            min(bisect_left(poses, stamp, key=lambda pose: pose.stamp), len(poses) - 1) if stamp else -1
        ]
        later = max(-_FURTHEST, min(_FURTHEST, (stamp - pose.stamp) / SECOND)) if stamp else 0.0
        turn, way = later * pose.yaw_rate, later * pose.speed
        x, y, yaw = Planar(pose.x, pose.y, pose.yaw).of(way, way * turn / 2, turn)
        return rigid((x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))

    def _chain(self, target: str, source: str) -> list[tuple[str, bool]] | None:
        """The edges from `source` to `target`, by child ("" is the odometry), and whether upwards."""
        if target == source:
            return []
        self.needed = True
        if (target, source) not in self._chains:
            if len(self._chains) > _MOST_FRAMES:
                self._chains.clear()
            self._chains[target, source] = self._search(target, source)
        return self._chains[target, source]

    def _search(self, target: str, source: str) -> list[tuple[str, bool]] | None:
        """The shortest way, which prefers static transforms, and the odometry to its twin on /tf."""
        ways, car = defaultdict(list), self._poses[-1]
        links = [
            (edge.parent, child, child, 1 if edge.stamp is None else 1000)
            for child, edge in self._edges.items()
        ]
        for parent, child, name, cost in links + [(car.frame, car.child, "", 100)] * bool(car.child):
            ways[child].append((parent, cost, (name, True)))
            ways[parent].append((child, cost, (name, False)))
        heap: list[tuple[int, str, list[tuple[str, bool]]]] = [(0, source, [])]
        while heap:
            spent, frame, chain = heapq.heappop(heap)
            if frame == target:
                return chain
            for onward, cost, step in ways.pop(frame, []):
                heapq.heappush(heap, (spent + cost, onward, [*chain, step]))
        return None


def _stamp_of(transform: Transform) -> int:
    return transform.stamp or 0


def rigid(shift: tuple[float, ...], turn: tuple[float, ...]) -> Array:
    """From a translation and a quaternion (x, y, z, w). scipy takes ten times as long over one."""
    x, y, z, w = turn
    scale = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - scale * (y * y + z * z), scale * (x * y - z * w), scale * (x * z + y * w), shift[0]],
            [scale * (x * y + z * w), 1 - scale * (x * x + z * z), scale * (y * z - x * w), shift[1]],
            [scale * (x * z - y * w), scale * (y * z + x * w), 1 - scale * (x * x + y * y), shift[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def _inverse(matrix: Array) -> Array:
    found = np.eye(4)
    found[:3, :3], found[:3, 3] = matrix[:3, :3].T, -matrix[:3, 3] @ matrix[:3, :3]
    return found
