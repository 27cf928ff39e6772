"""Draw images/set.png: the certified set of the default car, and one backup with its reserve."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dtcbf_ros import load_config
from dtcbf_ros.lateral.barriers.design import CENTRE, OUTPUTS
from dtcbf_ros.lateral.barriers.tables import AIM, PLAN, Blend, tables_for
from dtcbf_ros.lateral.car.model import HEADING, OFFSET
from dtcbf_ros.lateral.envelope import certified_set, largest

SPEED, OFFSET_NOW, DRIFT, AIMED_AT = 20.0, 0.25, 0.7, 0.3


def outline(admits):
    """The set is convex and holds the origin, so each ray leaves it once."""
    rays = [(math.cos(angle), 2 * math.sin(angle)) for angle in np.linspace(0, math.tau, 361)]
    return np.array(
        [np.multiply(ray, largest(lambda r, ray=ray: admits(*np.multiply(ray, r)), 2)) for ray in rays]
    )


def main():
    config, figure = load_config(), Figure(figsize=(11, 4.2), layout="constrained")
    limit, (left, right) = config.limits.max_offset, figure.subplots(1, 2)
    for speed in (10.0, 20.0, 35.0):
        left.plot(*outline(certified_set(config, speed)).T, label=f"{speed:g} m/s")
    left.vlines([-limit, limit], -2, 2, "k", label="limit")
    left.plot(OFFSET_NOW, DRIFT, "ko")
    left.set(xlabel="offset (m)", ylabel="drift to the left (m/s)", title="Certified states, wheels straight")

    blend, plan = Blend(tables_for(config)), np.zeros(PLAN)
    blend.move_to(SPEED, 0)
    plan[OFFSET], plan[HEADING], plan[AIM] = (
        OFFSET_NOW + DRIFT * config.actuator.delay,
        DRIFT / SPEED,
        AIMED_AT,
    )
    path, reserve = (
        part.reshape(OUTPUTS, -1)[CENTRE, :-1] for part in (blend.gains.nominal @ plan, blend.margins.reserve)
    )
    time = config.actuator.delay + blend.tables.steps * config.period
    right.plot([0, *time], [OFFSET_NOW, *path], "C1", label="the backup, without errors")
    right.fill_between(
        time,
        path - reserve,
        path + reserve,
        color="C1",
        alpha=0.2,
        label="under all errors within the bounds",
    )
    right.hlines([-limit, limit], 0, 4, "k")
    right.plot(0, OFFSET_NOW, "ko")
    right.set(
        xlabel="time (s)", ylabel="offset (m)", xlim=(-0.05, 4), title="Why the dot is certified at 20 m/s"
    )
    for axes in (left, right):
        axes.legend(loc="lower left")
        axes.grid(alpha=0.3)
    figure.savefig(Path(__file__).parent / "images" / "set.png", dpi=90)


if __name__ == "__main__":
    main()
