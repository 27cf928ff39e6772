"""Takes the noise off the measured offset and heading, and learns what biases them."""

import math

from dtcbf_ros.cbf.alternatives import clamp
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.inputs.checks import Corridor
from dtcbf_ros.lateral.observer import Motion

_HEADING_POLE, _OFFSET_POLE = 3.0, 1.5  # 1/s
_WIDTH_STEP = 0.15  # m; a limit that changes by more between two measurements has stepped, not tapered
_TRUST = 4.0  # the estimate stays within this many standard deviations of the measurement


def stretch(offset: float, heading: float, curvature: float, slip: float) -> float:
    """Metres along the lane for each metre along the car's axis; `slip` is nu / V."""
    return (math.cos(heading) - slip * math.sin(heading)) / max(0.5, 1 - curvature * offset)


class LaneFilter:
    """Tracks one lane. All lanes come from one measurement, so its corrections serve them all."""

    def __init__(self) -> None:
        self.offset_error = self.heading_error = 0.0  # add these to the measurements
        self.heading_bias = self.curvature_bias = 0.0
        self._slope = 0.0  # 1/m^2, of the curvature
        self._trend = self._unrest = 0.0  # the slope and its size, both over a longer time
        self.narrowing = 0.0  # m/s at which the edges of the lane followed close in; negative as they part
        self._closing = 0.0  # the same, smoothed once instead of twice
        self._last: Corridor | None = None

    def update(
        self,
        config: Config,
        lanes: list[Corridor],
        followed: str,
        motion: Motion | None,
        speed: float,
        slip: float,
    ) -> None:
        """Take a measurement, given the car's motion since the one before."""
        last, tracked = self._last, None
        self._last = lanes[0]
        for lane in lanes:
            if last is not None and lane.id == last.id:
                tracked = lane
            if lane.id == followed:
                self._last = lane
        if motion is None:
            self.heading_bias = self.curvature_bias = self._slope = self._trend = self._unrest = 0.0
        if motion is None or last is None or tracked is None:
            self.offset_error = self.heading_error = self.narrowing = self._closing = 0.0
        elif motion.distance:
            self._correct(config, last, tracked, motion, speed, slip)
        else:
            self._keep(config, last, tracked)

    def guess(self, curvature: float, near: float, far: float, steepest: float) -> tuple[float, float]:
        """The curvature `near` and `far` metres ahead, in a lane without a preview.

        Beyond `near`, its change goes on only as far as it is steady, as noise is not.
        """
        steadiness = (self._trend / self._unrest) ** 2 if self._unrest else 0.0
        first = curvature + self._slope * near
        return first, first + steadiness * clamp(self._slope, -steepest, steepest) * (far - near)

    def _keep(self, config: Config, last: Corridor, lane: Corridor) -> None:
        """Another sample of the same moment, as when its age jitters: the estimate stays where it was."""
        offset_reach, heading_reach = _TRUST * config.noise.offset, _TRUST * config.noise.heading
        self.offset_error = clamp(self.offset_error + last.offset - lane.offset, -offset_reach, offset_reach)
        self.heading_error = clamp(
            self.heading_error + last.heading - lane.heading, -heading_reach, heading_reach
        )
        self._last = last._replace(offset=lane.offset, heading=lane.heading)

    def _correct(
        self, config: Config, last: Corridor, lane: Corridor, motion: Motion, speed: float, slip: float
    ) -> None:
        distance, sideways, turn = motion
        offset, heading = last.offset + self.offset_error, last.heading + self.heading_error
        curvature = (last.curvatures[0] + lane.curvatures[0]) / 2
        bend = distance * (curvature * stretch(offset, heading, curvature, slip) + self.curvature_bias)
        offset += distance * (math.sin(heading) + self.heading_bias - bend / 2) + math.cos(heading) * sideways
        offset_surprise, heading_surprise = lane.offset - offset, lane.heading - (heading + turn - bend)

        offset_reach, heading_reach = _TRUST * config.noise.offset, _TRUST * config.noise.heading
        if abs(offset_surprise) > 2 * offset_reach + 0.05 or abs(heading_surprise) > 2 * heading_reach + 0.02:
            self.offset_error = self.heading_error = 0.0  # the lane itself has moved
            return
        # Both loops have a double pole. At a crawl they go by distance, as time shows no bias.
        interval = distance / max(speed, 2 * config.vehicle.wheelbase)
        keep = math.exp(-_OFFSET_POLE * interval)
        self.offset_error = clamp(-keep * keep * offset_surprise, -offset_reach, offset_reach)
        self.heading_bias = clamp(self.heading_bias + (1 - keep) ** 2 / distance * offset_surprise, -0.1, 0.1)
        keep = math.exp(-_HEADING_POLE * interval)
        self.heading_error = clamp(-keep * keep * heading_surprise, -heading_reach, heading_reach)
        self.curvature_bias -= (1 - keep) ** 2 / distance * heading_surprise
        if abs(last.limit - lane.limit) < _WIDTH_STEP:
            share = 1 - keep**3
            self._closing += share * ((last.limit - lane.limit) * speed / distance - self._closing)
            self.narrowing += share * (self._closing - self.narrowing)
        slope = (lane.curvatures[0] - last.curvatures[0]) / distance
        self._slope += (1 - keep * keep) * (slope - self._slope)
        self._trend += (1 - keep) / 2 * (slope - self._trend)
        self._unrest += (1 - keep) / 2 * (abs(slope) - self._unrest)
