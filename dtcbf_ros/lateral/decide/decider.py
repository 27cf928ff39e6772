"""From what each lane asks to one command: choose a lane, solve, and say what was done."""

import math
from functools import partial

from dtcbf_ros.cbf.alternatives import Alternatives, Case
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.method import Method, Option, Window
from dtcbf_ros.lateral.decide.advice import Curves, stopping_speed
from dtcbf_ros.lateral.decide.braking import speed_limit, stoppable
from dtcbf_ros.lateral.decide.choice import LaneChoice, Ranking, merging
from dtcbf_ros.lateral.decide.law import standing_band
from dtcbf_ros.lateral.decide.room import Room
from dtcbf_ros.lateral.decide.status import judge, stands_clear
from dtcbf_ros.lateral.inputs.corridor import Corridor
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import Headway

UNCHANGED = 1e-7  # rad
_BY_CHANGE = (Status.PASSED, Status.FILTERED)
_STANDING = "the car stands, and the proof starts anew as it drives off"


class Decider:
    """Call `filter` or `unchecked` once per tick."""

    def __init__(self, config: Config, method: Method) -> None:
        self._config, self._method = config, method
        self._alternatives = Alternatives(method.formula, method.atoms, config.solver.backend)
        self.configure(config)
        self.reset()

    def configure(self, config: Config) -> None:
        if config.solver != self._config.solver:
            self._alternatives = Alternatives(self._method.formula, self._method.atoms, config.solver.backend)
        self._config, self._period, self._curves = config, config.period, Curves(config)
        self._room = Room(config)
        # The cost is [u, d] H [u, d]' / 2 + F' [u, d], with d = u - wanted.
        # It is least at u = gain wanted + shift.
        h_uu, h_ud, _, h_dd = config.cost.hessian
        self._curvature = h_uu + 2 * h_ud + h_dd
        self._gain, self._shift = (h_ud + h_dd) / self._curvature, -sum(config.cost.linear) / self._curvature

    def reset(self) -> None:
        self.choice, self._curves = LaneChoice(), Curves(self._config)
        self._chosen: tuple[Option, Window] | None = None
        self._alternatives.reset()

    @property
    def insight(self) -> Insight | None:
        if self._chosen is None:
            return None
        return Insight(self._config, *self._chosen, partial(self._method.backup, self.choice.followed))

    def filter(
        self,
        speed: float,
        lanes: list[Corridor],
        options: list[Option],
        nominal: float | None,
        window: Window,
        headway: Headway,
        doubt: str,
    ) -> Result:
        """The safe command nearest to `nominal`. A `doubt` becomes its caveat, whatever its lane's is."""
        config = self._config
        if len(lanes) == 1:
            lane, option = lanes[0], options[0]
            barriers = {lane.id: option.barrier}
        else:
            options = merging(config, lanes, options, speed)
            index = self._choose(lanes, options, speed, nominal)
            lane, option = lanes[index], options[index]
            barriers = {entry.id: evaluated.barrier for entry, evaluated in zip(lanes, options)}

        wanted = option.law if nominal is None else nominal
        if answer := self._alternatives.solve(option.rows, self._gain * wanted + self._shift):
            steering, solver = answer
            status = _BY_CHANGE[abs(steering - wanted) > UNCHANGED] if solver else Status.SOLVER_FAILED
        else:
            steering, solver, status = option.recovery(), "", Status.RECOVERING
        safe, status, advised, caveat = judge(
            config, lane, option, speed, status, self._curves, headway, self._room.speed(lane)
        )
        caveat = doubt if safe and doubt else caveat

        self._chosen = option, window
        self._curves.wait(self._period)
        self.choice.follow(lane.id, lanes, self._period)
        steering = clamp(steering, window.low, window.high)
        return Result(
            steering,
            safe,
            status,
            lane.id,
            barriers,
            wanted,
            solver,
            advised,
            "",
            safe and not caveat,
            caveat,
        )

    def unchecked(
        self,
        speed: float,
        lanes: list[Corridor],
        previous: float,
        nominal: float | None,
        window: Window,
        headway: Headway,
    ) -> Result:
        """At a standstill and in reverse, where the model of the motion says nothing."""
        config, followed = self._config, self.choice.followed
        barriers = {lane.id: lane.room for lane in lanes}
        lane = max(lanes, key=lambda entry: (entry.id == followed, barriers[entry.id]))
        steering = wanted = previous if nominal is None else nominal
        status = Status.REVERSE if speed <= -0.1 else Status.STANDSTILL
        safe = False
        if status is Status.STANDSTILL and config.method != "paper":
            safe = stands_clear(config, lane, speed, headway)
            right, left = standing_band(config, lane)
            steering = clamp(wanted, min(previous, right), max(previous, left))
        advised = max(
            min(self._room.speed(entry), self._advised_from_rest(entry, headway))
            for entry in lanes
            if entry is lane or barriers[entry.id] >= 0
        )
        self._chosen = None
        self._curves.wait(self._period)
        self.choice.follow(lane.id, lanes, self._period)
        steering, caveat = clamp(steering, window.low, window.high), _STANDING if safe else ""
        return Result(steering, safe, status, lane.id, barriers, wanted, "", advised, caveat=caveat)

    def _advised_from_rest(self, lane: Corridor, headway: Headway) -> float:
        config = self._config
        if config.limit_speed:
            return speed_limit(config, lane, 0.0, headway.distance)
        by_curves = self._curves.holding_speed(lane, math.inf)
        return min(by_curves, stopping_speed(config, lane), stoppable(config, headway.distance))

    def _choose(
        self, lanes: list[Corridor], options: list[Option], speed: float, nominal: float | None
    ) -> int:
        """The index of the best lane that can be held, or else of the one to steer back to."""
        config, followed, curvature = self._config, self.choice.followed, self._curvature
        h_dd, f_d = config.cost.hessian[-1], config.cost.linear[-1]
        ranking = None
        if config.method != "paper":
            ranking = Ranking(config, self.choice, lanes, options, speed, nominal is None)
        cases = []
        for index, option in enumerate(options):
            wanted = option.law if nominal is None else nominal
            target = self._gain * wanted + self._shift
            floor = (h_dd * wanted * wanted - curvature * target * target) / 2 - f_d * wanted
            rank, newcomer = (ranking.rank(index), lanes[index].id != followed) if ranking else ((), False)
            cases.append(Case(option.rows, target, curvature / 2, floor, rank, newcomer))
        best = self._alternatives.choose(
            cases, partial(ranking.rank, curves=self._curves) if ranking else None
        )
        if best is None:
            return min(range(len(lanes)), key=lambda i: (*self._remoteness(lanes[i]), -options[i].barrier))
        return best

    def _remoteness(self, lane: Corridor) -> tuple[float, bool]:
        """The distance outside. The lane followed gets a head start, so that recovery does not dither."""
        other = lane.id != self.choice.followed
        return max(0.0, -lane.room - (0.0 if other else 0.1 * lane.limit)), other
