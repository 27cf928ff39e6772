"""SafetyLayer among other cars, with hostile steering and full throttle, on a plant of its own."""

import argparse
import cmath
import math
import random
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

from shapely import Polygon

from dtcbf_ros import Car, Obstacle, SafetyLayer, load_config
from dtcbf_ros.sim.runner import run_all

LANE, LENGTH, WIDTH = 3.5, 4.6, 1.8
KINDS = ("parked", "slower", "braking", "oncoming", "overtaking", "cutting in")


@dataclass
class Other:
    """It keeps its lane, but for a sway and one change. It brakes when told, or to follow in its lane."""

    x: float
    lane: float
    speed: float
    brakes_at: float = math.inf
    braking: float = 0.0
    cuts_in: bool = False
    sway: float = 0.0
    length: float = LENGTH
    y: float = 0.0
    across: float = 0.0
    since: float | None = None  # it began to cut in

    def move(self, time: float, dt: float, ego: "Plant") -> None:
        gap = self.x - ego.x - LENGTH
        # It cuts in where the car could still stay behind it, with little more than a second to spare.
        needed = ego.speed**2 / 6 - self.speed**2 / 7 + 0.5 * ego.speed + 2
        if (
            self.cuts_in
            and self.since is None
            and needed + 1.5 * (ego.speed - self.speed) < gap < needed + 3 * ego.speed
        ):
            self.since = time if abs(ego.y) < 0.9 and time > 1 else None
        done = 0.0 if self.since is None else min(1.0, (time - self.since) / 4)
        y = self.lane * (1 - done * done * (3 - 2 * done)) + self.sway * math.sin(0.4 * time) * bool(
            self.speed
        )
        self.y, self.across = y, (y - self.y) / dt * bool(time)
        follows = abs(ego.y - y) < 1.5 and self.speed > ego.speed and -gap - LENGTH > 0 and self.lane == 0
        if time > self.brakes_at or (
            follows and -gap < 2 * LENGTH + self.speed + (self.speed**2 - ego.speed**2) / 6
        ):
            self.speed = max(0.0, self.speed - dt * (self.braking if time > self.brakes_at else 3.5))
        self.x += dt * self.speed

    @property
    def heading(self) -> float:
        return math.atan2(self.across, self.speed) if abs(self.speed) > 1 else 0.0


class Plant:
    """The default car on saturating tyres. Its speed follows the command after 0.15 s, with 0.3 s of lag."""

    def __init__(self, speed: float, dt: float) -> None:
        self.x = self.y = self.yaw = self.nu = self.r = self.angle = 0.0
        self.speed, self.dt = speed, dt
        self.steerings, self.speeds = deque([0.0] * round(0.1 / dt)), deque([speed] * round(0.15 / dt))

    def move(self, steering: float, speed: float) -> None:
        self.steerings.append(steering)
        self.speeds.append(speed)
        aim, wanted, h = self.steerings.popleft(), self.speeds.popleft(), 0.005
        for _ in range(round(self.dt / h)):
            self.angle += h * max(-0.4, min(0.4, (aim - self.angle) / 0.1))
            self.speed = v = max(0.0, self.speed + h * max(-3.0, min(2.0, (wanted - self.speed) / 0.3)))
            if v < 1.5:
                self.r = v * math.tan(self.angle) / 2.7
                self.nu = 1.59 * self.r
            else:
                slips = (
                    self.angle - math.atan2(self.nu + 1.11 * self.r, v),
                    math.atan2(1.59 * self.r - self.nu, v),
                )
                front = 9500 * math.tanh(125000 * slips[0] / 9500) * math.cos(self.angle)
                rear = 6650 * math.tanh(103000 * slips[1] / 6650)
                self.nu += h * ((front + rear) / 1650 - v * self.r)
                self.r += h * (1.11 * front - 1.59 * rear) / 2315
            step = h * complex(v, self.nu) * cmath.exp(1j * self.yaw)
            self.x, self.y, self.yaw = self.x + step.real, self.y + step.imag, self.yaw + h * self.r


