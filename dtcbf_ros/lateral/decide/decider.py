"""From what each lane and each body asks to one command: choose a branch, solve, and say what was done."""

import math
from collections.abc import Callable
from functools import partial

from dtcbf_ros.cbf.alternatives import Alternatives, Case, Rank
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.method import Method, Option, Window
from dtcbf_ros.lateral.decide.advice import Curves, stopping_speed
from dtcbf_ros.lateral.decide.braking import speed_limit
from dtcbf_ros.lateral.decide.choice import LaneChoice, Ranking, merging
from dtcbf_ros.lateral.decide.law import standing_band
from dtcbf_ros.lateral.decide.onward import Onward
from dtcbf_ros.lateral.decide.pedal import Allowance, Pedal
from dtcbf_ros.lateral.decide.program import Program
from dtcbf_ros.lateral.decide.room import Room
from dtcbf_ros.lateral.decide.status import judge, stands_clear, within_reach
from dtcbf_ros.lateral.inputs.corridor import Bound, Corridor
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.types import Result, Status

UNCHANGED = 1e-7  # rad
_WHEELS = 0.02  # rad beyond their band, which noise moves by less
_BY_CHANGE = (Status.PASSED, Status.FILTERED)
_STANDING = "the car stands, and the proof starts anew as it drives off"


