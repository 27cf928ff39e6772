"""The controller's side of the branches: the choice among them, and what it does when they fail."""

import math

import pytest

from dtcbf_ros import Status, load_config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import (
    SECOND,
    Branch,
    Branches,
    Command,
    LaneEdges,
    LaneGeometry,
    RoadMessage,
    StateMessage,
)

CONFIG = load_config("default", {"limit_speed": True, "filter_nominal": True, "drive_message": "ackermann"})
FREE = Branch(LaneEdges("center", [0.0], [-1.8], [1.8]))
STOP = 15 * 0.5 + 15**2 / 15  # m from 15 m/s, at 7.5 m/s^2 after 0.5 s


def last_tick(branches, ticks=60, config=CONFIG):
    """At 15 m/s on the centre line. `branches` gives those of each tick, if any."""
    supervisor = Supervisor(config, prepare=False)
    for tick in range(ticks):
        now, made = SECOND + tick * SECOND // 100, branches(tick)
        road = RoadMessage(
            now, [LaneGeometry("center")], branches=made if made is None else Branches(now, made)
        )
        found = supervisor.tick(now, StateMessage(now, "center", speed=15.0), road, Command(now, 0.0, 15.0))
    return found


@pytest.mark.parametrize("least, safe", [(STOP + 1, True), (STOP - 1, False)])
def test_safe_needs_room_for_the_delay_and_the_emergency_braking(least, safe):
    tick = last_tick(lambda tick: [FREE._replace(least=least, ahead="a van") if tick == 59 else FREE])
    assert (tick.result.safe, tick.result.certified) == (safe, safe)
    if not safe:
        assert tick.result.status is Status.TOO_CLOSE and "a van" in tick.result.reason
        assert (tick.command.speed, tick.command.acceleration) == pytest.approx((15 - 7.5 * 0.5, 7.5))


def test_planned_braking_stays_within_its_own_figure():
    tick = last_tick(lambda _: [FREE._replace(speed=2.0, least=100.0)], 120)
    assert tick.result.certified and tick.command.speed == pytest.approx(15 - 3 * 0.5)


def test_without_limit_speed_a_stop_that_is_counted_on_is_a_caveat():
    tick = last_tick(
        lambda _: [FREE._replace(least=100.0)], config=load_config("default", {"filter_nominal": True})
    )
    assert tick.result.safe and "limit_speed" in tick.result.caveat and tick.command.speed == 15


@pytest.mark.parametrize("rank, brakes", [(0, False), (1, True)])
def test_a_cut_that_costs_nothing_is_taken_before_braking_unless_it_ranks_lower(rank, brakes):
    cut = Branch(LaneEdges("center", [30.0, 30.0], [-1.8, -1.5], [1.8, 1.8]), rank)
    assert (last_tick(lambda _: [FREE._replace(speed=10.0, least=50.0), cut]).command.speed < 15) == brakes


@pytest.mark.parametrize(
    "later, status",
    [
        (None, Status.CURVATURE_LOST),
        ([FREE._replace(speed=math.nan)], Status.INVALID_INPUT),
        ([FREE._replace(edges=FREE.edges._replace(id="other"))], Status.INVALID_INPUT),
        ([FREE._replace(edges=LaneEdges("center"))], Status.INVALID_INPUT),
    ],
)
def test_branches_that_stop_or_make_no_sense_are_not_safe_and_stop_the_car(later, status):
    tick = last_tick(lambda tick: [FREE] if tick < 10 else later)
    assert (tick.result.safe, tick.result.status, tick.command.speed < 14.7) == (False, status, True)


def test_a_message_without_branches_withdraws_them():
    assert last_tick(lambda tick: [FREE] if tick < 10 else [] if tick == 10 else None).result.certified
