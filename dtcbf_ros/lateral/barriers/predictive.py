"""The method for a real actuator: predict across the delay, then keep an escape from each edge open."""

import math
from functools import partial
from typing import ClassVar

from dtcbf_ros.cbf.alternatives import clamp, yield_to
from dtcbf_ros.cbf.formula import Atom, Formula, all_of
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.method import MAX_HEADING, Option
from dtcbf_ros.lateral.decide.law import Authority, authority, kept_margin, pull
from dtcbf_ros.lateral.escape import HORIZONS, Escape, horizon_for
from dtcbf_ros.lateral.inputs.checks import Corridor
from dtcbf_ros.lateral.lane_filter import LaneFilter, stretch
from dtcbf_ros.lateral.observer import BodyObserver
from dtcbf_ros.lateral.tables import SLOWEST
from dtcbf_ros.lateral.types import VehicleState

_SMOOTHING = 0.04  # s, time constant with which the law and the approach band follow their targets
_SHARP = 1.0  # m/s^2; a lane that asks for a larger correction is held with strain
_COMFORT = 0.85  # share of the jerk limit and the spare acceleration used, unless the lane needs more
_BLIND_BRAKING = 0.2  # share of the acceleration that an approach counts on without a preview
_GUESS = 0.5  # s beyond the delay and the lag for which a change of curvature is taken to go on
_JERK_WINDOW = 0.08  # s; jerk is limited after at least this much smoothing, so that noise does not count


