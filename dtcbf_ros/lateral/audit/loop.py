"""The whole loop while the speed changes: car, observer, commands under way and backup, tick by tick.

The car and the gains go with the speed of each tick. The road stays where it is, so it comes by distance.
"""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.audit.claims import claims
from dtcbf_ros.lateral.barriers.design import lane_system
from dtcbf_ros.lateral.barriers.tables import KNOTS, tables_for
from dtcbf_ros.lateral.car.model import STATES, model_at

_STEP = 1.01  # the speed moves in steps of this ratio, which is about how the controller follows it


class Start(NamedTuple):
    """Where the backup takes over. Each part is a stack of rows over the same unknowns."""

    estimate: Array
    error: Array  # of that, as far as it is left from the first one
    commands: Array  # those under way, oldest first, and then this tick's
    aim: Array
    knots: Array  # of the road from this tick's arrival on
    slope: Array  # of the road's curvature until then, for each tick
    middle: Array  # of the range of the knots' curvatures
    mismatch: Array  # how far the road is from the knots

    @classmethod
    def free(cls, span: int) -> "Start":
        """The unknowns are the parts themselves."""
        ends = np.cumsum([STATES, STATES, span + 1, 1, KNOTS, 1, 1, 1])
        return cls(*np.split(np.eye(ends[-1]), ends[:-1]))


class Response(NamedTuple):
    """At each tick asked for, an output is `nominal @ unknowns`, give or take the other two."""

    nominal: Array
    reserve: Array
    per_mismatch: Array


class _Stage(NamedTuple):
    """One tick at one speed. The loop's state is the car's, the estimate, and `Start.commands`."""

    speed: float
    step: Array
    outputs: Array
    by_road: Array  # the state's change for each unit of the curvature under the car
    by_aim: float  # and the new command's, which also takes `foresight` times the curvatures reported
    foresight: Array
    errors: Array  # a column for each at its bound
    forget: Array  # how the estimate's own error moves on, and what the errors add to it
    misled: Array


