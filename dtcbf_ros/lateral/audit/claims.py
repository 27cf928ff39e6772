"""What the tables claim at one speed, in the barrier library's terms."""

from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.backup.certificate import Certificate
from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.design import OUTPUTS, lane_system
from dtcbf_ros.lateral.barriers.tables import Blend, tables_for, velocity_scale
from dtcbf_ros.lateral.car.model import ARRIVED, STATES, model_at, steady_state


class Claims(NamedTuple):
    """The car at exactly this speed, and the backup and rows that the controller blends for it."""

    system: DelayedSystem
    backup: Backup
    certificate: Certificate


def claims(config: Config, speed: float, age: int = 0) -> Claims:
    """`age` counts ticks."""
    tables = tables_for(config)
    blend = Blend(tables)
    blend.move_to(speed, age)
    gains, margins = blend.gains, blend.margins
    change, preview = gains.feedback / velocity_scale(speed), gains.previews[0].copy()
    preview[0] -= preview.sum() + change @ steady_state(config.vehicle, speed)
    parts = gains.nominal, gains.spread, margins.reserve, margins.mismatch[:, None], margins.start
    rows = [part.reshape(OUTPUTS, tables.rows, *part.shape[1:]).swapaxes(0, 1) for part in parts]
    return Claims(
        lane_system(config, model_at(config, speed), tables.delay + age),
        Backup(change + np.eye(STATES)[ARRIVED], gains.observers[0].copy(), -change[0], preview),
        Certificate(tables.steps, tables.basis(speed), tables.shapes[:, None], *rows),
    )
