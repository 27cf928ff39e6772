"""Obstacles followed from frame to frame, so that one frame neither erases a body nor turns it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.messages import SECOND, Obstacle

SPEED_ERROR = 0.3  # times `pace`: the bound on the error of a reported speed
_SIGMAS = 3.0  # a bound is this many standard deviations
_HEADING_NOISE = 0.05  # rad: 3 degrees, as in autoware_universe issue 12027
_SWERVE = 1.0  # m/s^2 across, at the peak of a lane change of 3.5 m in 4.5 s
_MEMORY = 1.0  # s for which a confirmed track outlives its last frame, and over which means are taken
_CONFIRMING = 3  # frames: the 3-of-n rule of radar tracking
_SOONEST = 0.045  # s between two frames that are taken, unless one has more bodies: 20 Hz loses none

# For whoever knows the road: the rate of turn in a bend, when it last lay across, its last steady offset.
_OF_THE_ROAD = "turn", "aslant", "origin"
# Points and velocities are complex numbers, as at the time `seen`, in seconds. `axis` is that of the length.
# The filter across the heading has the variances `of_place` and `of_speed`, and their covariance `joint`.
TRACK = np.dtype(
    [
        *((name, complex) for name in ("place", "axis", "filtered", "slip", "mean", "velocity", "reported")),
        *((name, float) for name in ("length", "width", "of_place", "joint", "of_speed", "slowing")),
        *((name, float) for name in ("scatter", "born", "seen", "missed")),
        *((name, float) for name in _OF_THE_ROAD),
        *((name, int) for name in ("number", "frames")),
    ]
)


def confirmed(tracks: np.ndarray) -> np.ndarray:
    return tracks["frames"] >= _CONFIRMING


class Ledger:
    """What the trackers of one car share: a clock, and the count of the tracks `numbered` so far."""

    def __init__(self) -> None:
        self.numbered = self._epoch = 0

    def seconds(self, stamp: int) -> float:
        self._epoch = self._epoch or stamp
        return (stamp - self._epoch) / SECOND


class Tracker:
    """`tracks` has a row of TRACK for each body, in a new array after each change.

    A body's `velocity` is zero if it stands.
    """

    def __init__(self, config: Config, ledger: Ledger | None = None) -> None:
        self._noise, self._error = config.adapter.clearance / _SIGMAS + 1e-3, SPEED_ERROR * pace(config)
        self.tracks = np.zeros(0, TRACK)
        self._waiting: tuple[int, Sequence[Obstacle], bool] | None = None
        self._taken, self._seen, self.ledger = -math.inf, -math.inf, ledger or Ledger()

    def see(self, stamp: int, bodies: Sequence[Obstacle], remember: bool = True) -> None:
        """A frame. Unless told to `remember`, it replaces all that is known."""
        if not (remember and 0 < self._seen - self.ledger.seconds(stamp) < _MEMORY):  # else it was overtaken
            self._waiting = stamp, bodies, remember

    def update(self, stamp: int) -> None:
        """Take the newest frame if it is due, and drop what has been missed for too long."""
        now = self.ledger.seconds(stamp)
        if self._waiting and (
            len(self._waiting[1]) > len(self.tracks) or not 0 <= now - self._taken < _SOONEST
        ):
            (seen, bodies, remember), self._waiting, self._taken = self._waiting, None, now
            self._take(self.ledger.seconds(seen), bodies, remember)
        elif len(self.tracks) and now - self._taken > _MEMORY / 2:
            self._forget(now)
            if (unopposed := ~confirmed(self.tracks) & (self.tracks["missed"] == math.inf)).any():
                self.tracks = self.tracks.copy()  # no further frame is coming to confirm them
                self.tracks["frames"][unopposed] = _CONFIRMING

    def move(self, turn: complex, shift: complex) -> None:
        """The frame in which they are kept has been corrected by this much."""
        self.tracks = tracks = self.tracks.copy()
        for name in ("place", "axis", "filtered", "slip", "mean", "velocity", "reported"):
            tracks[name] *= turn
        tracks["place"] += shift

    def _forget(self, now: float) -> None:
        lost = now - self.tracks["missed"] > _MEMORY / (2 - confirmed(self.tracks))
        if lost.any():
            self.tracks = self.tracks[~lost]

    def _take(self, now: float, bodies: Sequence[Obstacle], remember: bool) -> None:
        old = self.tracks[: len(self.tracks) * (remember and now >= self._seen)]
        # A list that is sent once has no second frame to wait for.
        new = self._born(now, bodies, sure=not (remember and 0 <= now - self._seen < _MEMORY))
        found = np.zeros(len(old), bool)
        if len(old) and len(new):
            which, known = self._match(old, new, now)
            new[known], found[which] = self._filtered(old[which], new[known]), True
        new["velocity"] = self._velocity(new)
        self.tracks, self._seen = new, now
        if not found.all():
            missed = old[~found]
            missed["missed"] = np.minimum(missed["missed"], now)
            self.tracks = np.concatenate([new, missed])
            self._forget(now)

    def _born(self, now: float, bodies: Sequence[Obstacle], sure: bool) -> np.ndarray:
        x, y, heading, length, width, speed = np.array(bodies, dtype=float).reshape(-1, 6).T
        new, axis = np.zeros(len(x), TRACK), np.exp(1j * heading)
        new["place"], new["axis"], new["filtered"] = x + 1j * y, axis, speed * axis
        new["length"], new["width"], new["seen"], new["missed"] = length, width, now, math.inf
        new["aslant"], new["origin"] = -math.inf, math.nan
        new["of_place"], new["born"] = self._noise**2, now
        new["reported"], new["scatter"] = new["filtered"], (_HEADING_NOISE * speed) ** 2
        new["of_speed"] = new["scatter"] + (self._error / _SIGMAS) ** 2
        new["number"], new["frames"] = (
            self.ledger.numbered + 1 + np.arange(len(x)),
            _CONFIRMING if sure else 1,
        )
        return new

    def _match(self, old: np.ndarray, new: np.ndarray, now: float) -> tuple[np.ndarray, np.ndarray]:
        """Each body continues the nearest track, if it is centred on that one's box, within the errors."""
        expected = old["place"] + old["velocity"] * (now - old["seen"])
        points = (each.view(float).reshape(-1, 2) for each in (expected, new["place"].copy()))
        which = KDTree(next(points), balanced_tree=False).query(next(points))[1]
        apart, errors = (new["place"] - expected[which]) / new["axis"], 2 * _SIGMAS * self._noise
        known = (np.abs(apart.real) < new["length"] / 2 + errors) & (
            np.abs(apart.imag) < new["width"] / 2 + errors
        )
        fresh = np.flatnonzero(~known)
        new["number"][fresh] = self.ledger.numbered + 1 + np.arange(len(fresh))
        return which[known], known

    def _filtered(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Along the heading the reported speed counts. Across it, a Kalman filter weighs in the positions."""
        step, axis = np.maximum(new["seen"] - old["seen"], 1e-3), new["axis"]
        half_turn, share = np.exp(0.5j * old["turn"] * step), np.minimum(step / _MEMORY, 1.0)
        reported, before = new["filtered"] / axis, old["filtered"] * half_turn / axis
        velocity = before * half_turn
        error = (new["place"] - old["place"]) / axis - step * (
            (before.real + reported.real) / 2 + 1j * before.imag
        )

        # A heading counts by how steady it has been.
        jump, count = (old["reported"] * half_turn**2 / axis).imag, (new["seen"] - old["born"]) / step + 1
        new["scatter"] = old["scatter"] + np.maximum(share, 1 / count) * (jump * jump / 2 - old["scatter"])
        new["of_speed"], new["born"] = new["scatter"] + (self._error / _SIGMAS) ** 2, old["born"]
        aside, across = _kalman(old, new, step, error.imag, velocity.imag)

        lag, most = error.real / 2 + 1j * aside - error, _SIGMAS * self._noise
        lag *= most / np.maximum(np.abs(lag), most)
        new["place"] += lag * axis
        new["filtered"] = (reported.real + 1j * across) * axis
        slip = old["slip"] + share * ((error + lag) * axis / step - old["slip"])
        new["slip"] = slip * (step < _MEMORY / 2)  # between lists that are further apart, a body was moved
        new["mean"] = old["mean"] + share * (new["filtered"] - old["mean"])
        slowing = (np.abs(before) - np.abs(reported)) / step
        new["slowing"] = old["slowing"] + np.minimum(2 * share, 1.0) * (slowing - old["slowing"])
        new["aslant"], new["origin"] = old["aslant"], old["origin"]
        new["number"], new["frames"] = old["number"], np.maximum(old["frames"] + 1, new["frames"])
        return new

    def _velocity(self, tracks: np.ndarray) -> Array:
        """With what the positions show beyond the error of the reports. Noise alone does not move a body."""
        self.ledger.numbered = max(self.ledger.numbered, int(tracks["number"].max(initial=0)))
        slip, error = tracks["slip"], self._error
        velocity = tracks["filtered"] + slip * (1 - error / np.maximum(np.abs(slip), error))
        creeping = tracks["filtered"] + slip
        creeps = np.minimum(np.abs(creeping), np.abs(tracks["mean"] + slip)) > error
        return np.where(np.abs(velocity) > 2 * error, velocity, creeping * creeps)


def _kalman(
    old: np.ndarray, new: np.ndarray, step: Array, error: Array, across: Array
) -> tuple[Array, Array]:
    """The correction of the place across the heading, and the speed across it, which is reported as zero.

    `new` holds the variances of the measurement, and gets those of the estimate.
    """
    speed = old["of_speed"] + (_SWERVE * step) ** 2
    joint = old["joint"] + step * (old["of_speed"] + speed) / 2
    place = old["of_place"] + step * (old["joint"] + joint)
    total_place, total_speed = place + new["of_place"], speed + new["of_speed"]
    determinant = total_place * total_speed - joint * joint
    by_place = (total_speed * error + joint * across) / determinant
    by_speed = -(total_place * across + joint * error) / determinant
    new["joint"] = joint * new["of_place"] * new["of_speed"] / determinant
    new["of_place"] *= (place * total_speed - joint * joint) / determinant
    new["of_speed"] *= (speed * total_place - joint * joint) / determinant
    return place * by_place + joint * by_speed, across + joint * by_place + speed * by_speed
