"""Which lanes of a split come first, before their costs are compared."""

import math
from dataclasses import replace

from dtcbf_ros.cbf.alternatives import Rank
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.method import Option
from dtcbf_ros.lateral.decide.advice import Curves, braking_distance
from dtcbf_ros.lateral.inputs.corridor import Corridor, Key

_SAME_SIDE = 0.01  # m
_MERGE_TIME = 10.0  # s before braking for the end of a lane, from which the car makes for the next
_DWELL = 0.3  # s after a change of lane in which only need can bring another
# A lane not yet followed is judged as if the car were this much faster, so that noise cannot flip a rank.
_HYSTERESIS = 1.05
_LAST = 256  # after any rank of a message


class LaneChoice:
    """Remembers the lane followed, and whether that has only just changed."""

    def __init__(self) -> None:
        self.followed = ""
        self.key: Key = "", 0
        self.settling = 0.0  # s

    def follow(self, lane: Corridor, lanes: list[Corridor], period: float) -> None:
        """One period passes in this lane, one of `lanes`."""
        self.settling, self.key = self.settling - period, lane.key
        if lane.id != self.followed:
            if any(other.id == self.followed for other in lanes):
                self.settling = _DWELL
            self.followed = lane.id

    def without_the_narrow(self, lanes: list[Corridor], allowed: list[float], speed: float) -> list[Corridor]:
        """Another lane's branch ranks last if its width allows less than the car's speed and this lane's."""
        own = [most for lane, most in zip(lanes, allowed) if lane.id == self.followed]
        least = min(speed, max(own, default=speed))
        return [
            replace(lane, bound=lane.bound._replace(rank=_LAST))
            if lane.bound and most < least and lane.id != self.followed
            else lane
            for lane, most in zip(lanes, allowed)
        ]


class Ranking:
    """Of one tick's lanes. The lowest rank that can be held is followed.

    The built-in law is `committed`: it stays with its lane, where a driver may take another.
    """

    def __init__(
        self,
        config: Config,
        choice: LaneChoice,
        lanes: list[Corridor],
        options: list[Option],
        speed: float,
        committed: bool,
    ) -> None:
        self._config, self._choice, self._lanes, self._options = config, choice, lanes, options
        self._speed, self._committed = speed, committed
        self._furthest = max([-math.inf if lane.blocked else lane.end for lane in lanes])
        self._following = choice.followed in [lane.id for lane in lanes]
        sign = {"left": 1.0, "right": -1.0}.get(config.law.preferred_side)
        self._favoured = _outermost(lanes, options, sign, speed) if sign else set()

    def rank(self, index: int, curves: Curves | None = None) -> Rank:
        """A lane's faults, the gravest first. Without `curves`, those that take long to find are left out."""
        config, lane, option, committed = (
            self._config,
            self._lanes[index],
            self._options[index],
            self._committed,
        )
        current, favoured = lane.id == self._choice.followed, lane.id in self._favoured
        pace = self._speed if current or not self._following else _HYSTERESIS * self._speed
        outlasted = _outlasts(config, self._furthest, lane)
        holding = curves.holding_speed(lane, pace) if curves else math.inf
        return (
            lane.blocked,
            option.overhang and not (current and lane.bound is None),
            not current and (self._choice.settling > 0.0 or option.barrier < config.barrier.margin / 3),
            outlasted and _ends_soon(config, lane, pace),
            curves is not None and curves.too_late_to_slow(lane, pace, holding),
            # What a planner prefers is worth a sharp correction, but not the reserve.
            0 if lane.bound is None else lane.bound.rank if current or option.strain < 2 else _LAST,
            # Leaving a favoured lane over strain would only lead back to it.
            option.strain > favoured and not (current and (committed or favoured)),
            not favoured,
            committed and outlasted,
            committed and not current,
            committed and pace > holding,
        )


def merging(config: Config, lanes: list[Corridor], options: list[Option], speed: float) -> list[Option]:
    """In a lane that is about to end, steer by the law of an overlapping lane that goes on."""
    merged = list(options)
    for index, lane in enumerate(lanes):
        if lane.end < math.inf and _ends_soon(config, lane, speed):
            onward = [
                (abs(other.offset), option.law)
                for other, option in zip(lanes, options)
                if _outlasts(config, other.end, lane)
                and not other.blocked
                and abs(other.offset - lane.offset) < other.limit + lane.limit
            ]
            if onward:
                merged[index] = replace(options[index], law=min(onward)[1])
    return merged


def _outermost(lanes: list[Corridor], options: list[Option], sign: float, speed: float) -> set[str]:
    """The lanes that lead furthest to one side. The preview parts those that the next seconds do not."""
    furthest = max(sign * option.side for option in options)
    abreast = [lane for lane, option in zip(lanes, options) if sign * option.side >= furthest - _SAME_SIDE]
    if len(abreast) > 1:
        distance = min(_MERGE_TIME * speed, max(lane.distances[-1] for lane in abreast))
        sides = [-sign * lane.ahead(distance).offset for lane in abreast]
        abreast = [lane for lane, side in zip(abreast, sides) if side >= max(sides) - abs(lane.limit)]
    return {lane.id for lane in abreast}


def _ends_soon(config: Config, lane: Corridor, speed: float) -> bool:
    return lane.end < max(_MERGE_TIME * speed, 10 * config.vehicle.length) + braking_distance(config, speed)


def _outlasts(config: Config, end: float, lane: Corridor) -> bool:
    """Whether `end` lies further beyond the lane's own than a measurement can err."""
    return end > 1.1 * lane.end + config.vehicle.length