class Loop:
    """For a state that is `age` ticks old. At a crawl no law counts: the steering does its worst."""

    def __init__(self, config: Config, age: int) -> None:
        self._config, self._age, self._tables = config, age, tables_for(config)
        self.span = self._tables.delay + age
        self.spacing = (len(self._tables.shapes) - 1) / (KNOTS - 1)  # ticks from knot to knot
        self._stages: dict[int, _Stage] = {}
        self._on_road = lane_system(config, model_at(config, 1.0), 0).n[:, 0]

    def road(self, start: Start, places: Array) -> Array:
        """The curvature at these places, in ticks at the rows' speed from the estimate."""
        ticks = places - self.span
        ramps = np.clip(ticks[:, None] / self.spacing - np.arange(KNOTS - 1), 0, 1)
        return start.knots[0] + ramps @ start.knots[1:] + np.minimum(ticks, 0)[:, None] * start.slope

    def respond(self, speed: float, past: Array, future: Array, ticks: Array) -> Response:
        """The rows were made for `speed`. `ticks` ascend, and count from this tick's arrival.

        It walks back in time with each output's response, and adds up what each cause does to that.
        """
        stages = [self._stage(each) for each in future[: self.span + ticks[-1] + 1].tolist()]
        outputs, first = len(self._on_road), {tick + self.span: i for i, tick in enumerate(ticks.tolist())}
        rows = np.zeros((len(ticks) * outputs, len(stages[0].step)))
        by_command, by_bend = np.zeros((2, len(stages), len(rows)))
        reserve, live = np.zeros(len(rows)), len(rows)
        for tick, stage in reversed(list(enumerate(stages))):
            by_command[tick], by_bend[tick] = rows[:, -1], rows @ stage.by_road
            reserve[live:] += np.abs(rows[live:] @ stage.errors).sum(1)
            rows[live:] = rows[live:] @ stage.step
            if tick in first:
                live = first[tick] * outputs
                rows[live : live + outputs], by_bend[tick, live : live + outputs] = (
                    stage.outputs,
                    self._on_road,
                )
        unseen = rows[:, :STATES]
        for stage in map(self._stage, past[::-1].tolist()):
            reserve, unseen = reserve + np.abs(unseen @ stage.misled).sum(1), unseen @ stage.forget

        start, by_place = Start.free(self.span), _by_place(speed, stages, by_command, by_bend)
        nominal = rows @ np.vstack([start.estimate + start.error, start.estimate, start.commands])
        nominal += by_place.T @ self.road(start, np.arange(len(by_place)) - 1.0)
        nominal += np.outer([stage.by_aim for stage in stages] @ by_command, start.aim)
        reserve += self._config.bounds.curvature * np.abs(by_place).sum(0)
        parts = nominal, reserve, np.abs(by_place[self.span + 1 :]).sum(0)
        return Response(*(part.reshape(len(ticks), outputs, *part.shape[1:]) for part in parts))

    def _stage(self, speed: float) -> _Stage:
        index = round(math.log(speed / self._tables.slowest, _STEP))
        if index not in self._stages:
            self._stages[index] = self._write(self._tables.slowest * _STEP**index, index < 0)
        return self._stages[index]

    def _write(self, speed: float, crawling: bool) -> _Stage:
        system, backup, _ = claims(self._config, speed, self._age)
        backup, span = backup.fitted(system), self.span
        a, b, c, g, error = system.a, system.b, system.c, system.g, system.preview_error.item()
        # Over the state, and then: the curvature, its report's error, the pushes, the sensors' errors.
        sizes = np.cumsum([STATES, STATES, span + 1, 1, 1, len(system.disturbance), len(c)])
        x, estimate, sent, bend, misread, w, v = np.split(np.eye(sizes[-1]), sizes[:-1])
        x_next = a @ x + b @ sent[:1] + g @ bend + system.e @ w
        prior = a @ estimate + b @ sent[:1] + g @ (bend + misread)
        predicted = estimate_next = prior + backup.observer @ (c @ (x_next - prior) + v)
        under_way, carried = np.zeros(span), backup.feedback
        for tick in range(span):
            predicted = a @ predicted + b @ sent[[tick + 1]]
            under_way[span - 1 - tick], carried = (carried @ g).item(), carried @ a
        command, foresight = backup.feedback @ predicted, np.append(under_way, backup.preview)
        by_aim, stray = backup.aiming.item(), error * np.abs(foresight).sum()
        if crawling:
            command, foresight, by_aim = sent[-1:], 0 * foresight, 0.0
            stray = self._config.actuator.max_rate * self._config.period

        step, entering = np.hsplit(np.vstack([x_next, estimate_next, sent[1:], command]), [sizes[2]])
        bounded = entering[:, 1:] * np.concatenate([[error], system.disturbance, system.noise])
        errors = np.hstack([bounded, stray * np.eye(sizes[2])[:, -1:]])
        outputs = (system.h @ x + system.j @ sent[:1])[:, : sizes[2]]
        forget, misled = a - backup.observer @ c @ a, bounded[:STATES] - bounded[STATES : 2 * STATES]
        return _Stage(speed, step, outputs, entering[:, 0], by_aim, foresight, errors, forget, misled)


def _by_place(speed: float, stages: list[_Stage], by_command: Array, by_bend: Array) -> Array:
    """The response to the curvature at each place from -1 on, under the car and in the law's preview."""
    paces = np.array([stage.speed for stage in stages])[:, None] / speed
    foresight = np.array([stage.foresight for stage in stages])
    here = paces.cumsum(0) - paces / 2 + 0.5  # the middle of each tick
    ahead = here + paces * np.arange(1, foresight.shape[1] + 1)
    found = np.zeros((int(ahead.max()) + 2, by_command.shape[1]))
    for places, gains, response in ((here, np.ones_like(here), by_bend), (ahead, foresight, by_command)):
        whole, ticks = places.astype(int), np.indices(places.shape)[0]
        spread = np.zeros((len(found), len(stages)))  # the road is straight between two places
        np.add.at(spread, (whole, ticks), gains * (whole + 1 - places))
        np.add.at(spread, (whole + 1, ticks), gains * (places - whole))
        found += spread @ response
    return found
