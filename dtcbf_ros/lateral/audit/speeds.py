"""Holds the rows for one speed against the loop whose speed then changes as hard as the theorem allows."""

from collections.abc import Iterator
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


def shares(config: Config, speed: float, age: int, tried: list[History] | None = None) -> dict[str, float]:
    """The most of each limit that any admitted start can take, under the worst errors, in each history."""
    tables, loop, limits = tables_for(config), Loop(config, age), limits_of(config)
    blend, found = Blend(tables), {}
    blend.move_to(speed, age)
    bodies = [body for body in (False, True) if Rows(config, blend, body).narrowest <= limits[CENTRE]]
    starts = {body: Starts(config, blend, loop, age, body) for body in bodies}
    for name, past, future in tried or histories(config, speed, tables.steps[-1] + loop.span + 1):
        last = len(future) - loop.span - 1
        ticks = np.append(tables.steps[tables.steps < last], last)
        if last < 0:  # at rest before this command arrives
            continue
        nominal, reserve, per_mismatch = loop.respond(speed, past, future, ticks)
        # The first step of the command is the driver's, and at a crawl so are all.
        by_law = (ticks > 0) & (future[ticks] >= tables.slowest)
        for output, quantity in _NAMES.items():
            if (admitted := starts.get(output > CENTRE)) is not None:
                most = [
                    admitted.most(nominal[row, output], per_mismatch[row, output]) + reserve[row, output]
                    for row in np.flatnonzero(by_law | (output >= CENTRE))
                ]
                found[f"the {quantity}, where the car {name}"] = max(most, default=0.0) / limits[output]
    return found
