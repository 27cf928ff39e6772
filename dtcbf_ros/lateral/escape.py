"""The escape manoeuvre that defines the predictive barrier, rolled out along the previewed lane.

For each edge, the escape holds this tick's acceleration for one period, and then ramps it away
from that edge at a bounded jerk until it reaches the limit. The barrier is the least room that the
escape leaves. At each sampled time that room is concave in this tick's acceleration, so its chord
across the admissible accelerations is a lower bound, and affine in the steering.
"""

import math
from functools import lru_cache

import numpy as np

from dtcbf_ros.cbf.formula import Array

HORIZONS = (2.5, 5.0, 10.0, 20.0, 40.0)  # s; a slow car has little authority and needs longer
_TIMES = 28
_SAMPLES = 48
_SUMMARY = 6  # rows before the rollout: see `Horizon.road`


class Horizon:
    """The linear map from samples of V^2 kappa to where the lane goes, for one length of rollout."""

    def __init__(self, length: float, delay: float, lag: float, period: float, response: float) -> None:
        self.sample_times = np.linspace(0.0, delay + length, _SAMPLES)
        times = length * (np.arange(_TIMES + 1) / _TIMES) ** 1.5
        # Between two samples a path bulges by at most (acceleration) (interval)^2 / 8.
        gaps = np.diff(times)
        bulge = np.maximum(np.append(gaps, 0), np.append(0, gaps)) ** 2 / 8
        self.length = length
        ramp = np.maximum(times - period, 0.0)
        self.basis = np.array(
            [np.maximum(times, period) ** 2 / 2, ramp**3 / 6, ramp**2 / 2, ramp, np.ones_like(ramp)]
        )

        lead = self._integral(delay + times, 2) + lag * self._integral(delay + times, 1)
        window = length / 10
        around = delay + lag + response + window * np.array([-1.0, 0.0, 1.0])
        near = self._integral(around, 2)
        summary = [
            self._integral(np.array([delay]), 2)[0],
            lead[0],
            self._integral(np.array([delay + lag]), 1)[0],
            np.array([1.0, -2.0, 1.0]) @ near / window**2,
            np.array([1.0, -2.0, 1.0]) @ self._integral(around, 1) / window**2,
            lead[-1],
        ]
        # After the samples come the lead's offset and velocity, the limit, the bulge's acceleration,
        # and a constant to add to every sample.
        path = np.column_stack([-lead, np.ones_like(times), times])
        rest = np.column_stack([np.ones_like(times), -bulge])
        road = np.block([[np.array(summary), np.zeros((_SUMMARY, 4))], [-path, rest], [path, rest]])
        self.road = np.column_stack([road, road[:, :_SAMPLES].sum(axis=1)])

    def _integral(self, times: Array, order: int) -> Array:
        """Weights that integrate the interpolated samples `order` times from 0; constant before 0."""
        knots = self.sample_times
        ramps = np.maximum(times[:, None] - knots, 0.0) ** (order + 1) / math.factorial(order + 1)
        slopes = np.diff(np.eye(_SAMPLES), axis=0) / knots[1]
        weights = ramps @ np.diff(slopes, axis=0, prepend=0.0, append=0.0)
        weights[:, 0] += times**order / math.factorial(order)
        return weights


horizon_for = lru_cache(maxsize=64)(Horizon)


class Escape:
    """Working space for one tick: the car's part is set once, and each lane is then laid beside it."""

    def __init__(self) -> None:
        self._inputs = np.zeros(_SAMPLES + 5)
        self._outputs = np.zeros(_SUMMARY + 2 * (_TIMES + 1))
        self._samples, self._summary = self._inputs[:_SAMPLES], self._outputs[:_SUMMARY]
        self._room = self._outputs[_SUMMARY:].reshape(2, -1)
        self._factors, self._pieces = np.zeros((8, 5)), np.zeros((8, _TIMES + 1))
        self._flat_factors, self._rest = self._factors.reshape(-1), self._inputs[_SAMPLES:]
        self._ramping, self._holding = self._pieces.reshape(2, 2, 2, -1)
        self._travel, self._left = np.zeros((2, 2, 2, _TIMES + 1))  # best or worst, edge, time

    def set_car(
        self, horizon: Horizon, speed: float, low: float, high: float, jerk: float, limit: float
    ) -> None:
        """Roll out the escapes from both edges, for the accelerations `low` and `high`."""
        self._horizon, self._limit = horizon, limit
        self._distances, self._speed_squared = speed * horizon.sample_times, speed * speed
        # The travel is a cubic while the acceleration ramps and a parabola after it, and at any time
        # the greater of the two.
        ramping: list[float] = []
        holding: list[float] = []
        for start in (low, -high, high, -low):  # towards the left and the right edge: best, then worst
            start = start if start > -limit else -limit  # no credit for what cannot be kept up
            fall = start + limit
            time = fall / jerk
            ramping += (start, -jerk, 0.0, 0.0, 0.0)
            holding += (start, 0.0, -fall, fall * time / 2, -fall * time * time / 6)
        self._flat_factors[:] = ramping + holding
        self._factors.dot(horizon.basis, self._pieces)
        np.maximum(self._ramping, self._holding, out=self._travel)

    def set_lane(
        self,
        distances: tuple[float, ...],
        curvatures: tuple[float, ...],
        scale: float,
        bias: float,
        state: tuple[float, float, float],
    ) -> list[float]:
        """Lay a lane of curvature `scale * kappa + bias` beside the car.

        `state` is (offset, velocity, limit).
        Returns how far the lane has moved sideways when the command arrives; the same for its lead;
        the lead's velocity; its smoothed acceleration and jerk; and where it is at the horizon.
        """
        samples = np.interp(self._distances, distances, np.array(curvatures))
        np.multiply(samples, scale * self._speed_squared, self._samples)
        self._rest[:] = (*state, 2 * self._limit, bias * self._speed_squared)
        self._horizon.road.dot(self._inputs, self._outputs)
        return self._summary.tolist()

    def reach(self, left_margin: float, right_margin: float) -> list[list[float]]:
        """Return three pairs, for the left and the right edge.

        The first is the share of the way from the best acceleration to the worst at which the
        escape still clears the edge. The second is the same with the margins. The third is the
        room that the best escape leaves.
        """
        np.subtract(self._room, self._travel, self._left)
        best, worst = np.minimum.reduce(self._left, 2).tolist()
        if worst[0] >= left_margin and worst[1] >= right_margin:
            return [[2.0, 2.0], [2.0, 2.0], best]  # the usual case: no admissible command matters
        left, span = self._left[0], self._left[0] - self._left[1] + 1e-12
        hard, soft = left / span, (left - ((left_margin,), (right_margin,))) / span
        return [hard.min(1).tolist(), soft.min(1).tolist(), best]
