"""Road, car, sensors and driver: everything outside the controller."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.decide.braking import response
from dtcbf_ros.messages import (
    SECOND,
    Branches,
    Command,
    Headway,
    LaneGeometry,
    Obstacle,
    RoadMessage,
    StateMessage,
)
from dtcbf_ros.road.adapter import across, arc_of, describe, nearest_lane
from dtcbf_ros.road.footprint import separation, width_is_known
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.loading import load_road
from dtcbf_ros.road.line.routes import Fork, Route, lane_limit
from dtcbf_ros.road.sensing.tracks import Tracker
from dtcbf_ros.road.traffic.bodies import Ego
from dtcbf_ros.road.traffic.guide import Guide
from dtcbf_ros.sim.drivers import LONGITUDINAL, NominalDriver, speed_limits
from dtcbf_ros.sim.metrics import Truth
from dtcbf_ros.sim.others import body_at, placed
from dtcbf_ros.sim.plants import CommonRoadCar, PaperCar
from dtcbf_ros.sim.scenario import Scenario
from dtcbf_ros.sim.sensors import Sensors
from dtcbf_ros.support.settings import updated

_LOST_OFFSET, _LOST_HEADING = 25.0, 2.0  # m, rad
_ANSWER = 0.25  # s in which the simulated driver means to reach a speed


def controller_config(config: Config, scenario: Scenario) -> Config:
    """A scenario that has a driver needs the controller to listen to it."""
    return config if scenario.driver.kind == "none" else updated(config, {"filter_nominal": True})


class World:
    """Call `observe`, then `advance`, once per period until `finished`."""

    _speeding_up = LONGITUDINAL  # m/s^2, at most

    def __init__(self, scenario: Scenario, config: Config) -> None:
        widths = {f"adapter.road_{name}": getattr(scenario.road, name) for name in ("width", "left", "right")}
        if any(widths.values()):
            config = updated(config, {name: width for name, width in widths.items() if width})
        self.scenario, self.config = scenario, config
        default_speed = 20.0 * min(1.0, math.sqrt(config.vehicle.wheelbase / 2.0))
        self.cruise = default_speed if scenario.speed is None else scenario.speed
        self.duration = scenario.duration or (math.inf if scenario.road.file else 20.0)
        self._speeds = None
        if scenario.road.file:
            self.line = load_road(
                scenario.road.file, config.adapter.path_noise, scenario.road.columns, scenario.road.route
            )
            self._speeds = speed_limits(self.line, self.cruise, scenario.road.curve_acceleration, config)
        else:
            self.line = self._built_line()
        lap = scenario.road.file and not (scenario.duration and self.line.closed)
        self.goal = self.line.length if lap else math.inf

        model = scenario.plant.model
        self.model = ("paper" if config.method == "paper" else "single_track") if model == "auto" else model
        start = scenario.start
        speed = self.target_speed(0.0) if start.speed is None else start.speed
        kind = PaperCar if self.model == "paper" else CommonRoadCar
        self.car = kind(scenario.plant, config, self.line, start.offset, start.heading, speed)
        if config.limit_speed:  # which then does the slowing
            self._speeds = None
        self._others = [placed(self.line, other, 0.0) for other in scenario.obstacles]
        self._moving = any(other.speed or other.shift for other in scenario.obstacles)
        self._tracker = Tracker(config)
        self._guide = Guide(self.line, self._tracker, config)
        self._branches: Branches | None = None  # not yet sent, with a stamp on the world's own clock
        self._headway: Headway | None = None
        self._driver = NominalDriver(scenario.driver, config, scenario.seed)
        self._sensors = Sensors(scenario, config)
        self.steps = self._resting = 0
        self._observed = False
        self._look()
        if self.lost:
            raise InputError(
                f"a start.offset of {start.offset:g} m with a start.heading of {start.heading:g} rad is off "
                f"the road: a run ends at {_LOST_OFFSET:g} m or {_LOST_HEADING:g} rad"
            )
        self._starts_outside, self._blocked_at = self._margin() < 0, math.inf

    @property
    def obstacles(self) -> list[Obstacle]:
        return [body for _, body in self._others]

    @property
    def time(self) -> float:
        return self.steps * self.config.period

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return max(0.0, min(1.0, max(self.time / self.duration, self.place.along / self.goal)))

    @property
    def finished(self) -> bool:
        """At the end of the time or the road; or the car has stopped for good, or is far off the road."""
        stuck = self.duration == math.inf and self._resting * self.config.period > 5
        return self.time >= self.duration - 1e-9 or self.place.along >= self.goal or stuck or self.lost

    @property
    def lost(self) -> bool:
        offset = self.place.offset - self._nearest.center_offset
        return not (abs(offset) < _LOST_OFFSET and abs(self._heading) < _LOST_HEADING)

    def remarks(self) -> list[str]:
        """What a user needs to know, to read the figures of the run so far."""
        found = [self.line.note] if self.line.note else []
        if self._starts_outside:
            found.append("the car starts outside its lane: see the scenario's start.offset")
        if self.scenario.driver.angle and self.scenario.driver.kind in ("none", "wander", "probe"):
            found.append(f"driver.angle has no effect, as driver.kind is {self.scenario.driver.kind}")
        if self._blocked_at < math.inf:
            width_known = width_is_known(self.line, self.config)
            hint = "" if width_known else " (road.width is not set, so only its own lane may be used)"
            found.append(f"at {self._blocked_at:.1f} s the lane was blocked, so the simulator braked{hint}")
        return found

    def observe(self, stamp: int) -> tuple[StateMessage | None, RoadMessage | None, Command | None]:
        """What the sensors and the driver send now."""
        (speed, nu, r, steering), lanes = self.car.body, self._lanes
        lane_id, offset, heading = nearest_lane(lanes, self.place.offset, self._heading)
        nominal = (
            None if self.scenario.driver.kind == "none" else Command(stamp, self._steer(offset, heading))
        )
        state = StateMessage(stamp, lane_id, offset, heading, nu, r, speed, steering)
        headway = self._headway and self._headway._replace(stamp=stamp)
        branches = self._branches and self._branches._replace(stamp=self._branches.stamp + stamp - self._now)
        self._observed = True
        return *self._sensors.report(state, RoadMessage(stamp, lanes, headway, branches)), nominal

    @property
    def _now(self) -> int:
        return SECOND + round(self.time * SECOND)

    def _steer(self, offset: float, heading: float) -> float:
        """The driver's command, at this offset and heading error in the nearest lane."""
        (speed, nu, _, _), lane, actuator = self.car.body, self._nearest, self.config.actuator
        ahead = speed * (actuator.delay + actuator.time_constant + 0.1)
        curvature = float(
            np.interp(ahead, [0.0, *lane.preview_distance], [lane.curvature, *lane.preview_curvature])
        )
        across = speed * math.sin(heading) + nu * math.cos(heading)
        return self._driver.steer(self.time, offset, across, speed, curvature)

    def advance(self, steering: float, followed: str = "", advised: float = math.inf) -> Truth:
        """Run one period with this command, and return the truth at its start.

        With limit_speed, the car keeps to the `advised` speed.
        """
        place, lane, speed = self.place, self._nearest, self.car.body.speed
        time, heading = self.time, self._heading
        margin = self._margin()
        chosen = next((entry for entry in self._lanes if entry.id == followed), lane)
        clearance, lanes = self._clearance(), self._lanes

        if lane.blocked:
            self._blocked_at = min(self._blocked_at, time)
        acceleration = self.car.advance(steering, self._pedals(advised))
        if followed:
            self._guide.follow(followed)
        if self.config.method == "paper":  # the paper limits the acceleration relative to the lane
            acceleration -= speed * speed * chosen.curvature
        self.steps += 1
        self._resting = self._resting + 1 if speed < 0.05 else 0
        self._look()
        offset = place.offset - lane.center_offset
        return Truth(
            time, place.along, place.offset, heading, speed, offset, margin, acceleration, clearance, lanes
        )

    def _pedals(self, advised: float) -> float:
        """The acceleration. Only an obstacle gets more than the planned braking."""
        config, speed = self.config, self.car.body.speed
        planned, hardest = config.limits.max_deceleration, config.limits.emergency_deceleration
        if self._nearest.blocked:
            return -planned
        wanted = (self.target_speed(self.place.along + _ANSWER * speed) - speed) / _ANSWER
        if config.limit_speed and self._headway is not None:
            wanted = min(max(wanted, -planned), max((advised - speed) / response(config), -hardest))
        else:
            wanted = max(min(wanted, (advised - speed) / _ANSWER) if config.limit_speed else wanted, -planned)
        return min(self._speeding_up, wanted)

    def _margin(self) -> float:
        offset = self.place.offset
        return max(lane_limit(lane, self.config) - abs(offset - lane.center_offset) for lane in self._lanes)

    def _look(self) -> None:
        self.place, self._heading = self.car.locate()
        if self._moving:
            self._others = [placed(self.line, other, self.time) for other in self.scenario.obstacles]
        along, speed = self.place.along, self.car.body.speed
        self.routes = self._routes(along, speed)
        self._lanes = describe(self.line, self.routes, along, speed, self.config)
        if self.model == "paper":
            self._lanes = [
                self._linearised(lane, route, speed) for lane, route in zip(self._lanes, self.routes)
            ]
        self._nearest = min(self._lanes, key=lambda lane: abs(self.place.offset - lane.center_offset))

    def _routes(self, along: float, speed: float) -> Sequence[Route]:
        scenario, split = self.scenario, self.scenario.split
        if not split.curvatures:
            seen = [
                body for (at, body), o in zip(self._others, scenario.obstacles) if at - along <= o.seen_from
            ]
            return self._among(seen, along, speed)
        if along < split.distance - split.seen_from - 1e-6:
            return [Route()]
        names = [f"lane{index + 1}" for index in range(len(split.curvatures))]
        if len(names) == 2:
            names = ["left", "right"] if split.curvatures[0] > split.curvatures[1] else ["right", "left"]
        return [
            Route(name, (Fork(split.distance, split.length, bend),))
            for name, bend in zip(names, split.curvatures)
        ]

    def _among(self, seen: list[Obstacle], along: float, speed: float) -> Sequence[Route]:
        if not self.scenario.obstacles:
            return self._guide.routes
        now, heading, turning = self._now, self._heading, self.car.body.yaw_rate
        sideways = across(self.config, heading, speed, turning)
        car, bend = (
            body_at(self.line, along, self.place.offset, heading, 0.0, 0.0),
            arc_of(self.config, speed, turning, self.car.body.steering),
        )
        pose = complex(car.x, car.y), cmath.exp(1j * car.heading), bend
        ego = Ego(along, self.place.offset, heading, sideways, speed, *pose, self.target_speed(along))
        self._tracker.see(now, seen)
        self._tracker.update(now)
        branches = self._guide.update(now, ego, self.scenario.driver.kind != "none", None)
        self._branches, self._observed = branches or (None if self._observed else self._branches), False
        self._headway = self._guide.headway(now, ego)
        return self._guide.routes

    def _linearised(self, lane: LaneGeometry, route: Route, speed: float) -> LaneGeometry:
        """Describe a route by differences over one step, so that the paper's model holds exactly in it."""
        step = speed * self.config.period
        if not route.shifts or step < 1e-3:
            return lane
        here, next_, after = route.at(self.place.along + step * np.arange(3))[0].tolist()
        bend = (after - 2 * next_ + here) / step**2
        return lane._replace(center_heading=(next_ - here) / step, curvature=self.place.curvature + bend)

    def _clearance(self) -> float:
        if not self.obstacles:
            return math.inf
        vehicle, place = self.config.vehicle, self.place
        car = body_at(self.line, place.along, place.offset, self._heading, vehicle.length, vehicle.width)
        gaps = []
        for body in self.obstacles:
            least = math.dist(car[:2], body[:2]) - (math.hypot(*car[3:5]) + math.hypot(*body[3:5])) / 2
            gaps.append(least if least > vehicle.length else separation(car, body))
        return min(gaps)

    def target_speed(self, along: float) -> float:
        speed = (
            self.cruise
            if self._speeds is None
            else self._speeds[self.line.indices(np.array([along]))].item(0)
        )
        if self.scenario.stop_at is not None:
            speed = min(speed, math.sqrt(2 * LONGITUDINAL * max(0.0, self.scenario.stop_at - along)))
        return speed

    def _built_line(self) -> CenterLine:
        distances, curvatures = [0.0], [0.0]
        for index, segment in enumerate(self.scenario.road.segments):
            if not index and not segment.transition:
                curvatures = [segment.curvature]
            distances += [distances[-1] + segment.transition, distances[-1] + segment.length]
            curvatures += [segment.curvature] * 2
        fastest = max(self.cruise, self.scenario.start.speed or 0.0)
        end = max(distances[-1], 1.1 * fastest * (self.duration + 12)) + 60
        return CenterLine.from_curvature([*distances, end], [*curvatures, curvatures[-1]])
