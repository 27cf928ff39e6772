"""The tick that the node, the simulator and replay share: messages and a time in, a command out."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.onward import Onward
from dtcbf_ros.lateral.inputs.branches import BranchKeeper
from dtcbf_ros.lateral.inputs.checks import (
    MAX_ANGLE,
    MAX_NOMINAL,
    MAX_OFFSET,
    MAX_SPEED,
    check_geometry,
    check_state,
    within,
)
from dtcbf_ros.lateral.inputs.corridor import Corridor
from dtcbf_ros.lateral.inputs.edges import EdgeKeeper
from dtcbf_ros.lateral.inputs.feeds import Feed
from dtcbf_ros.lateral.inputs.speed import SpeedRelay, lowered
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.pipeline import Pipeline
from dtcbf_ros.lateral.tick import ERROR, EXPLANATIONS, OK, WARN, Tick
from dtcbf_ros.lateral.types import Result, Status, VehicleState
from dtcbf_ros.messages import (
    SECOND,
    Branches,
    Command,
    EdgesMessage,
    Headway,
    RoadMessage,
    StateMessage,
)

_HANDOVER = SECOND // 20  # how long two inputs may disagree on the lane ids
_SLOW, _SLOW_TICKS = 2.5, 5  # so many periods between ticks, so many times running, is a slow clock
_ZERO_TWIST = (
    "a Twist with no speed cannot carry a steering angle, so the car may centre its wheels while it stops"
)
_HEADWAY_LASTS = SECOND // 5
_ANY_SPEED = -math.inf, math.inf
_BEHIND = "backing no further than an obstacle behind allows"
_DOUBTED = (Status.SUSPECT_INPUT, Status.NOT_FOLLOWING)
_LONGEST_GAP = SECOND  # after a longer gap between ticks, start afresh


class _View(NamedTuple):
    """A state and the lanes that agree with it."""

    state: VehicleState
    lanes: list[Corridor]
    stamp: int
    made: int


class Supervisor:
    """Keeps the lane on messages, with their time-outs. It never reads a clock."""

    def __init__(self, config: Config, prepare: bool = True, comfort: bool = True) -> None:
        self.config, self._pipeline = config, Pipeline(config, prepare, comfort)
        self._period = round(SECOND * config.period)
        self.overruns = self.fallbacks = 0
        self.restart()

    def restart(self) -> None:
        """As if new."""
        self._speed, self._sent = SpeedRelay(), 0.0  # these outlast a reset, so that none undoes a stop
        self.engaged, self.input_problem = True, ""  # the last messages of those topics
        self.by_law = False  # whether only the nominal command's speed counts
        self._edges, self._branches, self._suspected = (
            EdgeKeeper(self.config),
            BranchKeeper(self.config),
            False,
        )
        self.reset()

    @property
    def insight(self) -> Insight | None:
        """Into the last tick, if that checked a command. It holds until the next."""
        return self._pipeline.insight if self._steering else None

    def reset(self) -> None:
        """Forget all input, as at activation."""
        self._pipeline.reset()
        self._state: Feed[VehicleState] = Feed("lane_state", _check_state)
        self._road: Feed[list[Corridor]] = Feed("curvature", self._check_road)
        self._nominal: Feed[Command] = Feed("nominal command", _check_nominal)
        self._edges.reset()
        self._branches.reset()
        self.acceleration = 0.0  # that goes with the last command
        self._view: _View | None = None
        self.headway = Headway()  # the last message of that topic
        self._mismatch = ""
        self._last: int | None = None
        self._due = self._number = 0
        self._steering, self._slow_ticks = False, 0
        self._speed.expire()

    def overheard(self, nominal: Command) -> None:
        """A nominal command that no tick will use. It can still lower the speed."""
        self._speed.take(nominal, None)

    def configure(self, config: Config) -> None:
        """Take new parameters between two ticks."""
        self._pipeline.configure(config)
        self.config = config
        self._edges.configure(config)
        self._branches.configure(config)
        if self._road.message is not None:
            self._road.value, self._view = self._check_road(self._road.message), None

    def applied(self, steering: float) -> None:
        """Say that the last tick really sent `steering`, as in a replay with other parameters."""
        self._pipeline.replace_command(steering)

    def ages(self, now: int) -> dict[str, float]:
        """Seconds since each input was measured."""
        feeds: dict[str, Feed[Any]] = {
            "state": self._state,
            "curvature": self._road,
            "nominal": self._nominal,
            "edges": self._edges.feed,
            "branches": self._branches.feed,
        }
        return {
            name: math.inf if feed.value is None else (now - feed.stamp) / SECOND
            for name, feed in feeds.items()
        }

    def tick(
        self,
        now: int,
        state: StateMessage | None = None,
        road: RoadMessage | None = None,
        nominal: Command | None = None,
        edges: EdgesMessage | None = None,
        branches: Branches | None = None,
    ) -> Tick:
        """Run one period, given the newest message of each input that came since the last."""
        self._keep_time(now)
        timeouts = self.config.timeouts
        if state is not None and self._state.take(state, now, timeouts.latency):
            self._edges.odometer.add(self._state.stamp, state.speed)
        if edges is not None:
            self._edges.take(edges, now)
        if road is not None:
            self._road.take(road, now, timeouts.curvature)
            self.headway, branches = road.headway or self.headway, road.branches or branches
        if branches is not None:
            self._branches.take(branches, now)
        known = self._state.value
        self._speed.wait(
            self.config, self._periods * self.config.period, None if known is None else known.speed
        )
        if nominal is not None:
            good = self._nominal.take(nominal, now, timeouts.nominal)
            self._speed.take(
                nominal, timeouts.nominal - (now - self._nominal.stamp) / SECOND if good else None
            )
        if state or road or edges or branches or self._view is None:
            self._combine(now)
        if self.input_problem and not self._suspected:
            self._pipeline.distrust()
        self._suspected = bool(self.input_problem)

        result, command, level, message = self._steer(now)
        if command is None and self._steering:
            self._pipeline.reset()
        self._steering, drive = command is not None, command
        if command is not None:
            self._sent = command.steering
        elif nominal is not None and nominal.speed == 0:
            drive = self._speed.command(self.config, now, self._sent, 0.0, 0.0)
        self.fallbacks += result.solver == "highs" != self.config.solver.backend
        self._number += 1
        taken = (self._state.taken, self._road.taken, self._nominal.taken)
        return Tick(now, self._number - 1, result, command, level, message, taken, drive)

    def _keep_time(self, now: int) -> None:
        if self._last is not None and not 0 <= now - self._last <= _LONGEST_GAP:
            self.overruns += max(0, (now - self._due) // self._period)
            self.reset()
        self._due = now if self._last is None else min(self._due, now)
        missed = (now - self._due) // self._period
        for _ in range(missed):
            self._pipeline.skip()
        self.overruns += missed
        self._periods = 1.0 if self._last is None else (now - self._last) / self._period
        self._slow_ticks = self._slow_ticks + 1 if self._periods >= _SLOW else 0
        self._last, self._due = now, self._due + (missed + 1) * self._period

    def _steer(self, now: int) -> tuple[Result, Command | None, int, str]:
        view, timeouts = self._view, self.config.timeouts
        problem = self._state.problem or self._road.problem
        if self._mismatch and (view is None or now - view.made > _HANDOVER):
            problem = problem or self._mismatch
        if view is None:
            missing = "lane_state" if self._state.value is None else "curvature"
            status, level = (Status.INVALID_INPUT, ERROR) if problem else (Status.WAITING, WARN)
            return (
                Result(0.0, False, status),
                None,
                level,
                problem or self.input_problem or f"waiting for {missing}",
            )

        heard = view.made if self._mismatch else self._state.arrival
        state_overdue = (now - heard - self._state.interval) / SECOND - timeouts.state
        road_overdue = (now - self._road.stamp) / SECOND - timeouts.curvature
        fault = None
        if problem:
            fault = Status.INVALID_INPUT
        elif state_overdue > 0:
            fault, problem = (
                Status.STATE_LOST,
                self.input_problem or self._state.note or "lane_state has stopped",
            )
        elif road_overdue > 0:
            fault, problem = Status.CURVATURE_LOST, self._road.note or "curvature has stopped"
        if fault and max(state_overdue, road_overdue) > timeouts.coast:
            return Result(0.0, False, fault), None, ERROR, f"{problem}; no commands are sent"
        unchecked, cause = self._branches.fault(now, self._state.interval)
        if not fault:
            fault, problem = (unchecked, cause) if unchecked else self._edges.fault(now)

        nominal, note = self._nominal_at(now)
        if (
            self._nominal.problem
            and not fault
            and now - self._nominal.refused_at <= timeouts.nominal * SECOND
        ):
            fault, problem = Status.INVALID_INPUT, self._nominal.problem
        measured = view.state
        state = VehicleState(
            measured.speed,
            measured.lateral_velocity,
            measured.yaw_rate,
            measured.steering,
            (now - view.stamp) / SECOND,
        )
        ours, asked = self.config.limit_speed and self.engaged, self._speed.asked
        headway = Headway(now, 0.0) if unchecked else self._headway_at(now, state.speed)
        self._pipeline.engaged = self.engaged
        self._pipeline.onward = Onward(asked, ours, headway, state.speed * state.age, bool(unchecked))
        result = self._pipeline.step(state, view.lanes, None if state_overdue > 0 else nominal, self._periods)
        rate = (
            self._steering * abs(result.steering - self._sent) * self.config.rate / max(self._periods, 1e-3)
        )
        command = self._speed.command(self.config, now, result.steering, rate, state.speed)
        limits = (0.0 if unchecked else -self._branches.reverse, result.advised_speed) if ours else _ANY_SPEED
        command, self.acceleration = lowered(self.config, command, limits, state.speed, result.acceleration)
        sent = min(math.inf if asked is None else asked, result.advised_speed) if ours else state.speed
        self._pipeline.commanded(sent, result.advised_speed)
        if not fault:
            fault, problem = self._doubt(command, result)
        if fault:
            return result.faulted(fault, problem), command, ERROR, problem

        level, message = EXPLANATIONS.get(
            result.status, (OK, "keeping the lane" if self.engaged else "not engaged: standing by")
        )
        note = result.reason or note or self._state.note or self._road.note or self._edges.feed.note
        if level == OK and note:
            level, message = WARN, note
        backing = asked is not None and asked < limits[0]
        if body := _BEHIND if backing else self._pipeline.binds:
            result = replace(result, reason=body if level == OK else f"{result.reason or message} ({body})")
        return (
            result,
            command,
            ERROR if result.status is Status.LANE_ENDING and not result.safe else level,
            message,
        )

    def _headway_at(self, now: int, speed: float) -> Headway | None:
        """What is left of it. One that is not a number leaves nothing."""
        stamp, distance, least = self.headway
        if (distance == least == math.inf) or abs(self._road.stamp - stamp) > _HEADWAY_LASTS:
            return None
        driven = max(speed, 0.0) * max(now - stamp, 0) / SECOND
        return Headway(now, *(0.0 if math.isnan(each) else each - driven for each in (distance, least)))

    def _doubt(self, command: Command, result: Result) -> tuple[Status | None, str]:
        """What speaks against a command on fresh input. The most telling cause comes first."""
        if self.input_problem:
            return Status.SUSPECT_INPUT, self.input_problem
        if self._slow_ticks >= _SLOW_TICKS:
            return Status.SUSPECT_INPUT, (
                f"ticks come far slower than the rate of {self.config.rate:g} Hz: "
                "publish /clock faster, lower rate, or lighten the computer's load"
            )
        zero_twist = self.config.drive_message.startswith("twist") and not command.speed
        if zero_twist and self.engaged and result.status not in (Status.STANDSTILL, Status.REVERSE):
            return Status.NOT_FOLLOWING, _ZERO_TWIST
        return (result.status, result.reason) if result.status in _DOUBTED else (None, "")

    def _nominal_at(self, now: int) -> tuple[float | None, str]:
        """Return the steering to filter, and a warning."""
        feed, config, slowing = self._nominal, self.config, self._speed.note
        if not config.filter_nominal or self.by_law:
            return None, slowing
        if feed.value is None or feed.problem or now - feed.stamp > config.timeouts.nominal * SECOND:
            return None, f"{feed.problem or slowing or 'no nominal command'}; steering by the built-in law"
        steering, most = feed.value.steering, abs(feed.value.steering_rate) * config.period * self._periods
        if 0 < most < math.inf and self._steering and self.engaged:  # the rate that the sender asked for
            steering = clamp(steering, self._sent - most, self._sent + most)
        return steering, slowing

    def _combine(self, now: int) -> None:
        """Put the lanes relative to the car, as they were when the state was measured."""
        state, lanes, message = self._state.value, self._road.value, self._state.message
        if state is None or lanes is None:
            return
        ids = [lane.id for lane in lanes]
        if message.lane_id not in ids and (len(ids) > 1 or (message.lane_id and ids[0])):
            self._mismatch = (
                f"lane_state is measured against lane '{message.lane_id}', but curvature has {ids}"
            )
            return
        travelled = state.speed * (self._state.stamp - self._road.stamp) / SECOND
        if travelled:
            lanes = [lane.ahead(travelled) for lane in lanes]
        reference = lanes[ids.index(message.lane_id) if len(ids) > 1 else 0]
        offset = message.offset - reference.offset
        heading = math.remainder(message.heading_error, math.tau) - reference.heading
        lanes = [lane.placed(lane.offset + offset, lane.heading + heading) for lane in lanes]
        patience = 0 if self._view is None else _HANDOVER
        joined = self._edges.joined(lanes, now, patience)
        if joined := joined and self._branches.joined(joined, self._edges.odometer, now, patience):
            self._view, self._mismatch = _View(state, joined, self._state.stamp, now), ""

    def _check_road(self, road: RoadMessage) -> list[Corridor]:
        return check_geometry(road.lanes, self.config)


def _check_state(message: StateMessage) -> VehicleState:
    within("offset", message.offset, MAX_OFFSET)
    within("heading_error", message.heading_error, MAX_ANGLE)
    return check_state(
        VehicleState(message.speed, message.lateral_velocity, message.yaw_rate, message.steering)
    )


def _check_nominal(command: Command) -> Command:
    speed = None if command.speed is None else within("speed", command.speed, MAX_SPEED)
    return Command(
        command.stamp, within("steering_angle", command.steering, MAX_NOMINAL), speed, *command[3:]
    )
