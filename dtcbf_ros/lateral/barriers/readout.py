"""From the estimate and a lane's preview to a plan. All of that is linear, and done as one product."""

from dataclasses import dataclass, fields

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.tables import BEND, PLAN, Blend, velocity_scale
from dtcbf_ros.lateral.car.estimator import ESTIMATES, FIXED, Estimator
from dtcbf_ros.lateral.car.learner import FRONT_BIAS, REAR_BIAS
from dtcbf_ros.lateral.car.model import ARRIVED, HEADING, OFFSET, SIDEWAYS, STATES, TYRE, steady_turn
from dtcbf_ros.lateral.inputs.corridor import Corridor

_SAME_STIFFNESS = 0.03
_LEARNT, _FIXED, _MOTION = slice(PLAN), slice(PLAN, PLAN + STATES), slice(PLAN + STATES, None)


@dataclass(slots=True)
class Motion:
    """The learnt car when this tick's command arrives, at the tables' speed."""

    offset: float
    velocity: float  # across the lane
    curvature: float  # of the lane there
    backup: float  # the change of command by the backup that aims at the centre
    now: float  # the lateral acceleration, and what it will be at the two times of `Gains.accelerations`
    soon: float
    later: float


class Readout:
    """Its input is: how a lane differs from the estimator's, the estimate, the commands, the curvatures."""

    def __init__(self, config: Config, blend: Blend, estimator: Estimator) -> None:
        self._config, self._blend, self._estimator, self.span = config, blend, estimator, estimator.span
        self._road = 3 + ESTIMATES + self.span
        width = self._road + self.span + len(blend.tables.shapes)
        self._matrix = np.zeros((PLAN + STATES + len(fields(Motion)), width))
        self._matrix[BEND:PLAN, self._road + self.span :] = blend.tables.fit

    def outdated(self) -> bool:
        """Whether the stiffness has been learnt to be other than it was at the last `refresh`."""
        (front, rear), (old_front, old_rear) = self._estimator.learner.stiffness, self._stiffness
        return abs(front - old_front) + abs(rear - old_rear) > _SAME_STIFFNESS

    def refresh(self) -> None:
        """Call when the tables have moved, or this is `outdated`."""
        vehicle, estimator, gains, matrix = (
            self._config.vehicle,
            self._estimator,
            self._blend.gains,
            self._matrix,
        )
        speed, first = estimator.speed, self._road + self.span
        pace, stiffness = max(speed, self._blend.tables.slowest), estimator.learner.stiffness
        self._stiffness = stiffness
        predicted = np.zeros((ESTIMATES, matrix.shape[1]))
        predicted[:, 3:first] = estimator.prediction()
        learnt, fixed, scale = predicted[:STATES], predicted[FIXED], velocity_scale(speed)[:, None]
        learnt[OFFSET, 0] = fixed[OFFSET, 0] = learnt[HEADING, 1] = fixed[HEADING, 1] = 1.0
        learnt[OFFSET, 2], learnt[HEADING, 2] = self.span * self._config.period, 1 / speed
        learnt /= scale

        # The learnt car is measured from where its biases would leave it at rest.
        front, rear = predicted[FRONT_BIAS], predicted[REAR_BIAS]
        learnt[HEADING] += rear
        learnt[SIDEWAYS] -= rear
        learnt[TYRE : ARRIVED + 1] += front - rear
        turn = _turn(*steady_turn(vehicle, speed, *stiffness))
        matrix[:STATES] = learnt - turn[:, None] * matrix[BEND]
        matrix[_FIXED] = fixed / scale - _turn(*steady_turn(vehicle, speed))[:, None] * matrix[BEND]

        learnt[:, first] -= turn
        lacking = np.subtract(steady_turn(vehicle, pace, *stiffness), steady_turn(vehicle, pace))
        foreseen = gains.previews[0] + lacking.dot(gains.previews[1:])
        foreseen[0] -= foreseen.sum()
        offset, velocity, curvature, backup, *_ = motion = matrix[_MOTION]
        offset[:], velocity[:], curvature[first] = (
            learnt[OFFSET],
            pace * (learnt[HEADING] + learnt[SIDEWAYS]),
            1.0,
        )
        backup[:] = gains.feedback.dot(learnt)
        backup[first : first + len(foreseen)] += foreseen
        # The configured tyres would make of the learnt slip angles a jerk that the car does not have.
        accelerations = gains.accelerations
        if speed == pace:
            accelerations = estimator.learner.accelerations(self._blend.tables.comfort_ticks) * scale.T
        self.response = accelerations.item(1, ARRIVED), accelerations.item(2, ARRIVED)
        motion[-3:] = accelerations.dot(learnt)
        motion[-3:, first] += pace * pace

    def read(self, lane: Corridor, curvatures: Array) -> tuple[Array, Array, Motion]:
        """Return the learnt car's plan, the state that the fixed observer has instead, and the motion."""
        estimator, apart = self._estimator, (0.0, 0.0, self._estimator.drift)
        if lane is not estimator.lane:
            turn = lane.heading - estimator.lane.heading
            distance = estimator.speed * self._config.period * (self.span + estimator.lead)
            apart = lane.offset - estimator.lane.offset + turn * distance, turn, estimator.drift_across(turn)
        commands = estimator.commands.last(self.span)
        outputs = kernel.product(self._matrix, apart, estimator.state, commands, curvatures)
        return outputs[_LEARNT], outputs[_FIXED], Motion(*outputs[_MOTION].tolist())


def _turn(slip: float, tyre: float) -> Array:
    """A steady turn for each unit of curvature, with both velocities divided by the speed."""
    return np.array([0.0, -slip, slip, 1.0, tyre, tyre])
