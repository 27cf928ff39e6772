"""Which lanes of a split come first, before their costs are compared."""

import math

from dtcbf_ros.lateral.inputs import Corridor
from dtcbf_ros.lateral.method import Option

_SAME_SIDE = 0.01  # m


def ranks(
    lanes: list[Corridor], options: list[Option], followed: str, side: str, committed: bool
) -> list[int]:
    """Rank the lanes; the lowest rank that can be held is followed.

    From most to least important: the lane goes on; it can be held without using up the margin;
    it is on the preferred side; and, when `committed`, it is the one followed so far.
    """
    furthest = max((-math.inf if lane.blocked else lane.end) for lane in lanes)
    sign = {"left": 1.0, "right": -1.0}.get(side, 0.0)
    outermost = max(sign * option.side for option in options)
    found = []
    for lane, option in zip(lanes, options):
        current = lane.id == followed
        preferred = sign * option.side >= outermost - _SAME_SIDE
        # Leaving a preferred lane over strain would only lead back to it.
        strained = option.strained and not (current and (committed or (sign and preferred)))
        ends = lane.blocked or lane.end < furthest
        found.append(8 * ends + 4 * strained + 2 * (not preferred) + (committed and not current))
    return found
