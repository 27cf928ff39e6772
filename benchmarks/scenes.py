"""Seeded scenes of traffic, each with a driver. They keep within the layer's bounds, unless told not to."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.street import Other, Plant, Road, shipped

# In the first of these a way past opens, sooner or later.
OPENING = ("parked", "slower", "braking", "oncoming", "overtaking", "lorry", "cyclist")
KINDS = (*OPENING, "cutting in", "walker", "queue", "junction", "replanned", "alongside")
TRAITS = ("full size", "1:10", "bend", "lost frames", "false frames")
DRIVERS = ("hostile", "calm", "law")
BEYOND = (
    "brakes at 12 m/s^2, unseen for 0.8 s",
    "cuts in too near",
    "steps out too near",
    "noise of 4 times the bounds",
)


class Scene(NamedTuple):
    kind: str
    driver: str
    traits: tuple[str, ...]
    arguments: tuple  # of `drive`
    keywords: dict


def hostile(seed: int) -> Callable[[float, Plant], float]:
    return [
        lambda time, ego: 0.6,
        lambda time, ego: -0.6,
        lambda time, ego: math.copysign(0.6, ego.yaw),
        lambda time, ego: random.Random(f"{seed} {int(time / 1.3)}").uniform(-0.6, 0.6),
    ][random.Random(seed).randrange(4)]


def pursuit(offset: Callable[[float], float] = lambda _: 0.0) -> Callable[[float, Plant], float]:
    """Of an offset that depends on the station."""

    def steer(time: float, ego: Plant) -> float:
        ahead = max(0.7 * ego.speed, ego.car.length)
        aim = ego.road.at(ego.x + ahead, offset(ego.x + ahead))[0]
        local = (aim - ego.point) * complex(
            math.cos(ego.heading), -math.sin(ego.heading)
        ) + ego.car.cg_to_rear
        return math.atan(2 * ego.car.wheelbase * local.imag / abs(local) ** 2)

    return steer


def scene(seed: int, beyond: str = "") -> Scene:
    """A fifth are at 1:10. Bends, lost frames and false ones are drawn for a third each."""
    draw, kind, driver = (
        random.Random(f"scene {seed}"),
        KINDS[seed % len(KINDS)],
        DRIVERS[seed // len(KINDS) % 3],
    )
    kind = dict(zip(BEYOND, ("braking", "cutting in", "walker", kind))).get(beyond, kind)
    small, bend, lost, false = (draw.random() < share for share in (0.2 * (not beyond), 1 / 3, 1 / 3, 1 / 3))
    config = shipped(profile := "racecar" if small else "default")
    size, lane = config.vehicle.length / 4.6, config.vehicle.width + 2 * config.limits.max_offset
    pace, brakes = 0.2 if small else 1.0, config.limits.emergency_deceleration
    speed = pace * draw.uniform(
        6 + 4 * small, 14 if kind in ("walker", "junction", "cyclist", "alongside") else 30
    )
    right = float(kind not in ("oncoming", "overtaking", "replanned") and draw.random() < 0.5)

    def other(x: float, y: float, v: float, length: float = 4.6, width: float = 1.8, **more: object) -> Other:
        sway = draw.uniform(-1, 1) * config.bounds.obstacle_drift / 2
        return Other(
            x, y, v, sway=sway, length=size * length, width=config.vehicle.width * width / 1.8, **more
        )

    def room(ours: float, theirs: float) -> float:
        """Between centres, to slow from one speed to the other as planned."""
        stop = ours * (config.actuator.brake_delay + 0.3) + ours**2 / (2 * brakes) - theirs**2 / 16
        return max(stop, (ours - theirs) ** 2 / 5 + ours - theirs) + 12 * size

    stands = kind in ("parked", "queue") or (kind in ("oncoming", "overtaking") and draw.random() < 0.5)
    slower = (
        0.0
        if stands
        else max(speed / 2 if speed < 10 * pace else 5 * pace, speed - pace * draw.uniform(4, 12))
    )
    gap = room(speed, slower) + draw.uniform(1, 2.5) * speed + 10 * size
    others, arrives = [other(gap, 0.0, slower)], gap / max(speed - slower, 3.0 * pace)
    curvature = bend * draw.choice([-1, 1]) * min(draw.uniform(0.3, 1.5) / (1.2 * speed) ** 2, 0.02 / size)
    road, keywords, offset = (
        Road(curvature, draw.uniform(0.5, 4) * speed, scale=max(size, pace)),
        {},
        lambda _: 0.0,
    )
    if kind == "parked":
        others += [
            other(gap + size * draw.uniform(8, 60), lane * draw.uniform(-0.25, 0.1), 0.0)
        ] * draw.randrange(2)
    elif kind == "braking":
        braking = 12.0 if beyond == BEYOND[0] else draw.uniform(1.5, 8)
        others = [
            other(room(speed, speed), 0.0, speed, brakes_at=(at := draw.uniform(0.5, 8)), braking=braking)
        ]
        others[0].seen = lambda time: beyond != BEYOND[0] or not at < time < at + 0.8
    elif kind in ("oncoming", "overtaking"):
        for _ in range(draw.choice([1, 2])):
            v = pace * -draw.uniform(8, 20) if kind == "oncoming" else speed + pace * draw.uniform(5, 12)
            others.append(other((speed - v) * draw.uniform(1.0, min(arrives, 9) + 2), lane, v))
        if kind == "oncoming":
            keywords = {"bounds.oncoming_speed": 20 * pace, "bounds.sight": 900 * pace}
    elif kind == "lorry":
        others = [other(gap + 4 * size, 0.0, slower, 12.0, 2.5)]
    elif kind == "cyclist":
        others = [other(gap, -lane * draw.uniform(0.1, 0.45), min(slower, 6 * pace), 1.8, 0.6)]
    elif kind == "alongside":
        aside = config.vehicle.width * 2 / 3 + config.adapter.clearance + config.bounds.obstacle_drift
        others = [other(size * draw.uniform(-3, 3), -aside * draw.uniform(1.1, 1.4), speed, 1.8, 0.6)]
    elif kind == "cutting in":
        near = draw.uniform(0.1, 0.5) if beyond == BEYOND[1] else 1.0

        def cuts_in(it: Other, ego: Plant) -> bool:
            spare = it.x - ego.x - near * (room(ego.speed, it.speed) + 1.5 * (ego.speed - it.speed))
            return 0 < spare < ego.speed and abs(ego.y) < lane / 4

        others = [other(gap, lane * draw.choice([1, -1][: 1 + int(right)]), slower, cuts_in=cuts_in)]
    elif kind in ("walker", "junction"):
        v, side = (1.4 if kind == "walker" else draw.uniform(6, 12)) * pace, draw.choice([-1, 1])
        start = side * max(v * (gap / speed + draw.uniform(-1.5, 1.5)), 2 * lane)
        others = [other(gap, start, v, *((0.5, 0.5) if kind == "walker" else ()), course=-side * math.pi / 2)]
        if beyond == BEYOND[2]:
            shown = gap / speed - draw.uniform(0.3, 1.5)
            others[0].lane, others[0].seen = side * v * gap / speed, lambda time: time > shown
        if kind == "junction" and bend:  # the path turns off, and the car ahead goes straight on
            road = Road(draw.choice([-1, 1]) / (15 * size), gap, math.pi / 2, max(size, pace))
            others.append(other(room(speed, speed), 0.0, speed, course=0.0))
    elif kind == "queue":
        lanes = range(-int(right), 2)
        others = [
            other(gap + 7 * size * (row + 0.3 * y), lane * y, 0.0)
            for y in sorted(lanes, key=abs)
            for row in range(3)
        ]
    elif kind == "replanned":
        others, turn = [other(size * draw.uniform(-6, 10), lane, speed)], [math.inf]

        def offset(x: float) -> float:
            done = min(max((x - turn[0]) / (4.5 * speed + 15 * size), 0.0), 1.0)
            return lane * done**3 * (10 + done * (6 * done - 15))

        def replan(time: float, ego: Plant) -> list | None:
            if time < 2 or turn[0] < math.inf:
                return None
            turn[0] = ego.x + ego.speed
            return road.path(offset)

        road, bend, keywords = (
            Road(scale=max(size, pace)),
            False,
            {"replan": replan, "adapter.road_left": lane / 2},
        )
    for _ in range(2 * false):
        at = draw.uniform(1, 8)
        x = 1.2 * speed * at + room(1.2 * speed, 0.0) * draw.uniform(1, 2)
        others.append(other(x, 0.0, 1e-9, real=False, seen=lambda time, at=at: at < time < at + 0.2))
    if lost:
        keywords["lost"] = lambda frame: (
            frame % 7 in (3, 4) and random.Random(f"{seed} {frame // 7}").random() < 0.5
        )

    steer = {"hostile": hostile(seed), "calm": pursuit(offset), "law": lambda *_: None}[driver]
    asked = speed if driver == "calm" or kind in ("replanned", "alongside") else 1.2 * speed
    seconds = 50.0 if driver == "law" and kind in OPENING else 20.0
    keywords |= {"road": road, "profile": profile, "mismatch": 0.05 * (driver != "calm")}
    keywords["patience"] = {"hostile": 3.0, "calm": 0.0, "law": 20.0}[driver]
    keywords["noise"] = 4.0 if beyond == BEYOND[3] else 1.0
    traits = zip(TRAITS, (not small, small, bend, lost, false))
    arguments = speed, right, others, seconds, steer, lambda *_: asked, seed
    return Scene(kind, driver, tuple(name for name, has in traits if has), arguments, keywords)
