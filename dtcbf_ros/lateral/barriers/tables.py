"""The backup and its certificate, built ahead on a grid of speeds and blended in between."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.certificate import Rollout, fading, surprise_bounds
from dtcbf_ros.cbf.errors import ModelError
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Limits
from dtcbf_ros.errors import InputError
from dtcbf_ros.kernel.plain import powers
from dtcbf_ros.lateral.barriers.design import OUTPUTS, bandwidth, design, lane_system, limits_of, witness_gain
from dtcbf_ros.lateral.barriers.retuning import ABRUPT
from dtcbf_ros.lateral.car.estimator import SURPRISE_TIME
from dtcbf_ros.lateral.car.model import ARRIVED, STATES, delay_ticks, model_at, steady_state
from dtcbf_ros.lateral.inputs.checks import MAX_SPEED

# A plan's coordinates. First the state less that of the steady turn, with both velocities divided
# by the speed. Then the change of command, the aim, the curvature, and its steps from knot to knot.
CHANGE, AIM, BEND = STATES, STATES + 1, STATES + 2
KNOTS = 21
PLAN = BEND + KNOTS
JERK_TIME, SETTLED_TIME = 0.02, 0.35  # s; comfort looks this far past a command's arrival

_RATIO = 1.1  # between neighbouring speeds
_NEEDED = 25.0  # times the slowest speed, up to which a car must have a backup: 50 m/s at full size
_BULGE = 0.25  # of a second difference; a parabola leaves its chord by half as much
# The blended backup is not quite the one that either neighbour's rows were made for. These shares allow for
# that, in its errors and in its motion. Of the second, the checker found 20 random cars to need up to 0.0037.
_BLENDING, _BLENDED_MOTION = 0.002, 0.005
_HORIZON, _ROAD = 11.0, 0.45  # in time constants of the slowest backup; the share that has a preview
_NEAR = 0.45  # share of the previewed road within which the backup's effort must always suffice
_AGES = (0.0, 0.2, 0.4, 0.7, 1.0)  # shares of bounds.age
# The largest error of the first estimate, beyond that of the sensors: rad of side slip and of tyre angle.
_START_SLIP, _START_TYRE = 0.02, 0.01


class Gains(NamedTuple):
    """What does not depend on the age of the state. Rows are sorted by output, and then by time."""

    feedback: Array  # change of command, over the plan's state
    previews: (
        Array  # the same over the coming curvature, and over a slip and a tyre angle that the model lacks
    )
    observers: Array  # the gains of the backup's, and of the witness
    surprises: Array  # the most that errors within the bounds can show to each
    fading: Array  # of the first estimate's error, by ticks since
    accelerations: Array  # now, at JERK_TIME and at SETTLED_TIME, over the state, with the command held
    nominal: Array
    spread: Array


class Margins(NamedTuple):
    """What does: the reserve for the bounded errors, and its growth with the others."""

    reserve: Array
    mismatch: Array
    start: Array


class Tables:
    """Everything for one car. Below `slowest` the car is steered by distance, as it is at that speed."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.slowest = 2.0 * math.sqrt(config.vehicle.wheelbase / 2.7)
        self.fastest, self._whole, self.delay = math.inf, False, delay_ticks(config)
        self.ages = sorted({math.ceil(share * config.bounds.age * config.rate - 1e-9) for share in _AGES})
        self._count = math.ceil(math.log(MAX_SPEED / self.slowest, _RATIO)) + 1

        seconds = _HORIZON / min(bandwidth(config, speed) for speed in (self.slowest, 15 * self.slowest))
        spacing = max(1, round(min(_ROAD * seconds, 4.0) * config.rate / (KNOTS - 1)))
        road = spacing * (KNOTS - 1)
        horizon = max(round(min(seconds, 60.0) * config.rate), 2 * road)
        steps = [0]
        while steps[-1] < horizon:
            widest = spacing if steps[-1] < 1.2 * road else horizon
            steps.append(steps[-1] + max(1, min(widest, round(0.2 * steps[-1] + 0.008 * config.rate))))
        self.steps = np.array(steps)
        self.rows = len(steps) + 1
        ramps = np.clip(np.arange(road + 1)[:, None] / spacing - np.arange(KNOTS - 1), 0, 1)
        self.shapes = np.column_stack([np.ones(road + 1), ramps])
        self.fit = np.linalg.solve(self.shapes.T @ self.shapes, self.shapes.T)
        self.preview_ticks, self.near_ticks = 3 * road // 4, round(_NEAR * (road + 1))
        self.comfort_ticks = [0, *(max(1, round(time * config.rate)) for time in (JERK_TIME, SETTLED_TIME))]
        self._exact: dict[int, tuple[Array, ...]] = {}
        self._spans: dict[int, tuple[Array, ...]] = {}

    def prepare(self) -> None:
        """Build every speed now, so that no tick has to. Where a very high one fails, that is `fastest`."""
        # Threads gain nothing on matrices this small, and on a busy machine they cost minutes.
        with threadpool_limits(1):
            for index in range(self._count - 1):
                try:
                    self.span(index)
                except InputError:
                    if _RATIO**index < _NEEDED:
                        raise
                    self._count, self.fastest = index + 1, self.slowest * _RATIO**index
                    break
                self._exact.pop(index - 1, None)  # no later span needs it, and its memory serves the next
        self._exact.clear()
        self._whole = True

    @property
    def usual_speeds(self) -> list[float]:
        """Those of the grid for which every car has a backup."""
        return [self.slowest * _RATIO**index for index in range(math.ceil(math.log(_NEEDED, _RATIO)))]

    def ceiling(self, speed: float) -> float:
        """Up to this, a backup that was proved at `speed` holds.

        It is what the car gains before its brakes bite, but within one step of the grid.
        """
        gained = self._config.bounds.acceleration * self._config.actuator.brake_delay
        return min(max(speed + gained, (1 + ABRUPT) * speed), _RATIO * speed)

    def place(self, speed: float) -> tuple[int, float]:
        """The span of speeds that holds this one, and how far through it that is."""
        if speed > _NEEDED * self.slowest and not self._whole:  # it may lie beyond `fastest`
            self.prepare()
        position = math.log(min(max(speed, self.slowest), self.fastest) / self.slowest, _RATIO)
        index = min(int(position), self._count - 2)
        return index, position - index

    def span(self, index: int) -> tuple[Array, ...]:
        """The rows (start, change) of the packed gains, and then of the margins for each age.

        Blending errs by an eighth of a second difference. The bounds allow for that.
        """
        if index not in self._spans:
            found = []
            for before, first, second, after in zip(*map(self._at, range(index - 1, index + 3))):
                bends = np.abs(before - 2 * first + second), np.abs(first - 2 * second + after)
                found.append((first.copy(), second - first, _BULGE * np.maximum(*bends)))
            gains, errors = self.unpack_gains(found[0][0]), self.unpack_gains(found[0][2])
            gains.spread[:] += errors.spread + errors.nominal + self._allowance(gains.nominal)
            gains.surprises[:] += errors.surprises
            gains.fading[:] += errors.fading
            for start, _, bulge in found[1:]:
                start += bulge
                margins = self.unpack_margins(start)
                margins.start[:] += self._allowance(margins.start)
                for part in (margins.reserve, margins.mismatch):
                    part += _BLENDING * part.reshape(OUTPUTS, -1).max(axis=1).repeat(self.rows)
            self._spans[index] = tuple(np.array([start, change]) for start, change, _ in found)
        return self._spans[index]

    def _allowance(self, rows: Array) -> Array:
        """A small share of each limit, for each coordinate at the size that would fill one of them."""
        limits = limits_of(self._config).repeat(self.rows)[:, None]
        return _BLENDED_MOTION * limits * (np.abs(rows) / limits).max(axis=0)

    def unpack_gains(self, packed: Array) -> Gains:
        rows = (OUTPUTS * self.rows, PLAN)
        small = [
            (STATES,),
            (3, self.preview_ticks + 1),
            (2, STATES, 3),
            (2, 3),
            (len(self.steps), STATES),
            (3, STATES),
        ]
        return Gains(*_views(packed, [*small, rows, rows]))

    def unpack_margins(self, packed: Array) -> Margins:
        rows = OUTPUTS * self.rows
        return Margins(*_views(packed, [(rows,), (rows,), (rows, STATES)]))

    def basis(self, speed: float) -> Array:
        """From a plan's coordinates to the library's: state, command, aim and knots."""
        basis = np.eye(PLAN)
        basis[:STATES, :STATES] *= velocity_scale(speed)
        basis[:STATES, BEND] = steady_state(self._config.vehicle, speed)
        basis[CHANGE] += basis[ARRIVED]
        return basis

    def _at(self, index: int) -> tuple[Array, ...]:
        if index not in self._exact:
            speed = self.slowest * _RATIO**index
            try:
                self._exact[index] = self._build(speed)
            except (ModelError, np.linalg.LinAlgError) as error:
                raise InputError(
                    f"no backup can be built for this car at {speed:.3g} m/s: {error}"
                ) from error
        return self._exact[index]

    def _build(self, speed: float) -> tuple[Array, ...]:
        config, count = self._config, self.steps.item(-1) + 1
        model = model_at(config, speed)
        system, (backup, lacking) = (
            lane_system(config, model, 0),
            design(config, model, self.preview_ticks),
        )
        rollout = Rollout(system, backup, self.steps.tolist(), self.shapes[:, None], self.basis(speed))
        certificates = [rollout.certificate(self.delay + age) for age in self.ages]

        bounds, scale, last = config.bounds, velocity_scale(speed), np.eye(STATES)[ARRIVED]
        box = np.array(
            [bounds.offset, bounds.heading, _START_SLIP * speed, bounds.yaw_rate, _START_TYRE, 0.0]
        )
        ticks = self.comfort_ticks
        held = powers(model.acceleration[None], model.step + np.outer(model.command, last), ticks[-1] + 1)
        witness, keep = (
            replace(backup, observer=witness_gain(config, model)),
            math.exp(-config.period / SURPRISE_TIME),
        )
        gains = Gains(
            (backup.feedback[0] - last) * scale,
            np.array([backup.preview[:, 0, 0], *lacking]),
            np.array([backup.observer, witness.observer]),
            np.array([surprise_bounds(system, each, keep, count) for each in (backup, witness)]),
            fading(system, backup, box, count)[self.steps],
            held[ticks, 0] * scale,
            certificates[0].nominal.swapaxes(0, 1),
            certificates[0].spread.swapaxes(0, 1),
        )
        margins = [
            [part.swapaxes(0, 1) for part in (rows.reserve, rows.mismatch, rows.start)]
            for rows in certificates
        ]
        return tuple(np.concatenate(parts, axis=None) for parts in (gains, *margins))


