import numpy as np
import pytest

from dtcbf_ros.sim import evidence, paired
from dtcbf_ros.sim.competent import KINDS
from dtcbf_ros.sim.paired import Fault, Pair, build
from dtcbf_ros.support.settings import updated


def alone(drive):
    """Each period's state message and truth, with nothing between the driver and the car."""
    world = drive.world()
    while not world.finished:
        state, _, nominal = world.observe(0)
        yield state, world.car.body, world.advance(nominal.steering)


def row_of(pairs):
    return next(evidence._run([("paired", pairs, evidence._no_worse("the driver"))], 1, None))


def test_the_drives_are_as_hard_as_the_row_says():
    drives, shares = [build(Pair(seed)) for seed in range(60)], {True: [], False: []}
    for drive in drives:
        segments, driven = drive.scenario.road.segments, slice(-20)  # the last second is only looked at
        ends = np.cumsum([0.0, *(segment.length for segment in segments)])
        bends = np.interp(drive.distances, ends, [0.0, *(segment.curvature for segment in segments)])
        demand = np.abs(drive.speeds**2 * bends)[driven].max()
        shares[drive.truth.vehicle.wheelbase < 1].append(demand / drive.truth.limits.grip)
        change = np.diff(drive.speeds**2) / np.diff(drive.distances) / 2
        assert -3.001 < change.min() < -0.49 and 0.49 < change.max() < 3.001
    assert [max(found) for found in shares.values()] == pytest.approx([0.7, 0.7])
    assert {drive.style.kind for drive in drives} == set(KINDS)
    assert 6 <= sum(drive.fault is not None for drive in drives) <= 24


def test_a_hostile_driver_gets_the_same_car_road_and_speeds():
    competent, hostile = build(Pair(5)), build(Pair(5, hostile=True))
    assert (hostile.scenario.road, hostile.scenario.plant.car) == (competent.scenario.road, "config")
    assert hostile.belief == competent.belief != competent.truth
    assert hostile.speeds.tolist() == competent.speeds.tolist()


def test_a_fault_changes_only_its_sensor_and_only_from_its_start():
    drive = build(Pair(1))._replace(fault=None)
    healthy = [state for state, _, _ in alone(drive)]
    faulty = [
        state for state, _, _ in alone(drive._replace(fault=Fault("lateral_velocity", "biased", 4.0, 1.0)))
    ]
    assert faulty[:399] == healthy[:399] and len(healthy) == 800
    assert faulty[401:] == [
        state._replace(lateral_velocity=state.lateral_velocity + 1) for state in healthy[401:]
    ]


def test_the_row_passes_and_tyres_that_a_hard_bend_softens_raise_no_alarm():
    row = row_of([Pair(797), Pair(194)])
    assert (row.passed, row.departures) == (True, 0) and "keeps the lane in 2" in row.detail


def test_the_row_fails_if_the_layer_loses_a_lane_that_the_driver_kept(monkeypatch):
    def timid(pair):
        drive = build(pair)
        return drive._replace(belief=updated(drive.belief, {"actuator.max_angle": 0.01}))

    monkeypatch.setattr(paired, "build", timid)
    row = row_of([Pair(1)])
    assert (row.passed, row.departures) == (False, 1)
