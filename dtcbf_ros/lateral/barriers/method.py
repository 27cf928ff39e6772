"""What the controller needs from a method: barrier rows and a law for each lane."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from dtcbf_ros.cbf.alternatives import Row
from dtcbf_ros.cbf.formula import Array, Atom, Formula
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.inputs.corridor import Corridor, Key
from dtcbf_ros.lateral.types import VehicleState

MAX_HEADING = 1.0  # rad; no lane counts as held beyond this, as the models are for small angles


@dataclass(slots=True)
class Window:
    """The commands that the actuator allows at this tick, and the periods since the last."""

    low: float
    high: float
    periods: float = 1.0
    held: int = 1  # periods for which this command is likely to stay
    telling: bool = True  # whether its tyres can be learnt from the car's motion
    heeded: bool = True  # false if it turns with the commands, but far from as much


@dataclass(slots=True)
class Option:
    """What one lane asks of the steering at this tick."""

    rows: Sequence[Row]  # one for each atom of the method
    law: float  # the built-in law's command
    recovery: Callable[[], float]  # gives the command back to this lane, for when no lane can be held
    barrier: float
    strain: int = 0  # 1 if holding it takes a sharp correction, and 2 if that also uses up the margin
    caveat: str = "method paper has no proof for a real car"  # why the proof does not cover it
    overhang: bool = False  # the car's centre can keep to the lane, but not its corners
    fastest: float = math.inf  # m/s, that a backup which has taken over allows
    side: float = 0.0  # m, how far to the left it leads; only worked out for law.preferred_side


class Method(Protocol):
    """One way of turning lanes into barrier rows."""

    atoms: ClassVar[tuple[Atom, ...]]
    formula: ClassVar[Formula]
    problem: str  # why the last input could not be true, if it could not
    slowest: float  # m/s; below this the model says nothing

    def configure(self, config: Config) -> None:
        """Take new parameters and keep the estimates."""

    def prepare(self) -> None:
        """Do now whatever would otherwise hold up a tick."""

    def options(
        self, state: VehicleState, lanes: list[Corridor], window: Window, by_law: bool
    ) -> list[Option]:
        """Evaluate each lane. Unless the car steers `by_law`, that law need not be worked out."""

    def backup(self, lane: Key) -> tuple[Array, Array] | None:
        """Seconds from the last tick, and the offsets then of this lane's backup, if there is one."""

    def commit(self, steering: float, lane: Key) -> None:
        """One period passes with this command."""

    def unlearn(self) -> None:
        """Go back to the configured car."""

    def distrust(self) -> None:
        """An input has been found wrong. Start again, if it has led the estimate astray."""

    def restart(self, steering: float | None) -> None:
        """Forget the motion; with `steering`, forget the commands too and take the tyres to be there."""
