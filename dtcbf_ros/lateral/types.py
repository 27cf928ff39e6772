"""What the controller takes and gives. SI units and radians; positive is to the left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum


@dataclass(frozen=True, slots=True)
class VehicleState:
    """Velocities of the centre of mass, along the car's own axes.

    `steering` is the measured tyre angle, if there is one. `age` is how many seconds ago this
    state was measured, and the lanes with it, unless they have a `lane_age` of their own. Only
    method paper uses `lateral_velocity`, and estimates it if that is None.
    """

    speed: float
    lateral_velocity: float | None = 0.0
    yaw_rate: float = 0.0
    steering: float | None = None
    age: float = 0.0
    lane_age: float | None = None


@dataclass(frozen=True, slots=True)
class Lane:
    """A lane, and the car's `offset` and `heading_error` relative to it.

    `preview` holds (metres ahead, curvature), linear between the points and constant after the
    last. A lane with a `width` allows an offset of (width - vehicle.width) / 2, instead of
    limits.max_offset, and less where the body's corners need it. `end_distance` is how far ahead it
    ends; `blocked` says that an obstacle stands there, with no way round it.

    `edges` holds (metres ahead, right, left): where the body may be, as offsets from the centre line,
    so usually right < 0 < left. They are linear between the points, and constant before the first and
    after the last. Equal distances make a step, and negative ones lie behind the centre of mass. They
    replace limits.max_offset; with a `width` too, both bind.
    """

    id: str = ""
    offset: float = 0.0
    heading_error: float = 0.0
    curvature: float = 0.0
    preview: Sequence[tuple[float, float]] | None = ()
    width: float | None = None
    end_distance: float = math.inf
    blocked: bool = False
    edges: Sequence[tuple[float, float, float]] | None = ()


class Status(str, Enum):
    """Why the command is what it is. docs/failures.md has the table."""

    PASSED = "passed"
    FILTERED = "filtered"
    TOO_FAST = "too_fast"
    TOO_CLOSE = "too_close"
    LANE_ENDING = "lane_ending"
    UNAVOIDABLE = "unavoidable"
    OVERHANG = "overhang"
    RECOVERING = "recovering"
    STANDSTILL = "standstill"
    REVERSE = "reverse"
    INVALID_INPUT = "invalid_input"
    SUSPECT_INPUT = "suspect_input"
    NOT_FOLLOWING = "not_following"
    SOLVER_FAILED = "solver_failed"
    WAITING = "waiting"
    STATE_LOST = "state_lost"
    CURVATURE_LOST = "curvature_lost"


@dataclass(frozen=True, slots=True)
class Result:
    """One tick's command.

    `safe` is true only if, after this command, a backup was checked to keep clear of the edges of `lane`
    and of every obstacle.
    `nominal` is the command before filtering, `solver` the backend that answered, and
    `advised_speed` the speed at which the previewed lane can be held. `reason` names a fault of the
    input; one that costs nothing, such as a sensor that was dropped, leaves `safe` true. Without a
    fault, it names the obstacle that bound the command.

    `certified` adds that the car does so from here on, while the errors and the obstacles keep within
    `bounds.*`. Of a command that is only safe, `caveat` says why the proof does not cover it.

    `speed` and `acceleration` are those to command. Only `SafetyLayer` sets them.
    """

    steering: float
    safe: bool
    status: Status
    lane: str = ""
    barriers: dict[str, float] = field(default_factory=dict)
    nominal: float = 0.0
    solver: str = ""
    advised_speed: float = math.inf
    reason: str = ""
    certified: bool = False
    caveat: str = ""
    speed: float | None = None
    acceleration: float | None = None

    def faulted(self, status: Status, reason: str) -> "Result":
        """The same command, which can no longer be vouched for."""
        if self.status is Status.UNAVOIDABLE and status in (Status.SUSPECT_INPUT, Status.NOT_FOLLOWING):
            status = self.status  # the call to stop matters more
        return replace(self, safe=False, status=status, reason=reason, certified=False, caveat="")
