"""Holds the rows for one speed against the loop whose speed then changes as hard as the theorem allows."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.audit.loop import Loop
from dtcbf_ros.lateral.audit.starts import Starts
from dtcbf_ros.lateral.barriers.assumptions import hardest_braking
from dtcbf_ros.lateral.barriers.design import ANGLE, CENTRE, NOSE, RATE, TAIL, bandwidth, limits_of
from dtcbf_ros.lateral.barriers.rows import Rows
from dtcbf_ros.lateral.barriers.tables import Blend, tables_for

_NAMES = {RATE: "steering rate", ANGLE: "steering angle", CENTRE: "offset", NOSE: "nose", TAIL: "tail"}
_RESTING = 0.02  # of the slowest speed, from which the brakes take under a millimetre


class History(NamedTuple):
    """The speed at each tick before the estimate, and from it on."""

    name: str
    past: Array
    future: Array


def histories(config: Config, speed: float, count: int) -> Iterator[History]:
    """Each is at a bound all the time: of the speed, or of its change."""
    tables, up, down = tables_for(config), config.bounds.acceleration, hardest_braking(config)
    slowest, ceiling, time = tables.slowest, tables.ceiling(speed), np.arange(count) * config.period
    before, soon = time[count // 3 : 0 : -1], 1 / bandwidth(config, speed)
    from_below = np.maximum(speed - up * before, slowest)
    from_above = np.minimum(speed + down * before, max(speed, tables.usual_speeds[-1]))
    rising = np.minimum(speed + up * time, ceiling)
    yield History("speeds up", from_below, rising)
    yield History("slows down", from_above, np.maximum(speed - up * time, slowest))
    for wait in (soon, 2 * soon):
        lowest = max(speed - down * wait, slowest)
        again = np.minimum(lowest + up * np.maximum(time - wait, 0), tables.ceiling(lowest))
        yield History(
            f"brakes for {wait:.1f} s and speeds up again", from_above, np.maximum(speed - down * time, again)
        )
    brakes = min(config.limits.emergency_deceleration, config.limits.grip)
    for name, wait in (("brakes to rest", 0.0), ("speeds up and brakes to rest", 3 * soon)):
        future = np.minimum(rising, min(speed + up * wait, ceiling) - brakes * (time - wait))
        yield History(name, from_below if wait else from_above, future[future > _RESTING * slowest])


def check_speed_changes(config: Config, speed: float, age: int, tried: Iterable[History] = ()) -> list[str]:
    """The limits that some admitted start passes, under the worst errors. An empty list confirms the rows.

    Unless others are `tried`, it takes the `histories`.
    """
    tables, loop, limits = tables_for(config), _loop(config, age), limits_of(config)
    blend, problems = Blend(tables), []
    blend.move_to(speed, age)
    both = (Rows(config, blend, body) for body in (False, True))
    starts = {
        rows.body: Starts(config, blend, loop, rows) for rows in both if rows.narrowest <= limits[CENTRE]
    }
    for name, past, future in tried or histories(config, speed, tables.steps[-1] + loop.span + 1):
        if (last := len(future) - loop.span - 1) < 0:  # at rest before this command arrives
            continue
        ticks = np.append(tables.steps[tables.steps < last], last)
        nominal, reserve, per_mismatch = loop.respond(speed, past, future, ticks)
        # The first step of the command is the driver's, and at a crawl so are all.
        by_law = (ticks > 0) & (future[ticks] >= tables.slowest)
        for output, quantity in _NAMES.items():
            if (admitted := starts.get(output > CENTRE)) is None:
                continue
            room, excess = limits[output] - reserve[:, output], 0.0
            for row in np.flatnonzero(by_law | (output >= CENTRE)):
                most = admitted.most(nominal[row, output], per_mismatch[row, output], room[row] + excess)
                excess = max(excess, most - room[row])
            if excess == np.inf:
                problems.append(f"a linear program for the {quantity} was not solved, where the car {name}")
            elif excess > 0:
                share = excess / limits[output]
                problems.append(f"the {quantity} can pass its limit by {share:.1%} where the car {name}")
    return problems


_loop = lru_cache(maxsize=1)(Loop)  # its stages serve every speed
