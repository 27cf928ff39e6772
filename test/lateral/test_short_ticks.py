"""The work that a tick puts off, or leaves out, changes no answer."""

import math
from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Bicycle

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.cbf.alternatives import Alternatives, Case
from dtcbf_ros.cbf.formula import Atom, all_of
from dtcbf_ros.lateral.barriers.retuning import LAWS, MODEL, READOUT, TABLES, Retuning
from dtcbf_ros.lateral.inputs.checks import check_geometry, check_lanes
from dtcbf_ros.messages import LaneGeometry

DEFAULT = load_config()
PARTS = TABLES, MODEL, LAWS, READOUT


def retuned(speeds):
    """At each tick: its speed, the parts that were due, and the speed that each part is made for."""
    retuning, made = Retuning(), {}
    for speed in speeds:
        due = retuning.due(speed, 0.01)
        made |= dict.fromkeys(due, retuning.speed)
        yield speed, due, [made[part] for part in PARTS]


@given(st.lists(st.floats(-0.004, 0.004) | st.floats(-0.1, 0.1), min_size=1, max_size=200))
def test_no_part_is_far_from_the_speed_and_all_agree_once_that_is_steady(changes):
    ticks = list(retuned(10 * np.exp(np.cumsum(changes + [0.0] * 40))))
    assert all(made == pytest.approx([speed] * 4, rel=0.015) for speed, _, made in ticks)
    speed, due, made = ticks[-1]
    assert not due and len(set(made)) == 1 and made[0] == pytest.approx(speed, rel=0.003)


@pytest.mark.parametrize("acceleration", [0.1, 1.0, -1.5])
def test_an_ordinary_change_of_speed_remakes_one_part_in_a_tick(acceleration):
    first, *rest = (due for _, due, _ in retuned(20 + acceleration * np.arange(500) / 100))
    assert first == PARTS and max(map(len, rest)) == 1
    assert [part for due in rest for part in due][:12] == [*PARTS] * 3


@pytest.mark.parametrize("speeds", [(8.0, 25.0), (30.0, 12.0)])
def test_a_push_is_held_smoothly_while_the_speed_changes(speeds):
    controller, plant, seen = Controller(DEFAULT), Bicycle(DEFAULT, speeds[0]), []
    for plant.speed in np.linspace(*speeds, 1500).tolist():
        result = controller.step(plant.sense(), [Lane("", plant.offset, plant.heading)], 0.6)
        plant.advance(result.steering)
        seen.append((result.safe, plant.offset, plant.acceleration))
    safe, offsets, accelerations = np.array(seen[700:]).T
    assert safe.all() and offsets.min() > 0.7 and offsets.max() < 0.78 and np.abs(accelerations).max() < 0.05


def test_a_reset_controller_gives_the_commands_of_a_new_one():
    used, new = Controller(DEFAULT), Controller(DEFAULT)
    used.step(VehicleState(20.05), [Lane()])
    used.reset()
    inputs = VehicleState(20.0), [Lane(offset=0.3)]
    assert [used.step(*inputs).steering for _ in range(50)] == [new.step(*inputs).steering for _ in range(50)]


BOUND = st.sampled_from([-1.0, -0.5, 0.0, 0.5, 1.0])


@given(st.lists(st.tuples(BOUND, BOUND, st.booleans(), st.booleans(), st.booleans()), max_size=8))
def test_ranks_that_are_completed_on_demand_choose_as_full_ones_would(drawn):
    atoms, asked = (Atom("low"), Atom("high")), []
    cases = [
        Case([(1.0, -low), (-1.0, high)], 0.7, rank=(False, quick), defers=defers)
        for low, high, _, quick, defers in drawn
    ]
    keys = [
        (slow, quick, abs(min(max(0.7, low), high) - 0.7), defers, index)
        for index, (low, high, slow, quick, defers) in enumerate(drawn)
        if low <= high
    ]

    def full_rank(index):
        asked.append(index)
        return drawn[index][2:4]

    chosen = Alternatives(all_of(atoms), atoms, "exact").choose(cases, full_rank)
    assert chosen == (min(keys)[-1] if keys else None)
    assert len(asked) <= 1 + sum(key[0] for key in keys)


POINTS = [(0.0, 0.0), (10.0, 0.0), (10.0, 1.0), (40.0, -2.0)]


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        np.array,
        np.asfortranarray,
        lambda points: np.array(points, dtype=np.float32),
        lambda points: np.array(points, dtype=">f8"),
        lambda points: np.array(points, dtype=int),
        lambda points: list(np.array(points)),
        lambda points: [[int(first), *rest] for first, *rest in points],
        lambda points: [array("d", point) for point in points],
    ],
)
def test_a_preview_is_the_same_in_any_form(form):
    distances, curvatures = form(list(zip(*POINTS)))
    (as_pairs,) = check_lanes([Lane(curvature=0.5, preview=form(POINTS))], DEFAULT)
    (as_message,) = check_geometry([LaneGeometry("", 0.0, 0.0, 0.5, distances, curvatures)], DEFAULT)
    assert as_pairs == as_message
    assert list(zip(as_pairs.distances, as_pairs.curvatures)) == [(0.0, 0.5), *POINTS]


def test_a_preview_may_be_an_array_of_records():
    records = np.array(POINTS, dtype=[("distance", float), ("curvature", float)])
    assert check_lanes([Lane(preview=records)], DEFAULT) == check_lanes([Lane(preview=POINTS)], DEFAULT)


@pytest.mark.parametrize(
    "preview, cause",
    [
        (np.ones((4, 3)), "pairs"),
        (np.ones(2), "pairs"),
        (np.ones((1, 2), dtype=complex), "pairs"),
        ([("a", "b")], "pairs"),
        ([(1.0, 0.0), (2.0,)], "pairs"),
        ([(10**400, 0.0)], "pairs"),
        (3.0, "pairs"),
        (np.array([[-1.0, 0.0]]), "ascend"),
        (np.array([[math.inf, 0.0]]), "finite"),
        (np.array([[1.0, math.nan]]), "a preview curvature is nan"),
        (np.zeros((2001, 2)), "2001 points"),
    ],
)
def test_a_bad_preview_is_named(preview, cause):
    result = Controller(DEFAULT).step(VehicleState(10.0), [Lane("ego", preview=preview)])
    assert result.status is Status.INVALID_INPUT and cause in result.reason and "'ego'" in result.reason
