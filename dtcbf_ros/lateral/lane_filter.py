"""Takes the noise off the measured offset and heading, and learns what biases them."""

import math

from dtcbf_ros.cbf.alternatives import clamp
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.inputs import Corridor
from dtcbf_ros.lateral.observer import Motion

_HEADING_POLE, _OFFSET_POLE = 3.0, 1.5  # 1/s
_TRUST = 4.0  # the estimate stays within this many standard deviations of the measurement


def stretch(offset: float, heading: float, curvature: float, slip: float) -> float:
    """Metres along the lane for each metre along the car's axis; `slip` is nu / V."""
    return (math.cos(heading) - slip * math.sin(heading)) / max(0.5, 1 - curvature * offset)


class LaneFilter:
    """Tracks one lane. All lanes come from one measurement, so its corrections serve them all."""

    def __init__(self) -> None:
        self.offset_error = self.heading_error = 0.0  # add these to the measurements
        self.heading_bias = self.curvature_bias = 0.0
        self.curvature_slope = 0.0  # 1/m^2; stands in for a missing preview
        self.narrowing = 0.0  # m/s at which the edges of the lane followed close in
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
            self.heading_bias = self.curvature_bias = self.curvature_slope = 0.0
        if motion is None or last is None or tracked is None:
            self.offset_error = self.heading_error = self.narrowing = 0.0
        elif motion.distance:
            self._correct(config, last, tracked, motion, speed, slip)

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
        closing = clamp((last.limit - lane.limit) * speed / distance, 0.0, 1.0)
        self.narrowing += (1 - keep**4) * (closing - self.narrowing)
        slope = (lane.curvatures[0] - last.curvatures[0]) / distance
        self.curvature_slope += (1 - keep * keep) * (slope - self.curvature_slope)
