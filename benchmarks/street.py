"""A road, a car and other road users round SafetyLayer. None uses the layer's geometry or model."""

import cmath
import math
import random
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from shapely import Polygon

from dtcbf_ros import Car, Config, Obstacle, SafetyLayer, load_config
from dtcbf_ros.support.settings import updated

LANE, LENGTH, WIDTH = 3.6, 4.6, 1.8
shipped = cache(load_config)


class Road:
    """Straight along x, with one bend of this `curvature` and `turn` from `start` on, eased in and out."""

    def __init__(
        self, curvature: float = 0.0, start: float = 0.0, turn: float = 1.2, scale: float = 1.0
    ) -> None:
        self.step, self.first = 0.5 * scale, -300 * scale
        stations = self.first + self.step * np.arange(4600)
        length = turn / abs(curvature) if curvature else 0.0
        knots = start + length * np.array([0.0, 0.3, 1.0, 1.3])
        self.bends = np.interp(stations, knots, [0.0, curvature, curvature, 0.0])
        headings = self.step * (self.bends.cumsum() - self.bends)
        chords = self.step * np.exp(1j * (headings + self.step * self.bends / 2))
        self.points, self.headings = (self.first + chords.cumsum() - chords).tolist(), headings.tolist()

    def at(self, x: float, y: float = 0.0) -> tuple[complex, float]:
        """The point at a station and an offset, and the road's heading there."""
        index = min(max(int((x - self.first) / self.step), 0), len(self.points) - 1)
        rest = x - self.first - index * self.step
        turn, heading = self.bends.item(index) * rest, self.headings[index]
        along = self.points[index] + rest * cmath.exp(1j * (heading + turn / 2))
        return along + 1j * y * cmath.exp(1j * (heading + turn)), heading + turn

    def place(self, point: complex, near: float) -> tuple[float, float, float]:
        for _ in range(2):
            centre, heading = self.at(near)
            local = (point - centre) * cmath.exp(-1j * heading)
            near += local.real
        return near, local.imag, heading

    def path(self, offset: Callable[[float], float] = lambda _: 0.0) -> list[tuple[float, float]]:
        stations = (self.first + self.step * np.arange(0, len(self.points), 3)).tolist()
        return [((point := self.at(x, offset(x))[0]).real, point.imag) for x in stations]


class Plant:
    """A bicycle on saturating tyres. Its speed follows the command late: a third dead time, and the rest lag.

    `x`, `y` and `yaw` are relative to the road. Its tyres differ from the configured ones by `mismatch`.
    """

    def __init__(self, config: Config, road: Road, speed: float, mismatch: float = 0.0) -> None:
        self.car, self.actuator, self.road, self.dt = config.vehicle, config.actuator, road, config.period
        self.x = self.y = self.yaw = self.heading = self.nu = self.r = self.angle = 0.0
        self.point, self.speed, self.brakes = 0j, speed, config.limits.emergency_deceleration
        self.stiffness = self.car.stiffness_front * (1 - mismatch), self.car.stiffness_rear * (1 + mismatch)
        self.steerings = deque([0.0] * round(self.actuator.delay / self.dt))
        self.speeds = deque([speed] * round(self.actuator.brake_delay / 3 / self.dt))

    def move(self, steering: float, speed: float) -> None:
        car, actuator, steps = self.car, self.actuator, round(self.dt / 0.005)
        self.steerings.append(max(-actuator.max_angle, min(actuator.max_angle, steering)))
        self.speeds.append(speed)
        aim, wanted, h = self.steerings.popleft(), self.speeds.popleft(), self.dt / steps
        a, b = car.cg_to_front, car.cg_to_rear
        for _ in range(steps):
            rate = (aim - self.angle) / actuator.time_constant
            self.angle += h * max(-actuator.max_rate, min(actuator.max_rate, rate))
            push = max(-self.brakes, min(2.0, (wanted - self.speed) / (actuator.brake_delay * 2 / 3)))
            self.speed = v = max(0.0, self.speed + h * push)
            if v < 1.0:
                self.r = v * math.tan(self.angle) / (a + b)
                self.nu = b * self.r
            else:
                grip = car.mass * math.sqrt(9.81**2 - push**2) / (a + b)
                slips = self.angle - math.atan2(self.nu + a * self.r, v), math.atan2(b * self.r - self.nu, v)
                front = grip * b * math.tanh(self.stiffness[0] * slips[0] / (grip * b)) * math.cos(self.angle)
                rear = grip * a * math.tanh(self.stiffness[1] * slips[1] / (grip * a))
                self.nu += h * ((front + rear) / car.mass - v * self.r)
                self.r += h * (a * front - b * rear) / car.yaw_inertia
            self.point += h * complex(v, self.nu) * cmath.exp(1j * (self.heading + h * self.r / 2))
            self.heading += h * self.r
        self.x, self.y, along = self.road.place(self.point, self.x)
        self.yaw = self.heading - along

    @property
    def body(self) -> Obstacle:
        return Obstacle(self.point.real, self.point.imag, self.heading, self.car.length, self.car.width)