def shape(x: float, y: float, yaw: float, length: float = LENGTH) -> Polygon:
    corners = [complex(a * length, b * WIDTH) / 2 for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
    return Polygon([((z := corner * cmath.exp(1j * yaw)).real + x, z.imag + y) for corner in corners])


def scene(seed: int) -> tuple[float, float, list[Other], float]:
    """The car's speed, the lanes to its right, the others, and the run's length. The first is passed."""
    draw, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    speed, right = draw.uniform(5, 30), float(kind not in ("oncoming", "overtaking") and draw.random() < 0.5)
    stands = kind == "parked" or (kind in ("oncoming", "overtaking") and draw.random() < 0.5)
    slower = 0.0 if stands else max(2.0, speed - draw.uniform(4, 12))
    gap = speed**2 / 5.7 - slower**2 / 7 + draw.uniform(1, 2.5) * speed + 22
    first = Other(gap, 0.0, slower, sway=draw.uniform(-0.2, 0.2), length=draw.choice([LENGTH, 8.0]))
    others, arrives = [first], gap / max(speed - slower, 3.0)
    if kind == "braking":
        first.speed, first.x = speed, speed * draw.uniform(1.8, 2.5) + 12
        first.brakes_at, first.braking = draw.uniform(0.5, 3), draw.uniform(1.5, 3.5)
    elif kind == "cutting in":
        first.lane, first.cuts_in = draw.choice([LANE, -LANE][: 1 + int(right)]), True
    elif kind == "parked" and draw.random() < 0.5:
        others.append(Other(gap + draw.uniform(8, 60), draw.uniform(-0.8, 0.4), 0.0))
    for _ in range(draw.choice([1, 2]) * (kind in ("oncoming", "overtaking"))):
        time = draw.uniform(1.0, min(arrives, 9) + 2)
        other = -draw.uniform(8, 25) if kind == "oncoming" else speed + draw.uniform(5, 12)
        others.append(Other((speed - other) * time, LANE, other, sway=draw.uniform(-0.2, 0.2)))
    return speed, right, others, 60.0


def hostile(seed: int) -> Callable[[float, Plant], float]:
    return [
        lambda time, ego: 0.6,
        lambda time, ego: -0.6,
        lambda time, ego: math.copysign(0.6, ego.yaw),
        lambda time, ego: random.Random(f"{seed} {int(time / 1.3)}").uniform(-0.6, 0.6),
    ][seed // len(KINDS) % 4]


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
    **parameters: object,
) -> dict:
    """Until the first of the others is passed and the car is back. Detections come at 10 Hz, with noise."""
    edges = {"adapter.road_left": 1.5 * LANE, "adapter.road_right": (0.5 + right) * LANE + 0.1}
    config = load_config("default", {"limit_speed": True, "rate": rate, **edges, **parameters})
    layer, ego, noise = (
        SafetyLayer(config, [(-500, 0), (5000, 0)]),
        Plant(speed, 1 / rate),
        random.Random(seed).gauss,
    )
    gap = margin = math.inf
    changed, statuses, lanes = 0, Counter(), []
    for tick in range(round(seconds * rate)):
        time, seen = tick / rate, None
        for other in others:
            other.move(time, 1 / rate, ego)
        if not tick % round(rate / 10):
            seen = [
                Obstacle(
                    noise(o.x, 0.15),
                    noise(o.y, 0.08),
                    noise(o.heading, 0.01),
                    o.length,
                    WIDTH,
                    noise(math.hypot(o.speed, o.across), 0.15),
                )
                for o in others
            ]
        car = Car(ego.x, noise(ego.y, 0.02), noise(ego.yaw, 0.002), ego.speed, noise(ego.r, 0.002))
        steering, asked = steer(time, ego), ask(time, ego)
        result = layer.step(time, car, steering, asked, seen)
        watch(time, ego, others, result)
        ego.move(result.steering, result.speed)
        changed += result.speed != asked or (steering is not None and abs(result.steering - steering) > 1e-6)
        statuses[result.status.value] += 1
        lanes += [result.lane] * (lanes[-1:] != [result.lane])
        reach = abs(LENGTH / 2 * math.sin(ego.yaw)) + WIDTH / 2 * math.cos(ego.yaw)
        margin = min(
            margin, edges["adapter.road_left"] - ego.y - reach, edges["adapter.road_right"] + ego.y - reach
        )
        for other in others:
            if abs(other.x - ego.x) < 9:
                gap = min(
                    gap,
                    shape(ego.x, ego.y, ego.yaw).distance(
                        shape(other.x, other.y, other.heading, other.length)
                    ),
                )
        ahead = ego.x > max(other.x for other in others if other is others[0] or not other.speed) + 10
        if not gap or (ahead and result.lane == "center" and abs(ego.y) < 0.9):
            break
    return {
        "gap": gap,
        "margin": margin,
        "passed": ego.x > others[0].x,
        "changed": changed / (tick + 1),
        "time": time,
        "statuses": dict(statuses),
        "lanes": lanes,
    }


def trial(seed: int, rate: float = 50.0, watch: Callable[..., None] = lambda *_: None) -> dict:
    speed, right, others, seconds = scene(seed)
    top = min(32.0, speed + 6)
    return drive(speed, right, others, seconds, hostile(seed), lambda *_: top, seed, rate, watch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    results = dict(run_all(trial, list(range(parser.parse_args().runs)), "traffic"))
    for index, kind in enumerate(KINDS):
        found = [entry for seed, entry in results.items() if seed % len(KINDS) == index]
        gap, margin = (min(entry[name] for entry in found) for name in ("gap", "margin"))
        contacts, departures = (
            sum(not entry["gap"] for entry in found),
            sum(entry["margin"] < 0 for entry in found),
        )
        print(
            f"{kind}: {len(found)} runs, {contacts} contacts, {departures} departures, "
            f"{sum(entry['passed'] for entry in found)} got past; "
            f"least gap {gap:.2f} m, to the edge {margin:.2f} m"
        )


if __name__ == "__main__":
    main()
