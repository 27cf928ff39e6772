"""The lane controller, for programs that call it directly."""

import math
from collections.abc import Sequence

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.inputs.checks import MAX_NOMINAL, check_lanes, check_state, within
from dtcbf_ros.lateral.pipeline import Pipeline
from dtcbf_ros.lateral.types import Lane, Result, Status, VehicleState


class Controller:
    """Keeps a car in at least one of its lanes. Call `step` once per period.

    >>> from dtcbf_ros import load_config
    >>> controller = Controller(load_config("paper"))
    >>> result = controller.step(VehicleState(speed=8.33), [Lane(id="ego", offset=0.5)])
    >>> round(result.steering, 7), result.safe
    (-0.0365109, True)
    """

    def __init__(self, config: Config) -> None:
        self._pipeline = Pipeline(config)

    @property
    def config(self) -> Config:
        return self._pipeline.config

    def reset(self) -> None:
        """Forget the past. The next step starts from the steering that it finds."""
        self._pipeline.reset()

    def step(
        self,
        state: VehicleState,
        lanes: Sequence[Lane],
        nominal: float | None = None,
        *,
        applied: float | None = None,
        engaged: bool = True,
    ) -> Result:
        """Return the safe command nearest to `nominal`, or to the built-in law if that is None.

        `applied` is the command that the car really got in the last period, if that may not have been
        ours. While not `engaged`, the result is what would be sent were the car handed over now.

        Bad numbers never raise: they give `Status.INVALID_INPUT`, and the car is steered by what
        was last known.
        """
        pipeline, problem = self._pipeline, None
        pipeline.engaged = bool(engaged)
        try:
            if applied is not None:
                pipeline.replace_command(within("the applied command", applied, math.pi / 2))
        except InputError as error:
            problem = error
        try:
            state, corridors = check_state(state), check_lanes(lanes, pipeline.config)
        except InputError as error:
            return _invalid(pipeline.coast(), error)
        try:
            nominal = None if nominal is None else within("the nominal command", nominal, MAX_NOMINAL)
        except InputError as error:
            nominal, problem = None, error
        result = pipeline.step(state, corridors, nominal)
        return result if problem is None else _invalid(result, problem)


def _invalid(result: Result, error: InputError) -> Result:
    return result.faulted(Status.INVALID_INPUT, str(error))