@dataclass
class Other:
    """It keeps its lane, but for a sway and one change. It brakes when told, or to follow our car.

    One with a `course` leaves the road's point (x, lane) in a straight line, at that angle to the road.
    """

    x: float
    lane: float
    speed: float
    brakes_at: float = math.inf
    braking: float = 0.0
    cuts_in: Callable[["Other", Plant], bool] | None = None
    sway: float = 0.0
    length: float = LENGTH
    width: float = WIDTH
    course: float | None = None
    real: bool = True
    seen: Callable[[float], bool] = lambda _: True
    since: float | None = None  # it began to cut in
    y: float = 0.0
    gone: float = 0.0
    body: Obstacle = field(init=False)

    def move(self, time: float, ego: Plant) -> None:
        dt, gap = ego.dt, ego.x - self.x - (self.length + ego.car.length) / 2
        in_track = self.course is None and abs(ego.y - self.y) < (self.width + ego.car.width) / 2 + 0.1
        wanted = ego.car.length / 2 + 0.6 * self.speed + (self.speed**2 - ego.speed**2) / (2 * ego.brakes)
        if time > self.brakes_at or (in_track and self.speed > 0 and 0 < gap < wanted):
            self.speed = max(0.0, self.speed - dt * (self.braking if time > self.brakes_at else ego.brakes))
        if self.course is not None:
            (start, heading), self.gone = ego.road.at(self.x, self.lane), self.gone + dt * self.speed
            point = start + self.gone * cmath.exp(1j * (heading + self.course))
            self.body = Obstacle(
                point.real, point.imag, heading + self.course, self.length, self.width, self.speed
            )
            return
        if self.cuts_in and self.since is None and time > 1 and self.cuts_in(self, ego):
            self.since = time
        done = 0.0 if self.since is None else min(1.0, (time - self.since) / 4)
        y = self.lane * (1 - done * done * (3 - 2 * done)) + self.sway * math.sin(self.gone / 8 / self.length)
        before = ego.road.at(self.x, self.y if time else y)[0]
        self.x, self.y, self.gone = self.x + dt * self.speed, y, self.gone + dt * abs(self.speed)
        point, heading = ego.road.at(self.x, y)
        step = point - before
        heading = cmath.phase(step) if abs(self.speed) > 0.2 else heading
        self.body = Obstacle(point.real, point.imag, heading, self.length, self.width, abs(step) / dt)


def corners(body: Obstacle) -> list[complex]:
    centre, turn = complex(body.x, body.y), cmath.exp(1j * body.heading) / 2
    return [
        centre + turn * complex(a * body.length, b * body.width)
        for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))
    ]


def distance(first: Obstacle, second: Obstacle) -> float:
    one, other = (Polygon([(z.real, z.imag) for z in corners(body)]) for body in (first, second))
    return one.distance(other)


def is_ours(ego: Plant, other: Other) -> bool:
    """A contact is, unless we are run into from behind, or stand in our own lane."""
    behind = (
        other.course is None and other.speed > 0 and other.x + other.length / 2 < ego.x - ego.car.length / 4
    )
    return not behind and (ego.speed > 0.05 or (other.speed < 0 and abs(ego.y) > ego.car.width / 2))


