"""Which lanes of a split come first, before their costs are compared."""

import math

from dtcbf_ros.lateral.inputs import Corridor
from dtcbf_ros.lateral.method import Option

_SAME_SIDE = 0.01  # m
_MERGE_TIME = 10.0  # s before the end of a lane at which the built-in law makes for the next


def ranks(
    lanes: list[Corridor], options: list[Option], followed: str, side: str, committed: bool
) -> list[int]:
    """Rank the lanes; the lowest rank that can be held is followed.

    From most to least important: the lane goes on; it can be held without strain;
    it is on the preferred side; and, when `committed`, it is the one followed so far.
    """
    furthest = max((-math.inf if lane.blocked else lane.end) for lane in lanes)
    sign = {"left": 1.0, "right": -1.0}.get(side, 0.0)
    outermost = max(sign * option.side for option in options)
    found = []
    for lane, option in zip(lanes, options):
        current = lane.id == followed
        preferred = sign * option.side >= outermost - _SAME_SIDE
        favoured = bool(sign) and preferred
        # Leaving a preferred lane over strain would only lead back to it.
        strained = option.strain > favoured and not (current and (committed or favoured))
        ends = lane.blocked or lane.end < furthest
        found.append(8 * ends + 4 * strained + 2 * (not preferred) + (committed and not current))
    return found


def merging(lanes: list[Corridor], options: list[Option], speed: float) -> list[Option]:
    """In a lane that is about to end, steer by the law of an overlapping lane that goes on."""
    merged = list(options)
    for index, lane in enumerate(lanes):
        if lane.end < _MERGE_TIME * speed:
            onward = [
                (abs(other.offset), option.law)
                for other, option in zip(lanes, options)
                if other.end > lane.end and abs(other.offset - lane.offset) < other.limit + lane.limit
            ]
            if onward:
                merged[index] = options[index]._replace(law=min(onward)[1])
    return merged
