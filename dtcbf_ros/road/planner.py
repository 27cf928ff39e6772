"""The lanes on offer along one centre line, among whatever obstacles there are."""

import math
from collections.abc import Sequence

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.messages import SECOND, Headway, Obstacle
from dtcbf_ros.road.bypass import BypassPlanner
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.outlook import Ego, Outlook, speed_choice
from dtcbf_ros.road.tracks import STILL, Tracks, tracks_of
from dtcbf_ros.road.traffic import Traffic

_SOONEST, _LATEST = 0.045, 0.1  # s between two plans: for new obstacles, and at all
_FALL, _EASING = 0.2, SECOND // 2  # times `pace` within this long, by which a driver who slows asks for less
_CHOICE = speed_choice()


class Planner:
    """While all obstacles stand and the speed is left alone, bypasses are offered.

    Else `Traffic` plans, until there is nothing left to pass.
    """

    def __init__(self, line: CenterLine, config: Config) -> None:
        self._line, self._config, self._bypass = line, config, BypassPlanner(line, config)
        self._traffic: Traffic | None = None
        self._obstacles: Sequence[Obstacle] = ()
        self._tracks: Tracks | None = None
        self._moving, self._planned, self._seen = False, 0, 0
        self._aim, self._eased = -math.inf, -_EASING  # the speed last asked for, and when that fell

    def carry_over(self, old: "Planner", shift: float, sideways: float) -> None:
        """Continue what `old` has begun, on a line whose distances and offsets are this much larger.

        A lane follows a line that has moved a little. If it has moved far, the lane stays where it was.
        """
        far = abs(sideways) >= self._config.limits.max_offset / 2
        self._bypass.carry_over(old._bypass, shift, sideways * far)
        self._traffic, self._planned = old._traffic, old._planned
        self._aim, self._eased = old._aim, old._eased
        if self._traffic:
            self._traffic.carry_over(self._line, shift, sideways * (far or self._traffic.passing))

    def routes(
        self, stamp: int, ego: Ego, obstacles: Sequence[Obstacle], seen: int, driven: bool
    ) -> tuple[Sequence[Route], Headway | None]:
        """`obstacles` are as at the stamp `seen`. A `driven` car has a nominal command."""
        config, seconds = self._config, (stamp - self._planned) / SECOND
        if obstacles is not self._obstacles or seen != self._seen:
            self._obstacles, self._seen, self._tracks = obstacles, seen, None
            still = STILL * pace(config)
            self._moving = any(abs(body.speed) > still for body in obstacles)
        if obstacles and (self._moving or config.limit_speed):
            if self._traffic is None:
                begun = self._bypass.begun(ego.along, ego.offset, ego.speed)
                self._traffic, seconds = Traffic(self._line, config, ego, begun), math.inf
        elif self._traffic and self._traffic.idle:
            self._traffic, self._bypass = None, BypassPlanner(self._line, config)
        if self._traffic is None:
            return self._bypass.routes(ego.along, ego.offset, ego.speed, obstacles), None

        if not 0 <= seconds < (_LATEST if self._tracks else _SOONEST) - 1e-6:
            self._tracks = self._tracks or tracks_of(self._line, obstacles, ego.along, config)
            ego = ego._replace(easing=self._is_easing(stamp, ego))
            outlook = Outlook(config, self._tracks, (stamp - seen) / SECOND, ego, _CHOICE)
            self._traffic.plan(outlook, min(abs(seconds), 2 * _LATEST), driven)
            self._planned = stamp
        return [self._traffic.route], Headway(stamp, *(wall - ego.along for wall in self._traffic.walls))

    def _is_easing(self, stamp: int, ego: Ego) -> bool:
        """Where the speed asked for is not known and is left alone, the car's own stands for it."""
        aim = ego.speed if math.isnan(ego.wanted) and not self._config.limit_speed else ego.wanted
        step = _FALL * pace(self._config)
        if aim < self._aim - step or aim < step:
            self._aim, self._eased = aim, stamp
        self._aim = aim if aim > self._aim else self._aim
        return 0 <= stamp - self._eased < _EASING