class Decider:
    """Call `filter` or `unchecked` once per tick. `binds` then names the body that did, if any."""

    def __init__(self, config: Config, method: Method) -> None:
        self._config, self._method = config, method
        self._alternatives = Alternatives(method.formula, method.atoms, config.solver.backend)
        self._program, self.pedal = Program(config, method), Pedal(config)
        self.configure(config)
        self.reset()

    def configure(self, config: Config) -> None:
        if config.solver != self._config.solver:
            self._alternatives = Alternatives(self._method.formula, self._method.atoms, config.solver.backend)
            self._program = Program(config, self._method)
        self._config, self._period, self._curves = config, config.period, Curves(config)
        self._room, self._program.config, self.pedal = Room(config), config, self.pedal.configured(config)
        # The cost is [u, d] H [u, d]' / 2 + F' [u, d], with d = u - wanted.
        # It is least at u = gain wanted + shift.
        h_uu, h_ud, _, h_dd = config.cost.hessian
        self._curvature = h_uu + 2 * h_ud + h_dd
        self._gain, self._shift = (h_ud + h_dd) / self._curvature, -sum(config.cost.linear) / self._curvature

    def reset(self) -> None:
        self.choice, self._curves, self.pedal = LaneChoice(), Curves(self._config), Pedal(self._config)
        self._chosen: tuple[Option, Window] | None = None
        self.binds = ""
        self._alternatives.reset()
        self._program.alternatives.reset()

    @property
    def insight(self) -> Insight | None:
        if self._chosen is None:
            return None
        return Insight(self._config, *self._chosen, partial(self._method.backup, self.choice.key), self.binds)

    def filter(
        self,
        speed: float,
        lanes: list[Corridor],
        options: list[Option],
        nominal: float | None,
        window: Window,
        onward: Onward,
        doubt: str,
    ) -> Result:
        """The safe command nearest to `nominal`. A `doubt` becomes its caveat, whatever its lane's is."""
        if len(lanes) > 1:
            options = merging(self._config, lanes, options, speed)
        self.binds = ""
        if lanes[0].bound is not None or onward.headway is not None:
            return self._filter_among_bodies(speed, lanes, options, nominal, window, onward, doubt)
        index = (
            self._choose(lanes, options, *self._cases(lanes, options, speed, nominal))
            if len(lanes) > 1
            else 0
        )
        return self._steer(
            speed, lanes, options, index, nominal, window, doubt, self._room.speed(lanes[index])
        )

    def _filter_among_bodies(
        self,
        speed: float,
        lanes: list[Corridor],
        options: list[Option],
        nominal: float | None,
        window: Window,
        onward: Onward,
        doubt: str,
    ) -> Result:
        """Where no body bounds the speed that is asked for, the steering is solved alone."""
        wish = onward.wish(speed) if onward.ours else speed
        narrow = [self._room.speed(lane, max(wish, speed)) for lane in lanes]
        bounds = [onward.bound(self._config, lane, speed, most) for lane, most in zip(lanes, narrow)]
        allowances = [
            self.pedal.allow(*pair, speed, onward.ours, window.periods) for pair in zip(lanes, bounds)
        ]
        cases, full_rank = self._cases(
            self.choice.without_the_narrow(lanes, narrow, speed), options, speed, nominal
        )
        binding = any(not each.stops or min(each.speed, each.wished) < wish for each in allowances)
        decision = self._program.solve(speed, wish, window, cases, allowances, full_rank) if binding else None
        if binding and not decision:  # the backup runs, in the lane in which it was admitted last
            cases = [
                case._replace(rank=(lane.id != self.choice.followed,)) for lane, case in zip(lanes, cases)
            ]
            full_rank = None
        index = decision.branch if decision else self._choose(lanes, options, cases, full_rank)
        answer = decision and (decision.steering, decision.solver)
        result = self._steer(speed, lanes, options, index, nominal, window, doubt, narrow[index], answer)

        bound, allowance = bounds[index], allowances[index]
        lost = result.status is Status.RECOVERING
        if not decision and (bound.beside if lost else binding):
            allowance = allowance._replace(stops=False, guaranteed=allowance.backup)
        result = self._bounded(
            result, bound, allowance, decision.speed if decision else allowance.speed, speed, onward
        )
        if self._is_beside(lanes[index], result):
            self.binds = self.binds or bound.beside
        return result

    def unchecked(
        self,
        speed: float,
        lanes: list[Corridor],
        previous: float,
        nominal: float | None,
        window: Window,
        onward: Onward,
    ) -> Result:
        """At a standstill and in reverse, where the model of the motion says nothing."""
        config, followed = self._config, self.choice.followed
        barriers = {lane.id: lane.room for lane in reversed(lanes)}
        lane = max(lanes, key=lambda entry: (entry.id == followed, entry.room))
        steering = wanted = previous if nominal is None else nominal
        status = Status.REVERSE if speed <= -0.1 else Status.STANDSTILL
        safe = turned = False
        if status is Status.STANDSTILL and config.method != "paper":
            safe = stands_clear(config, lane, speed)
            right, left = standing_band(config, lane)
            # Among bodies, it sets off only once its wheels point along the lane.
            setting_off = bool(lane.bound and onward.ours and onward.wish(speed) > 0)
            turned = setting_off and not right - _WHEELS <= previous <= left + _WHEELS
            steering = clamp(
                wanted, *((right, left) if setting_off else (min(previous, right), max(previous, left)))
            )
        advised = max(
            min(
                self._advised_from_rest(entry),
                onward.bound(config, entry, 0.0, self._room.speed(entry)).speed,
            )
            for entry in lanes
            if entry is lane or within_reach(config, entry)
        )
        self._chosen, self.binds = None, ""
        self._pass(lane, lanes)
        steering, caveat = clamp(steering, window.low, window.high), _STANDING if safe else ""
        barriers = {entry.id: barriers[entry.id] for entry in lanes}
        result = Result(steering, safe, status, lane.id, barriers, wanted, "", advised, caveat=caveat)
        if lane.bound is None and onward.headway is None:
            return result
        # It may set off for any lane, but only the rows can admit another: till then, this one's stop holds.
        bound = onward.bound(config, lane, 0.0, advised)._replace(speed=0.0 if turned else advised)
        allowance = self.pedal.allow(lane, bound, speed, onward.ours, window.periods)
        return self._bounded(result, bound, allowance, allowance.speed, speed, onward)

    def _steer(
        self,
        speed: float,
        lanes: list[Corridor],
        options: list[Option],
        index: int,
        nominal: float | None,
        window: Window,
        doubt: str,
        narrow: float,
        answer: tuple[float, str] | None = None,
    ) -> Result:
        """The result in one lane. Without an `answer`, its steering is solved for alone."""
        lane, option = lanes[index], options[index]
        wanted = option.law if nominal is None else nominal
        if answer := answer or self._alternatives.solve(option.rows, self._gain * wanted + self._shift):
            steering, solver = answer
            status = _BY_CHANGE[abs(steering - wanted) > UNCHANGED] if solver else Status.SOLVER_FAILED
        else:
            steering, solver, status = option.recovery(), "", Status.RECOVERING
        safe, status, advised, caveat = judge(self._config, lane, option, speed, status, self._curves, narrow)
        caveat = doubt if safe and doubt else caveat
        barriers = {entry.id: evaluated.barrier for entry, evaluated in zip(lanes, options)}
        barriers[lane.id], self._chosen = option.barrier, (option, window)
        self._pass(lane, lanes)
        steering, certified = clamp(steering, window.low, window.high), safe and not caveat
        return Result(
            steering, safe, status, lane.id, barriers, wanted, solver, advised, "", certified, caveat
        )

    def _pass(self, lane: Corridor, lanes: list[Corridor]) -> None:
        self._curves.wait(self._period)
        self.choice.follow(lane, lanes, self._period)

    def _bounded(
        self, result: Result, bound: Bound, allowance: Allowance, limit: float, speed: float, onward: Onward
    ) -> Result:
        if not allowance.stops or limit < onward.wish(speed):
            self.binds = bound.ahead or bound.beside
        return onward.judged(self._config, result, bound, allowance, limit, speed)

    def _is_beside(self, lane: Corridor, result: Result) -> bool:
        """Whether the steering was turned away from the side on which the lane is cut more."""
        if lane.edges is None or abs(result.steering - result.nominal) <= UNCHANGED:
            return False
        return (max(lane.edges.rights) + min(lane.edges.lefts)) * (result.steering - result.nominal) > 0

    def _advised_from_rest(self, lane: Corridor) -> float:
        config = self._config
        if config.limit_speed:
            return speed_limit(config, lane, 0.0)
        return min(self._curves.holding_speed(lane, math.inf), stopping_speed(config, lane))

    def _cases(
        self, lanes: list[Corridor], options: list[Option], speed: float, nominal: float | None
    ) -> tuple[list[Case], Callable[[int], Rank] | None]:
        """Each lane's QP in the steering, and what gives the ranks in full."""
        config, followed, curvature = self._config, self.choice.followed, self._curvature
        h_dd, f_d = config.cost.hessian[-1], config.cost.linear[-1]
        ranking = None
        if config.method != "paper" and len(lanes) > 1:
            ranking = Ranking(config, self.choice, lanes, options, speed, nominal is None)
        cases = []
        for index, (lane, option) in enumerate(zip(lanes, options)):
            wanted = option.law if nominal is None else nominal
            target = self._gain * wanted + self._shift
            floor = (h_dd * wanted * wanted - curvature * target * target) / 2 - f_d * wanted
            rank = ranking.rank(index) if ranking else (lane.blocked, lane.bound.rank) if lane.bound else ()
            cases.append(
                Case(option.rows, target, curvature / 2, floor, rank, bool(ranking) and lane.id != followed)
            )
        return cases, partial(ranking.rank, curves=self._curves) if ranking else None

    def _choose(
        self,
        lanes: list[Corridor],
        options: list[Option],
        cases: list[Case],
        full_rank: Callable[[int], Rank] | None,
    ) -> int:
        """The index of the best lane that can be held, or else of the one to steer back to."""
        best = self._alternatives.choose(cases, full_rank) if len(lanes) > 1 else 0
        if best is None:
            return min(range(len(lanes)), key=lambda i: (*self._remoteness(lanes[i]), -options[i].barrier))
        return best

    def _remoteness(self, lane: Corridor) -> tuple[float, bool]:
        """The distance outside. The lane followed gets a head start, so that recovery does not dither."""
        other = lane.id != self.choice.followed
        return max(0.0, -lane.room - (0.0 if other else 0.1 * lane.limit)), other
