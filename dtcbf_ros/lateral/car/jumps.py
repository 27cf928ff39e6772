"""What tells a jump of a measurement, as a localiser's correction makes, from motion and noise."""

from dtcbf_ros.config import Config

_TRUST = 4.0  # standard deviations of noise that a measurement may be off
_JUMP = (0.05, 0.02, 0.3)  # m, rad, rad/s beyond that, which no car moves between two measurements
# An estimate that followed each peak of understated noise would lose the lane. So a jump is also the first
# factor above the median step, whose estimate moves by the second with each measurement.
_UNUSUAL, _ADAPTING = 9.0, 1.05


def least_jumps(config: Config) -> list[float]:
    """Of the offset, the heading and the yaw rate."""
    return [
        2 * max(getattr(config.bounds, name), _TRUST * getattr(config.noise, name)) + most
        for name, most in zip(("offset", "heading", "yaw_rate"), _JUMP)
    ]


class Scatter:
    """Of the unexplained steps from one measurement to the next, in units of the least jump."""

    def __init__(self) -> None:
        self.jump = 1.0  # the least step that counts as one

    def add(self, step: float) -> None:
        if step * _UNUSUAL > self.jump:
            self.jump *= _ADAPTING
        elif self.jump > 1.0:
            self.jump = max(1.0, self.jump / _ADAPTING)
