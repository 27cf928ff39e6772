"""What the controller takes and gives. SI units and radians; positive is to the left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum


@dataclass(frozen=True, slots=True)
class VehicleState:
    """Velocities of the centre of mass, along the car's own axes.

    `steering` is the measured tyre angle, if there is one. `age` is how many seconds ago this
    state and the lanes that come with it were measured.
    """

    speed: float
    lateral_velocity: float = 0.0
    yaw_rate: float = 0.0
    steering: float | None = None
    age: float = 0.0


@dataclass(frozen=True, slots=True)
class Lane:
    """A lane, and the car's `offset` and `heading_error` relative to it.

    `preview` holds (metres ahead, curvature), linear between the points and constant after the
    last. A lane with a `width` allows an offset of (width - vehicle.width) / 2, instead of
    limits.max_offset. `end_distance` is how far ahead it ends; `blocked` says that an obstacle
    stands there, with no way round it.
    """

    id: str = ""
    offset: float = 0.0
    heading_error: float = 0.0
    curvature: float = 0.0
    preview: Sequence[tuple[float, float]] | None = ()
    width: float | None = None
    end_distance: float = math.inf
    blocked: bool = False


class Status(str, Enum):
    """Why the command is what it is. docs/failures.md has the table."""

    PASSED = "passed"
    FILTERED = "filtered"
    TOO_FAST = "too_fast"
    LANE_ENDING = "lane_ending"
    UNAVOIDABLE = "unavoidable"
    RECOVERING = "recovering"
    STANDSTILL = "standstill"
    REVERSE = "reverse"
    INVALID_INPUT = "invalid_input"
    SOLVER_FAILED = "solver_failed"
    WAITING = "waiting"
    STATE_LOST = "state_lost"
    CURVATURE_LOST = "curvature_lost"


@dataclass(frozen=True, slots=True)
class Result:
    """One tick's command.

    `safe` is true only if `steering` was checked to keep the barrier condition of `lane`.
    `nominal` is the command before filtering, `solver` the backend that answered, and
    `advised_speed` the speed at which the previewed lane can be held.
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