class PredictiveMethod:
    """The rows of one lane, in order of priority: actuator, acceleration, lane, comfort.

    All are bounds on the lead's total lateral acceleration a = free + gain * u, which is x2 of the
    paper's partially control affine form. The comfort rows have already yielded to the others.
    """

    atoms: ClassVar[tuple[Atom, ...]] = tuple(
        Atom(name)
        for name in (
            *("above_low", "below_high", "acceleration_left", "acceleration_right"),
            *("inside", "escapes_left", "escapes_right", "comfort_left", "comfort_right"),
        )
    )
    formula: ClassVar[Formula] = all_of(atoms)
    slowest = SLOWEST

    def __init__(self, config: Config) -> None:
        self._observer = BodyObserver(config)
        self._filter = LaneFilter()
        self._escape = Escape()
        self._followed = ""
        self.restart(None)
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Take new parameters and keep the estimates."""
        self._observer.configure(config)
        self._config, period, tables = config, config.period, self._observer.tables
        self._delay, self._lag = tables.delay_ticks * period, tables.lag
        self._horizons = [
            horizon_for(length, self._delay, self._lag, period, _SMOOTHING) for length in HORIZONS
        ]
        self._law_share = -math.expm1(-period / _SMOOTHING)
        self._felt_share = -math.expm1(-period / max(self._lag, _JERK_WINDOW))

    def restart(self, steering: float | None) -> None:
        self._observer.restart(steering)
        self._response: tuple[float, ...] | None = None  # both accelerations, as offset and slope in u
        self._aim = self._felt = math.nan  # the last steered acceleration, and the prompt one after the lag
        if steering is not None:
            self._steering = steering

    def commit(self, steering: float, lane: str) -> None:
        self._observer.push(steering)
        self._steering, self._followed = steering, lane
        if self._response is not None:
            free, gain, steered_free, steered_gain = self._response
            self._aim = steered_free + steered_gain * steering
            self._felt += self._felt_share * (free + gain * steering - self._felt)

    def options(self, state: VehicleState, lanes: list[Corridor], low: float, high: float) -> list[Option]:
        config, speed, estimate = self._config, state.speed, self._filter
        between, since = self._observer.measure(state)
        nu = self._observer.lateral_velocity
        estimate.update(config, lanes, self._followed, between, speed, nu / speed)
        moved, lead_moved, lead_velocity, free, steered_free, gain, steered_gain, head_start = (
            self._observer.predict()
        )
        self._response = (free, gain, steered_free, steered_gain)
        if between is None:
            self._aim, self._felt = steered_free + steered_gain * self._steering, free + gain * self._steering
        aim, share = self._aim, self._law_share

        def towards(target: float) -> float:
            """The prompt acceleration of the command that moves the steered one on towards `target`."""
            return free + gain * (aim + share * (target - aim) - steered_free) / steered_gain

        able = authority(config, speed)
        a_max = config.limits.max_acceleration
        allowed = yield_to(free + gain * low, free + gain * high, -a_max, a_max)
        # At a crawl, turning the tyres gives a brief acceleration far beyond any that they can hold.
        least, most = yield_to(*allowed, -able.acceleration, able.acceleration)
        span = most - least
        for horizon in self._horizons:
            if horizon.length * able.pole >= 3.0:
                break
        self._escape.set_car(horizon, speed, least, most, able.jerk, able.acceleration)
        jerk_reach = _COMFORT * config.limits.max_jerk * config.period / self._felt_share
        smooth = (self._felt - jerk_reach, self._felt + jerk_reach)
        law_pole, band_pole = (
            min(config.law.bandwidth, able.pole),
            min(config.barrier.approach_rate, able.pole),
        )
        shared = ((1.0, -low), (-1.0, high), (-gain, a_max - free), (gain, a_max + free))

        options = []
        for measured in lanes:
            _, y, psi, distances, curvatures, limit, _, _ = (
                measured.ahead(*since) if since.distance else measured
            )
            y, psi = y + estimate.offset_error, psi + estimate.heading_error
            wary = able
            if len(distances) == 1:  # no preview: a curve may begin at any moment, and take its share
                wary = able._replace(braking=_BLIND_BRAKING * able.acceleration)
                distances, curvatures = self._guessed(curvatures[0], speed, able)
            drift = speed * (math.sin(psi) + estimate.heading_bias) + nu * (math.cos(psi) - 1)
            offset, velocity = y + drift * (self._delay + self._lag) + lead_moved, drift + lead_velocity
            scale = stretch(y, psi, curvatures[0], nu / speed)
            lane_moved, lane_lead, lane_velocity, demand, demand_rate, far = self._escape.set_lane(
                distances, curvatures, scale, estimate.curvature_bias, (offset, velocity, limit)
            )
            demand += head_start * demand_rate
            side = far - offset - velocity * horizon.length
            offset, velocity = offset - lane_lead, velocity - lane_velocity + demand_rate * self._lag**2 / 2
            arriving = y + drift * self._delay + moved - lane_moved
            inside = min(limit - max(abs(measured.offset), abs(y), abs(arriving)), MAX_HEADING - abs(psi))

            # An escape keeps half the margin, or as much of that as is left.
            margin = kept_margin(config, limit)
            hard, soft, room = self._escape.reach(
                clamp(limit - offset - margin / 8, 0.0, margin / 2),
                clamp(limit + offset - margin / 8, 0.0, margin / 2),
            )
            floor, ceiling = most - span * min(hard[1], 2.0), least + span * min(hard[0], 2.0)
            held = yield_to(least, most, floor, ceiling)

            # The approach band is the built-in law aimed at either edge, less the margin.
            closing = clamp(estimate.narrowing, 0.0, 1.0) if measured.id == self._followed else 0.0
            rest = max(0.0, limit - margin - closing * (self._delay + self._lag))
            right = pull(offset + rest, velocity - closing, demand, band_pole, wary, speed)
            left = pull(offset - rest, velocity + closing, demand, band_pole, wary, speed)
            gentle = _COMFORT * a_max + (1 - _COMFORT) * min(a_max, abs(demand))
            right, left = min(a_max, max(right, -gentle)), max(-a_max, min(left, gentle))
            kept = (most - span * soft[1], least + span * soft[0])
            comfort = yield_to(*yield_to(*held, *smooth), *kept)
            bottom, top = yield_to(*comfort, towards(right), towards(left))

            law = towards(clamp(pull(offset, velocity, demand, law_pole, able, speed), -a_max, a_max))
            # Jerk gives way while the car is still in the lane, but not once it is out.
            back = yield_to(*allowed, floor, ceiling) if inside >= 0 else yield_to(*allowed, *smooth)
            recovery = partial(clamp, (law - free) / gain, (back[0] - free) / gain, (back[1] - free) / gain)
            barrier = min(inside, *room)
            rows = (
                *shared,
                (0.0, barrier),
                (-gain, ceiling - free),
                (gain, free - floor),
                (-gain, top - free),
                (gain, free - bottom),
            )
            strain = 2 if min(soft) < 0.5 else int(right > aim + _SHARP or left < aim - _SHARP)
            options.append(Option(rows, (law - free) / gain, recovery, barrier, strain, side))
        return options

    def _guessed(
        self, curvature: float, speed: float, able: Authority
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Stands in for a preview. Past the delay and the lag, no curve tightens beyond what can be held."""
        near = speed * (self._delay + self._lag)
        far = near + speed * _GUESS
        first, second = self._filter.guess(curvature, near, far, able.jerk / speed**3)
        sharpest = max(abs(first), _COMFORT * able.acceleration / speed**2)
        return (0.0, near, far), (curvature, first, clamp(second, -sharpest, sharpest))