class Blend:
    """The tables at one speed and age. Arrays change in place.

    `margins` also serve the ceiling, as the proof needs. `reserve` is that of this speed alone.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        rows = OUTPUTS * tables.rows
        size = 2 * rows * PLAN + 3 * tables.preview_ticks + 9 + STATES * (10 + len(tables.steps))
        self._packed = np.zeros(size), np.zeros(rows * (2 + STATES))
        self._own = np.zeros_like(self._packed[1])
        self.reserve = tables.unpack_margins(self._own).reserve
        self.gains, self.margins = (
            tables.unpack_gains(self._packed[0]),
            tables.unpack_margins(self._packed[1]),
        )

    def move_to(self, speed: float, age: int) -> None:
        tables, self.speed = self.tables, max(speed, self.tables.slowest)
        self.ceiling = tables.ceiling(self.speed)
        places = tables.place(speed), tables.place(self.ceiling)
        self._spans = [(tables.span(index), (1.0, share)) for index, share in places]
        kernel.blend(self._packed[0], self._spans[0][0][0], self._spans[0][1])
        self.set_age(age)

    def set_age(self, age: int) -> None:
        """`age` counts ticks. It is rounded up to one of the tables' own, as far as they go."""
        self.age = max(age, 0)
        part, margins = (
            1 + min(bisect_left(self.tables.ages, age), len(self.tables.ages) - 1),
            self._packed[1],
        )
        for (span, weights), into in zip(self._spans, (self._own, margins)):
            kernel.blend(into, span[part], weights)
        np.maximum(margins, self._own, out=margins)


def velocity_scale(speed: float) -> Array:
    """What the plan's state is multiplied by to give the model's."""
    return np.array([1.0, 1.0, speed, speed, 1.0, 1.0])


def tables_for(config: Config) -> Tables:
    """The tables, shared by all configurations that differ only in what they do not depend on."""
    car = Config(
        config.rate,
        vehicle=config.vehicle,
        actuator=config.actuator,
        bounds=config.bounds,
        limits=Limits(config.limits.max_offset),
    )
    return _cached(car)


_cached = lru_cache(maxsize=3)(Tables)


def _views(packed: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    return [part.reshape(shape) for part, shape in zip(np.split(packed, ends[:-1]), shapes)]