def drive(
    speed: float,
    right: float,
    others: list[Other],
    seconds: float,
    steer: Callable[[float, Plant], float | None],
    ask: Callable[[float, Plant], float],
    seed: int = 0,
    rate: float = 100.0,
    watch: Callable[..., None] = lambda *_: None,
    *,
    road: Road | None = None,
    profile: str = "default",
    mismatch: float = 0.05,
    noise: float = 1.0,
    patience: float = math.inf,
    lost: Callable[[int], bool] = lambda _: False,
    replan: Callable[[float, Plant], list | None] = lambda *_: None,
    make: Callable[[Config, list], SafetyLayer] = SafetyLayer,
    **parameters: object,
) -> dict:
    """Until the first of the others is passed and the car is back. There are lanes to the left and `right`.

    It also ends once the car has stood behind that one for `patience` seconds.
    Frames come at 10 Hz, but for those `lost`, with a scatter of `noise` times a third of the bounds.
    """
    base, road = shipped(profile), road or Road()
    lane = base.vehicle.width + 2 * base.limits.max_offset
    edges = {"adapter.road_left": 1.5 * lane, "adapter.road_right": (0.5 + right) * lane}
    config = updated(base, {"limit_speed": True, "rate": rate, **edges, **parameters})
    layer, ego, gauss = (
        make(config, road.path()),
        Plant(config, road, speed, mismatch),
        random.Random(seed).gauss,
    )
    place, sight = noise * config.adapter.clearance / 3, config.bounds.sight
    scatter = (
        place,
        place,
        noise * 0.01,
        0.0,
        0.0,
        noise * 0.1 * min(1.0, math.sqrt(config.vehicle.wheelbase / 2.5)),
    )
    found = {
        "gap": math.inf,
        "margin": math.inf,
        "ours": False,
        "lanes": [],
        "statuses": Counter(),
        "caveats": Counter(),
    }
    changed = certified = rested = last_safe = 0
    for tick in range(round(seconds * rate)):
        time, seen, body = tick / rate, None, ego.body
        for other in others:
            other.move(time, ego)
        if not tick % round(rate / 10):
            shown = [o.body for o in others if o.seen(time) and math.dist(o.body[:2], body[:2]) < sight]
            seen = [] if lost(round(10 * time)) else [Obstacle(*map(gauss, each, scatter)) for each in shown]
        if path := replan(time, ego):
            layer.set_path(path)
        x, y = (gauss(each, config.noise.offset) for each in body[:2])
        car = Car(x, y, gauss(ego.heading, 0.001), ego.speed, gauss(ego.r, 0.001), steering=ego.angle)
        steering, asked = steer(time, ego), ask(time, ego)
        result = layer.step(time, car, steering, asked, seen)
        watch(time, ego, others, result)
        changed += result.speed != asked or (steering is not None and abs(result.steering - steering) > 1e-6)
        certified, last_safe = certified + result.certified, time if result.safe else last_safe
        found["statuses"][result.status.value] += 1
        found["caveats"][result.caveat] += 1
        found["lanes"] += [result.lane] * (found["lanes"][-1:] != [result.lane])
        offsets = [road.place(corner, ego.x)[1] for corner in corners(body)]
        found["margin"] = min(found["margin"], 1.5 * lane - max(offsets), (0.5 + right) * lane + min(offsets))
        for other in others:
            if other.real and math.dist(other.body[:2], body[:2]) < other.length / 2 + body.length:
                found["gap"] = min(found["gap"], gap := distance(body, other.body))
                found["ours"] |= not gap and is_ours(ego, other)
        beyond = max(other.x for other in others if other is others[0] or not other.speed) + 3 * body.length
        rested = rested + 1 if ego.speed < 0.05 and not others[0].speed else 0
        if (
            not found["gap"]
            or rested > patience * rate
            or (ego.x > beyond and result.lane == "center" and abs(ego.y) < lane / 4)
        ):
            break
        ego.move(result.steering, result.speed)
    shares = {"changed": changed / (tick + 1), "certified": certified / (tick + 1)}
    return (
        found
        | shares
        | {"passed": ego.x > others[0].x, "time": time, "made": ego.x, "warned": time - last_safe}
    )
