"""What a tick on messages gives, in words and as the fields of the messages that carry it."""

from typing import NamedTuple

from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import Command, Fields, header, time_fields

OK, WARN, ERROR = 0, 1, 2  # the levels of diagnostic_msgs
EXPLANATIONS = {
    Status.TOO_FAST: (WARN, "too fast for the curve, the width or the obstacle ahead: slow to advised_speed"),
    Status.TOO_CLOSE: (ERROR, "the car could not stop if the obstacle ahead braked: slow to advised_speed"),
    Status.LANE_ENDING: (WARN, "the lane ends ahead: slow to advised_speed"),
    Status.UNAVOIDABLE: (ERROR, "there is no way round the obstacle ahead: stop"),
    Status.OVERHANG: (ERROR, "the corners of the body cannot be kept inside the lane"),
    Status.RECOVERING: (ERROR, "no lane can be held: steering back"),
    Status.REVERSE: (WARN, "reversing: the command is not checked"),
    Status.STANDSTILL: (OK, "standing"),
    Status.SOLVER_FAILED: (ERROR, "no solver gave an answer that passed the check"),
}


class Tick(NamedTuple):
    """The outcome of one tick. `command` is None when the car cannot be steered.

    `drive` is what goes out as `drive_message`: the same, or a stop that must get through regardless.
    """

    stamp: int
    number: int
    result: Result
    command: Command | None
    level: int
    message: str
    taken: tuple[int, int, int]  # stamps of the last state, curvature and nominal messages
    drive: Command | None = None

    @property
    def reason(self) -> str:
        """What is amiss, if anything is."""
        return self.result.reason or (self.message if self.level != OK else "")

    def fields(self, solve_time: float) -> Fields:
        """This tick as a BarrierState."""
        result = self.result
        return {
            **header(self.stamp),
            "safe": bool(result.safe),
            "status": result.status.value,
            "lane_id": result.lane,
            "lane_ids": list(result.barriers),
            "values": list(result.barriers.values()),
            "nominal_angle": result.nominal,
            "solver": result.solver,
            "solve_time": solve_time,
            "advised_speed": result.advised_speed,
            "tick": self.number,
            "state_stamp": time_fields(self.taken[0]),
            "curvature_stamp": time_fields(self.taken[1]),
            "nominal_stamp": time_fields(self.taken[2]),
        }

    def certificate_fields(self) -> Fields:
        """This tick as a Certificate."""
        result = self.result
        return {
            **header(self.stamp),
            "certified": bool(result.certified),
            "caveat": result.caveat if result.safe else self.message,
        }
