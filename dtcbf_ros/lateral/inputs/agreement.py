"""Whether the lane state moves as the car does."""

import math

from dtcbf_ros import kernel
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.kernel import clamp

_TIMES_BOUNDS = (2.0, 3.0)  # surprises in offset and heading, over the most that bounded errors can give
_STRAINED, _STRAINED_FOR = 2.0, 2.0  # the same in heading, from which nothing is learnt for so many s
_SAME = 1.001  # a limit that fades to within this ratio of its new value has reached it
_PATIENCE = 0.2  # s that they must last
_REMEMBERED = 1.0  # s for which they are reported
_MOST_JUMPS, _JUMP_MEMORY = 2.5, 2.0  # jumps of the lane that may come within about so many s

Motion = tuple[float, float, float, float]  # heading, speed, lateral velocity and yaw rate

WRONG_OFFSET = (
    "the offset does not change as the heading says it must: it is frozen, its sign or the heading's is "
    "wrong, or the lane is drawn anew from the car's own position"
)
WRONG_HEADING = (
    "the heading error does not change as the yaw rate and the curvature say it must: "
    "one of them is frozen, missing, or has a wrong sign or unit"
)
FROZEN = "the offset is frozen: it stays exactly the same, while the car moves across its lane"
JUMPING = (
    "the lane state keeps jumping: its source is unsteady, or draws the lane anew from the car's own position"
)


class Agreement:
    """Judges by the fixed observer's surprises. One correction of a localiser is too brief to count."""

    def __init__(self) -> None:
        self._lasted = self._left = self._jumps = self._omitted = self._swing = 0.0
        self._problem, self._most = "", [0.0] * 6
        self.surprised = False  # whether errors within the bounds cannot explain the input
        self.strained = 0.0  # s for which the lanes and the gyro still count as out of step

    def problem(
        self,
        config: Config,
        surprises: list[float],
        most: list[float],
        shifted: bool,
        omitted: float,
        turn: float,
    ) -> str:
        """Call once per tick. `shifted` says that the lane has just jumped.

        `omitted` is what that observer's linear model leaves out, in units of the sensors' bounds.
        `turn` is the curvature of the car's course. An offset that is the rear axle's, as much odometry gives
        it, moves otherwise in a tight turn than the centre of mass does, and is no contradiction.
        """
        period = config.period
        kept = 1.0 - period / _REMEMBERED
        self._omitted = clamp(self._omitted * kept, omitted, math.inf)
        self._swing = clamp(self._swing * kept, abs(turn), math.inf)
        if shifted or self._jumps:
            self._jumps += shifted - self._jumps * period / _JUMP_MEMORY
        if most != self._most:  # the surprises still hold what the errors could do at the speeds before
            self._most = [
                old + (now - old) * (1 - kept) if old > _SAME * now else now
                for old, now in zip(self._most, most)
            ]
        self.surprised = kernel.exceeds(surprises, self._most)
        found = self._contradiction(config, surprises, most) if self.surprised else ""
        self.strained, self._left = self.strained - period, self._left - period
        self._lasted = self._lasted + period if found else 0.0
        if self._lasted > _PATIENCE or self._jumps > _MOST_JUMPS:
            self._left, self._problem = _REMEMBERED, found or JUMPING
        return self._problem if self._left > 0.0 else ""

    def _contradiction(self, config: Config, surprises: list[float], most: list[float]) -> str:
        in_heading = abs(surprises[1]) - self._omitted * most[1]
        # Wrong tyres surprise the heading and the yaw rate alike. Only a wrong sensor sets them at odds.
        at_odds = surprises[1] * surprises[2] < 0 and in_heading > most[1] and abs(surprises[2]) > most[2]
        if at_odds or in_heading > _STRAINED * most[1]:
            self.strained = _STRAINED_FOR
        if in_heading > _TIMES_BOUNDS[1] * most[1]:
            return WRONG_HEADING
        swing = config.vehicle.cg_to_rear * self._swing / Bounds.heading
        return (
            WRONG_OFFSET if abs(surprises[0]) > max(swing, _TIMES_BOUNDS[0] + self._omitted) * most[0] else ""
        )


class Freeze:
    """Adds up how far the car has moved sideways while its measured offset has stayed exactly the same.

    An observer takes such a slow drift for a bias, and is never surprised.
    """

    def __init__(self) -> None:
        self._offset, self.found = math.nan, False

    def add(self, config: Config, seconds: float, offset: float, motion: Motion) -> None:
        """A new measurement, `seconds` after the last."""
        if offset != self._offset:
            self._offset, self._first, self.found = offset, motion, False
            self._turned = self._moved = 0.0
            return
        # As much of the first motion as errors can explain is taken for such errors.
        (heading, speed, _, yaw_rate), bounds = motion, config.bounds
        if heading == self._first[0]:
            self._turned += seconds * (yaw_rate - self._first[3])
        course = _course(motion) + self._turned - clamp(_course(self._first), -bounds.heading, bounds.heading)
        self._moved += seconds * speed * course
        self.found = self.found or abs(self._moved) > _TIMES_BOUNDS[0] * max(bounds.offset, Bounds.offset)


def _course(motion: Motion) -> float:
    heading, speed, sideways, _ = motion
    return math.sin(heading) + sideways / speed
