"""Recorded inputs through the node's own tick, compared with what was commanded."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

from dtcbf_ros import __version__, messages
from dtcbf_ros.bag.findings import Findings
from dtcbf_ros.bag.foreign import USED, adapt
from dtcbf_ros.bag.own_track import Stretch, own_track
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.timeline import RECEIPTED, Event, Moment, paced_ticks, recorded_ticks
from dtcbf_ros.bag.topics import assign_roles
from dtcbf_ros.config import Config, load_config
from dtcbf_ros.config.parameter_file import parse_config, written_by
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.tick import Tick
from dtcbf_ros.lateral.types import Status
from dtcbf_ros.messages import SECOND
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.support.settings import updated

OPEN_LOOP = (
    "Replay is open loop: the car does what it did, so the predictor is fed the steering that was "
    "really applied, not the replayed one."
)
_TOLERANCE = 1e-6  # rad
_AHEAD = 50  # ticks
_SETTLING = 10 * SECOND  # not compared, in a recording that joined a drive under way


class Replay:
    """Iterate to run it. `profile` replaces the recorded parameters, and `overrides` change them.

    `road` loads the centre line, given its scatter.
    """

    def __init__(
        self,
        bag: Bag,
        profile: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        *,
        topics: Mapping[str, str] | None = None,
        road: Callable[[float], CenterLine] | None = None,
        road_frame: str = "",
        use_own_track: bool = False,
        tolerance: float | None = None,
    ) -> None:
        self.bag, self._profile, self._overrides = bag, profile and load_config(profile), overrides or {}
        self.roles = assign_roles(bag, topics or {}, bool(road) or use_own_track)
        self.foreign = "odometry" in self.roles
        self.findings = Findings(_TOLERANCE if tolerance is None else tolerance)
        self._asked_to_match, self._other_version = tolerance is not None or bool(profile or overrides), False
        self._skipped: Counter[str] = Counter()
        self._notes: list[str] = []

        recorded = None
        if "controller_parameters" in self.roles:
            recorded = next(
                (entry.yaml for *_, entry in bag.messages({self.roles["controller_parameters"]: ""})), None
            )
        elif not profile:
            self._notes.append("the bag holds no parameters, so the default profile is used; see --config")
        for role in RECEIPTED:
            if f"{role}_taken" in self.roles and role not in self.roles:
                self._note(
                    f"the controller was given {role}, which are not replayed: differences are expected"
                )
        self.config = self._configured(recorded)
        self.adapter = LaneAdapter(self.config, use_own_track) if self.foreign else None
        self.insight: Insight | None = None  # into the tick that was yielded last
        self._stretches: list[Stretch] = [(0, road(self.config.adapter.path_noise))] if road else []
        if self._stretches and (line := self._stretches[0][1]) and len(line.roads) > 1:
            self._note(f"the route runs along the roads {', '.join(line.roads)}")
        self._road_frame = messages.frame_name(road_frame)
        if use_own_track:
            self._stretches, self._road_frame = own_track(bag, self.roles["odometry"], self.config), ""

    def moments(self) -> Iterator[Moment]:
        events = self.bag.messages({topic: role for role, topic in self.roles.items()})
        events = (
            adapt(
                events,
                self.config,
                self.adapter,
                self._stretches,
                self._road_frame,
                self._skipped,
                self._note,
            )
            if self.adapter
            else map(self._converted, events)
        )
        clock = next((role for role in ("barrier_state", "steering_command") if role in self.roles), None)
        return (
            recorded_ticks(events, clock, self.roles)
            if clock
            else paced_ticks(events, round(SECOND * self.config.period))
        )

    def __iter__(self) -> Iterator[tuple[Moment, Tick]]:
        supervisor, compared_from, number, driver = Supervisor(self.config, prepare=False), None, None, None
        for moment in self.moments() if self.foreign else _read_ahead(self.moments()):
            if moment.parameters:
                supervisor = self._reconfigured(supervisor, self._configured(moment.parameters))
            if moment.number == 0:
                supervisor.reset()
            elif number is not None and moment.number != number + 1:
                self._note("the recorder lost some ticks, which can cause differences")
            number = moment.number
            for role, value in moment.switches:
                setattr(supervisor, role, value)
            if self.foreign:  # someone else steered
                supervisor.engaged = False
            tick = supervisor.tick(
                moment.now, moment.state, moment.road, moment.nominal, moment.edges, moment.branches
            )

            if compared_from is None:
                joined = bool(number) and (
                    moment.sent is not None or tick.result.status is not Status.WAITING
                )
                compared_from = moment.now + _SETTLING if joined else -math.inf
                if joined:
                    self._note("the recording joined a drive under way: its first 10 s are not compared")
            if self.foreign:
                driver = moment.nominal.steering if moment.nominal else driver
                moment = moment._replace(sent=driver)
            if (
                (self.foreign or supervisor.engaged)
                and moment.sent is not None
                and abs(moment.sent) < math.pi / 2
            ):
                supervisor.applied(moment.sent)
            compare = "steering_command" in self.roles and moment.now >= compared_from
            self.findings.add(moment, tick, compare)
            self.insight = supervisor.insight
            yield moment, tick
        if not self.findings.steps:
            reasons = (
                "; ".join([*filter(None, self._skipped), *self.bag.warnings]) or "it holds no usable state"
            )
            raise InputError(f"nothing in {self.bag.path} could be replayed: {reasons}")

    def summary(self) -> dict[str, Any]:
        """The findings, ready for JSON."""
        used, skipped = (
            self._skipped[USED],
            [
                f"{count} odometry messages were left out: {reason}"
                for reason, count in self._skipped.items()
                if reason
            ],
        )
        summary = self.findings.summary(self._asked_to_match or not self._other_version)
        if self.foreign and summary["max_offset"] > self.config.limits.max_offset:
            summary["failures"].append(
                f"the drive left its lane, by up to {summary['max_offset']:.3f} m from the centre"
            )
        if 2 * used < self._skipped.total():
            summary["failures"].append(
                f"only {used} of {self._skipped.total()} odometry messages could be used"
            )
        if "steering_command" in self.roles and not summary["compared"]:
            summary["failures"].append("no command could be compared")
        warnings = self.bag.warnings + skipped + self._notes
        return {
            "bag": str(self.bag.path),
            "topics": self.roles,
            **summary,
            "warnings": warnings,
            "note": OPEN_LOOP,
        }

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _configured(self, recorded: str | None) -> Config:
        base = parse_config(recorded, f"the parameters in {self.bag.path}") if recorded else None
        if recorded and base and base.method != "paper" and written_by(recorded) != __version__:
            self._other_version = True
            self._note(
                f"this bag was recorded by version {written_by(recorded)}, and method {base.method} steers "
                f"otherwise in {__version__}: differences are expected"
            )
        listens = base.filter_nominal if base else self.foreign or "nominal_command" in self.roles
        chosen = self._profile or base or Config()
        config = updated(
            updated(chosen, {"filter_nominal": listens or chosen.filter_nominal}), self._overrides
        )
        if base and config.rate != base.rate:
            raise InputError(
                f"the bag was recorded at a rate of {base.rate:g} Hz, and cannot be replayed at another"
            )
        return config

    def _reconfigured(self, supervisor: Supervisor, config: Config) -> Supervisor:
        if (config.method, config.rate) != (supervisor.config.method, supervisor.config.rate):
            return Supervisor(config, prepare=False)  # the node was restarted
        if config != supervisor.config:
            supervisor.configure(config)
        return supervisor

    def _converted(self, event: Event) -> Event:
        role, time, message = event
        if role == "lane_state":
            message = messages.read_state(message)
        elif role == "curvature":
            message = messages.read_road(message)
        elif role == "headway":
            message = messages.read_headway(message)
        elif role == "edges":
            message = messages.read_edges(message)
        elif role == "branches":
            message = messages.read_branches(message)
        elif role == "engaged":
            message = bool(message.data)
        elif role == "input_problem":
            message = message.problem
        elif role.endswith("_command"):
            message = messages.read_command(message, self.config.vehicle.wheelbase)
        return role, time, message


def _read_ahead(moments: Iterator[Moment]) -> Iterator[Moment]:
    """Reading and steering are each faster in stretches, as their code then stays in the cache."""
    while stretch := list(islice(moments, _AHEAD)):
        yield from stretch
