"""The speed's side of a tick: what bounds it in each lane, and what that leaves of the lane's verdict."""

from dataclasses import replace
from typing import NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import headway_speed, response
from dtcbf_ros.lateral.decide.pedal import Allowance
from dtcbf_ros.lateral.decide.status import SOLVED
from dtcbf_ros.lateral.inputs.corridor import Bound, Corridor
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import Headway

NOT_OUR_BRAKES = "staying behind an obstacle counts on the brakes, which only limit_speed applies"


class Onward(NamedTuple):
    """What a tick knows of the speed, besides the branches."""

    asked: float | None = None
    ours: bool = False  # whether the advised speed is applied
    headway: Headway | None = None  # for lanes that are no branches
    driven: float = 0.0  # m since the lanes were measured
    blind: bool = False  # the branches cannot be relied on, so the car is to stop

    def wish(self, speed: float) -> float:
        return speed if self.asked is None else self.asked

    def bound(self, config: Config, lane: Corridor, speed: float, narrow: float) -> Bound:
        """As at this tick. `narrow` is the speed that the lane's width allows."""
        if (bound := lane.bound) is not None:
            planned = 0.0 if self.blind else min(bound.speed, narrow)
            return Bound(bound.rank, planned, bound.least - self.driven, *bound[3:])
        if self.headway is None:
            return Bound(speed=narrow)
        planned = min(headway_speed(config, lane, speed, self.headway.distance), narrow)
        return Bound(speed=planned, least=self.headway.least)

    def judged(
        self, config: Config, result: Result, bound: Bound, allowance: Allowance, limit: float, speed: float
    ) -> Result:
        """A lane's result, with the verdict on the bodies, and at no more than `limit`."""
        safe, status, caveat = result.safe, result.status, result.caveat or bound.caveat
        if safe and not allowance.stops:
            safe, status = False, status if status is Status.STANDSTILL else Status.TOO_CLOSE
        elif not self.ours and bound.least < float("inf"):
            caveat = caveat or NOT_OUR_BRAKES
        if not self.ours and status in SOLVED and speed > allowance.speed:
            status, caveat = Status.TOO_FAST, caveat or NOT_OUR_BRAKES
        return replace(
            result,
            safe=safe,
            status=status,
            certified=safe and not caveat,
            caveat=caveat * safe,
            advised_speed=min(result.advised_speed, limit),
            acceleration=(limit - speed) / response(config) if self.ours else None,
        )
