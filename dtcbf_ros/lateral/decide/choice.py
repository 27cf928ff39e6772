"""Which lanes of a split come first, before their costs are compared."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.method import Option
from dtcbf_ros.lateral.decide.advice import Studied, braking_distance, holding_speed, too_late_to_slow
from dtcbf_ros.lateral.inputs.checks import Corridor

_SAME_SIDE = 0.01  # m
_MERGE_TIME = 10.0  # s before braking for the end of a lane, from which the car makes for the next
_DWELL = 0.3  # s after a change of lane in which only need can bring another
# A lane not yet followed is judged as if the car were this much faster, so that noise cannot flip a rank.
_HYSTERESIS = 1.05


class LaneChoice:
    """Remembers the lane followed, and ranks the others against it."""

    def __init__(self) -> None:
        self.followed = ""
        self._settling = 0.0  # s

    def follow(self, lane: str, lanes: list[Corridor], period: float) -> None:
        """One period passes in this lane, one of `lanes`."""
        self._settling -= period
        if lane != self.followed and any(other.id == self.followed for other in lanes):
            self._settling = _DWELL
        self.followed = lane

    def ranks(
        self,
        config: Config,
        lanes: list[Corridor],
        options: list[Option],
        speed: float,
        committed: bool,
        studied: Studied,
    ) -> list[int]:
        """Rank the lanes; the lowest rank that can be held is followed.

        The built-in law is `committed`: it stays with its lane, where a driver may take another.
        """
        furthest = max((-math.inf if lane.blocked else lane.end) for lane in lanes)
        sign = {"left": 1.0, "right": -1.0}.get(config.law.preferred_side, 0.0)
        outermost = _outermost(lanes, options, sign, speed)
        following = any(lane.id == self.followed for lane in lanes)
        found = []
        for lane, option in zip(lanes, options):
            if abs(lane.offset) > lane.limit:  # it cannot be held, so its rank is never asked for
                found.append(0)
                continue
            current = lane.id == self.followed
            pace = speed if current or not following else _HYSTERESIS * speed
            outlasted, holding = _outlasts(config, furthest, lane), holding_speed(config, lane, pace, studied)
            preferred = lane.id in outermost
            favoured = bool(sign) and preferred
            faults = (  # the gravest first
                lane.blocked,
                option.overhang and not current,
                not current and (self._settling > 0 or option.barrier < config.barrier.margin / 3),
                outlasted and _ends_soon(config, lane, pace),
                too_late_to_slow(config, lane, pace, holding),
                # Leaving a preferred lane over strain would only lead back to it.
                option.strain > favoured and not (current and (committed or favoured)),
                not preferred,
                committed and outlasted,
                committed and not current,
                committed and pace > holding,
            )
            rank = 0
            for fault in faults:
                rank = 2 * rank + fault
            found.append(rank)
        return found


def merging(config: Config, lanes: list[Corridor], options: list[Option], speed: float) -> list[Option]:
    """In a lane that is about to end, steer by the law of an overlapping lane that goes on."""
    merged = list(options)
    for index, lane in enumerate(lanes):
        if _ends_soon(config, lane, speed):
            onward = [
                (abs(other.offset), option.law)
                for other, option in zip(lanes, options)
                if _outlasts(config, other.end, lane)
                and not other.blocked
                and abs(other.offset - lane.offset) < other.limit + lane.limit
            ]
            if onward:
                merged[index] = options[index]._replace(law=min(onward)[1])
    return merged


def _outermost(lanes: list[Corridor], options: list[Option], sign: float, speed: float) -> set[str]:
    """The lanes that lead furthest to one side. The preview parts those that the next seconds do not."""
    furthest = max(sign * option.side for option in options)
    abreast = [lane for lane, option in zip(lanes, options) if sign * option.side >= furthest - _SAME_SIDE]
    if sign and len(abreast) > 1:
        distance = min(_MERGE_TIME * speed, max(lane.distances[-1] for lane in abreast))
        sides = [-sign * lane.ahead(distance).offset for lane in abreast]
        abreast = [lane for lane, side in zip(abreast, sides) if side >= max(sides) - abs(lane.limit)]
    return {lane.id for lane in abreast}


def _ends_soon(config: Config, lane: Corridor, speed: float) -> bool:
    return lane.end < max(_MERGE_TIME * speed, 10 * config.vehicle.length) + braking_distance(config, speed)


def _outlasts(config: Config, end: float, lane: Corridor) -> bool:
    """Whether `end` lies further beyond the lane's own than a measurement can err."""
    return end > 1.1 * lane.end + config.vehicle.length
