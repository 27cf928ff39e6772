"""Whether there is a way round the car ahead and back, and whether it stays free."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.footprint import NARROWEST, road_edges
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import shortest_move
from dtcbf_ros.road.outlook import STEP, TIMES, Outlook, Slot

_CLOSING = (0.8, 0.2)  # times `pace`, from which a car ahead may be passed, and down to which that holds
_SOON, _HEADWAY = 12.0, 3.5  # s to reach it, and behind it
_ROOMY = (0.35, 0.55)  # shares of a slot's half that it keeps further off: always, and where the road allows


def lead(outlook: Outlook, slot: Slot, keen: bool) -> int | None:
    """The nearest obstacle in this slot, if the car is soon to reach it. Once `keen`, it stays so longer."""
    tracks, ego, config = outlook.tracks, outlook.ego, outlook.config
    coming = np.flatnonzero((outlook.ahead | outlook.oncoming) & outlook.within(slot))
    if not len(coming):
        return None
    index = int(coming[outlook.rear[coming].argmin()])
    closing, gap = ego.speed - tracks.speed.item(index), outlook.rear.item(index) - ego.along
    reach = (
        _SOON * max(closing, 0.0) + _HEADWAY * ego.speed + 2 * float(outlook.standoff(tracks.speed[index]))
    )
    gains = closing > _CLOSING[keen] * pace(config) or outlook.is_eager(index) or not tracks.speed[index]
    return index if gains and gap < reach * (1 + 0.2 * keen) else None


def slots_beside(line: CenterLine, outlook: Outlook, index: int) -> list[tuple[Slot, float]]:
    """On each side of an obstacle with room: the nearest slot, and the furthest level on the road."""
    config, tracks, ego = outlook.config, outlook.tracks, outlook.ego
    limit, moving = config.limits.max_offset, bool(tracks.speed[index])
    end = outlook.front.item(index) + _SOON * max(tracks.speed.item(index), 0.0) + _HEADWAY * ego.speed
    right, left = road_edges(line, np.linspace(ego.along, max(end, ego.along), 32), config)
    aside = config.vehicle.width / 2 + config.adapter.clearance + config.bounds.obstacle_drift * moving
    # What stands near it is passed with it.
    apart = move_time(outlook, 1.0) * max(ego.speed, pace(config))
    group = (tracks.speed == 0) & (outlook.rear < outlook.front[index] + apart) & (outlook.front > ego.along)
    found: list[tuple[Slot, float]] = []
    if tracks.swept[index] > config.vehicle.width / 4:  # it is changing lanes
        return found
    for side, edge, bounds in ((1, float(left.min()), tracks.left), (-1, -float(right.max()), -tracks.right)):
        inner = bounds.item(index) + aside
        for _ in range(4):
            half = min(limit, (edge - inner) / (2 + _ROOMY[0]))
            level = min(inner + (1 + _ROOMY[1]) * half, edge - half)
            others = (
                group & outlook.within(Slot(side * level, half + config.adapter.clearance / 2)) & (not moving)
            )
            if half >= NARROWEST * limit and not others.any():
                found.append((Slot(side * level, half), side * (edge - half)))
            if half < NARROWEST * limit or not others.any():
                break
            nearest = float((-tracks.left if side < 0 else tracks.right)[others].min()) - aside
            inner, edge = (
                (inner, nearest)
                if nearest - inner >= (2 + _ROOMY[0]) * NARROWEST * limit
                else (bounds[others].max() + aside, edge)
            )
    return found


def move_time(outlook: Outlook, shift: float) -> float:
    """Seconds for a move across, at the car's speed or at that of a slow pass."""
    speed = max(outlook.ego.speed, 3 * pace(outlook.config))
    return shortest_move(outlook.config, speed, shift, 0.0) / speed


def is_free(outlook: Outlook, own: Slot, slot: Slot, which: np.ndarray, spare: float, wait: float) -> bool:
    """Whether `which` obstacles leave `slot` alone until the car has passed what is in its lane, and is back.

    For `wait` seconds the car gains no speed.
    """
    home, tracks = Slot(0.0, outlook.config.limits.max_offset), outlook.tracks
    which = which & outlook.met(own, slot)
    if not which.any():
        return True
    at_home = outlook.met(slot, home)
    passed = np.flatnonzero(at_home & (outlook.front > outlook.ego.along - outlook.config.vehicle.length))
    first = passed[outlook.rear[passed].argmin()] if len(passed) else None
    speeds = outlook.speeds(None if first is None else max(tracks.speed.item(first), 0.0), wait)
    back = round(move_time(outlook, slot.level) / STEP) + 1
    busy = outlook.near(at_home, speeds, 1.0)
    if first is not None:
        busy |= (
            outlook.ego.along + STEP * speeds.cumsum() < outlook.front[first] + tracks.speed[first] * TIMES
        )
    turns = _first_gap(busy, back)
    if outlook.near(which, speeds, spare, careful=False)[: turns + back + 1].any():
        return False
    # It must be able to stop behind a car that stands there only until it turns back.
    moving = which & (tracks.speed != 0)
    return spare <= 1 or not (
        outlook.near(moving, speeds, spare)[: turns + back + 1].any()
        or outlook.near(which & ~moving, speeds, spare)[: turns + 1].any()
    )


def leeway(outlook: Outlook, slot: Slot, speeds: Array) -> float:
    """Seconds from when a car at these speeds can turn back from `slot`, to when one that comes is there."""
    at_home = outlook.met(slot, Slot(0.0, outlook.config.limits.max_offset))
    back = round(move_time(outlook, slot.level) / STEP) + 1
    turns = _first_gap(outlook.near(at_home, speeds, 0.0, careful=False), back)
    meets = outlook.near(outlook.oncoming & outlook.within(slot), speeds, 0.0, careful=False)
    return STEP * (_first_gap(~meets, 1) - turns)


def _first_gap(busy: np.ndarray, steps: int) -> int:
    """From where on `busy` is false for this many steps; its length if nowhere."""
    free = np.flatnonzero(~maximum_filter1d(busy, steps, origin=-(steps // 2)))
    return int(free[0]) if len(free) else len(busy)


def can_enter(outlook: Outlook, own: Slot, slot: Slot, later: float) -> bool:
    """Whether the car can move there at its present speed, and then stay for `later` seconds."""
    steps = round((move_time(outlook, slot.level - own.level) + later) / STEP) + 1
    return not outlook.near(outlook.met(own, slot), outlook.speeds(), 1.0)[:steps].any()
