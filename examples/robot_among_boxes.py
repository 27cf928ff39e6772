"""A planar robot crosses a field of boxes. Being outside one box is an OR of four barriers."""

from collections.abc import Iterator

import numpy as np

from dtcbf_ros.cbf import Barrier, Formula, SafetyFilter, System, all_of, any_of

PERIOD, SPEED, HALF_SIZE = 0.05, 1.0, 0.4
CLEARANCE = 0.1  # more than one step's travel, so that no corner is cut between two steps


def outside(center: np.ndarray) -> Formula:
    def beyond(normal: np.ndarray) -> Barrier:
        offset = float(-normal @ center - HALF_SIZE - CLEARANCE)
        return Barrier(mu=lambda _: normal, nu=lambda _: offset)

    return any_of(beyond(normal) for normal in np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]]))


def field(count: int) -> np.ndarray:
    """Centres on a jittered grid, in columns of four."""
    grid = np.array([(2.0 + 1.7 * (index // 4), 1.7 * (index % 4)) for index in range(count)])
    return grid + np.random.default_rng(1).uniform(-0.2, 0.2, grid.shape)


def cross(centers: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each position on the way past the last box. The nominal input knows of no box."""
    robot = System(f1=None, f2=lambda x: x, g=lambda x: PERIOD * np.eye(2), n1=0)
    safety = SafetyFilter(robot, all_of(map(outside, centers)), lower=[-SPEED] * 2, upper=[SPEED] * 2)
    position, goal = np.zeros(2), centers[:, 0].max() + 1.5
    while position[0] < goal:
        result = safety.step(position, nominal=[SPEED, 0.3 * SPEED])
        if not result.safe:
            raise RuntimeError(result.reason)
        position = robot.step(position, result.input)
        yield position


if __name__ == "__main__":
    boxes = field(20)
    path = np.array(list(cross(boxes)))
    gap = np.abs(path[:, None] - boxes).max(axis=2).min() - HALF_SIZE
    print(f"crossed {len(boxes)} boxes in {len(path)} steps; the smallest gap was {gap:.3f} m")
