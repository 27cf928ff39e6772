"""The rows of docs/failures.md that need no ROS, through the tick that the node runs."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Bicycle, drive, simulate

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.tick import ERROR, OK, WARN
from dtcbf_ros.messages import SECOND, Command, LaneGeometry, RoadMessage, StateMessage

TICK = SECOND // 100
PROFILES = ["default", "paper"]
BAD = [math.nan, math.inf, -1e300]


class Loop:
    """A car in a curve, whose messages `tamper` may change or withhold."""

    def __init__(self, profile="default", **parameters):
        self.config = load_config(profile, parameters)
        self.supervisor, self.plant = Supervisor(self.config), Bicycle(self.config, 15.0)
        self.now, self.steering, self.count = 1000 * SECOND, 0.0, 0
        self.run(4)

    def run(self, seconds, tamper=lambda state, road, nominal: (state, road, nominal)):
        ticks = []
        for _ in range(round(100 * seconds)):
            plant, now = self.plant, self.now
            state = StateMessage(
                now, "", plant.offset, plant.heading, plant.nu, plant.yaw_rate, plant.speed, plant.angle
            )
            road = RoadMessage(now, [LaneGeometry("", 0.0, 0.0, 0.005, [20.0, 40.0], [0.005, 0.005])])
            inputs = tamper(state, road, Command(now, 0.03))
            if inputs is not None:
                ticks.append(self.supervisor.tick(now, *inputs))
                self.steering = ticks[-1].command.steering if ticks[-1].command else self.steering
            plant.advance(self.steering, 0.005)
            self.now, self.count = now + TICK, self.count + 1
        return ticks

    def assert_recovers(self):
        ticks = self.run(3)
        assert all(tick.result.safe for tick in ticks[-250:]) and abs(self.plant.offset) < 0.8


def with_lanes(*lanes):
    return lambda state, road, nominal: (state, road._replace(lanes=lanes), nominal)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("field", StateMessage._fields[2:])
def test_bad_number_in_the_state(profile, field):
    loop = Loop(profile)
    for value, seconds in zip(BAD, (0.01, 0.01, 0.5)):
        ticks = loop.run(seconds, lambda state, *rest, value=value: (state._replace(**{field: value}), *rest))
        assert all(
            not t.result.safe and t.result.status is Status.INVALID_INPUT and field in t.message
            for t in ticks
        )
        assert all(abs(tick.command.steering) < 0.05 for tick in ticks) and abs(loop.plant.offset) < 0.1
        assert loop.run(0.2)[0].result.safe
    loop.assert_recovers()


@pytest.mark.parametrize("field", LaneGeometry._fields[1:8])
def test_bad_number_in_the_curvature(field):
    loop = Loop()
    for value in BAD:
        if (field, value) != ("end_distance", math.inf):
            lane = LaneGeometry("", 0.0, 0.0, 0.005, [9.0], [0.005])._replace(
                **{field: [value] if "preview" in field else value}
            )
            assert all(
                t.result.status is Status.INVALID_INPUT and t.command for t in loop.run(0.2, with_lanes(lane))
            )
    loop.assert_recovers()


@pytest.mark.parametrize("value", BAD)
def test_bad_number_in_the_nominal_command(value):
    loop = Loop(filter_nominal=True)
    ticks = loop.run(3, lambda state, road, nominal: (state, road, nominal._replace(steering=value)))
    assert all(tick.result.status is Status.INVALID_INPUT for tick in ticks) and abs(loop.plant.offset) < 0.1
    loop.assert_recovers()


@pytest.mark.parametrize("profile", PROFILES)
def test_step_reports_bad_numbers_and_is_not_poisoned(profile):
    config = load_config(profile)
    controller, plant = Controller(config), Bicycle(config, 15.0, offset=0.4)
    for tick in range(500):
        state, lanes, nominal = plant.sense(), [Lane("", plant.offset, plant.heading)], None
        if fault := tick % 50 == 0:
            choices = [(VehicleState(None), lanes, None), (state, [], None), (state, lanes, math.nan)]
            state, lanes, nominal = [*choices, (state, [Lane(preview=[1.0])], None)][tick // 50 % 4]
        result = controller.step(state, lanes, nominal)
        assert result.safe != fault and bool(result.reason) == fault
        plant.advance(result.steering)
    assert abs(plant.offset) < 0.01


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    "speed, status", [(0.0, Status.STANDSTILL), (1e-9, Status.STANDSTILL), (-0.1, Status.REVERSE)]
)
def test_standstill_and_reverse(profile, speed, status):
    controller = Controller(load_config(profile))
    safe = status is Status.STANDSTILL and controller.config.method != "paper"
    held = controller.step(VehicleState(speed, steering=0.2), [Lane(offset=0.3)])
    assert (held.steering, held.safe, held.status) == (0.2, safe, status)
    assert controller.step(VehicleState(speed), [Lane(offset=0.3)], nominal=0.197).steering == 0.197


def test_measured_angle_beyond_its_limit():
    controller = Controller(load_config("default", {"actuator.max_angle": 0.5}))
    results = [
        controller.step(VehicleState(2.0, 0.6, 0.4, steering=0.52), [Lane(curvature=0.2)]) for _ in range(20)
    ]
    assert results[0].steering >= 0.496 and all(
        abs(r.steering) <= 0.5 and r.status is not Status.INVALID_INPUT for r in results
    )


@pytest.mark.parametrize(
    "profile, speed, offset, heading, rate",
    [
        ("paper", 8.33, 3.0, 0.0, 1000),
        ("paper", 8.33, 0.0, 0.5, 1000),
        ("default", 20.0, -5.0, 0.0, 0.4),
        ("default", 3.0, 0.0, 0.5, math.radians(10)),
        ("default", 10.0, 0.0, 0.5, math.radians(10)),
        ("default", 25.0, 0.0, -0.5, math.radians(10)),
    ],
)
def test_start_that_cannot_be_held(profile, speed, offset, heading, rate):
    config = load_config(profile, {"actuator.max_rate": rate})
    plant = Bicycle(config, speed, offset, heading)
    run = [(result, plant.offset) for result in drive(config, plant, 25)]
    assert run[0][0].status is Status.RECOVERING and not any(
        result.safe for result, y in run if abs(y) > 0.95
    )
    assert all(result.safe and abs(y) < 0.05 for result, y in run[-200:])


def test_the_papers_law_does_not_settle_on_slow_steering_but_stays_honest():
    config = load_config("paper", {"actuator.max_rate": math.radians(10)})
    plant, previous = Bicycle(config, 8.33, heading=0.5), 0.0
    for result in drive(config, plant, 15):
        assert abs(result.steering - previous) <= math.radians(0.1) + 1e-12
        assert not result.safe or abs(plant.offset) < 0.95
        previous = result.steering


def test_split_that_comes_too_late():
    late = {
        "speed": 25.0,
        "start.offset": 0.0,
        "split.distance": 25.0,
        "split.curvatures": [0.02, -0.02],
        "split.length": 8.0,
    }
    steps, summary = simulate("obstacle_avoidance", scenario={**late, "duration": 16.0, "obstacles": []})
    assert summary["max_offset"] > 0.9 and steps[-1].tick.result.safe
    assert not any(step.tick.result.safe for step in steps[101:130]) and summary["lane_changes"] == 1


@pytest.mark.parametrize(
    "lanes, cause",
    [
        ([], "0 lanes"),
        ([LaneGeometry("a"), LaneGeometry("a")], "ids repeat"),
        ([LaneGeometry(preview_distance=[9.0, 5.0], preview_curvature=[0.0, 0.0])], "ascend"),
        ([LaneGeometry(preview_distance=[9.0], preview_curvature=[])], "differ in length"),
        ([LaneGeometry(str(index)) for index in range(65)], "1 to 64"),
        ([LaneGeometry(preview_distance=range(2001), preview_curvature=[0.0] * 2001)], "more than 2000"),
    ],
)
def test_malformed_lanes(lanes, cause):
    loop = Loop()
    assert all(
        not t.result.safe and t.level == ERROR and cause in t.message
        for t in loop.run(0.3, with_lanes(*lanes))
    )
    loop.assert_recovers()


def test_unknown_lane_id():
    loop = Loop()
    ticks = loop.run(
        1.5, lambda s, r, n: (s._replace(lane_id="ghost"), r._replace(lanes=[r.lanes[0]._replace(id="a")]), n)
    )
    assert (
        all(not tick.result.safe and "'ghost'" in tick.message for tick in ticks[5:])
        and ticks[-1].command is None
    )
    loop.assert_recovers()


def test_the_two_topics_may_change_reference_at_different_instants():
    lanes = [LaneGeometry("a", 1.0, 0.01), LaneGeometry("b", 1.5, 0.02)]
    results = [
        Supervisor(load_config("paper"))
        .tick(SECOND, StateMessage(SECOND, name, y, psi, speed=9.0), RoadMessage(SECOND, lanes))
        .result
        for name, y, psi in (("a", 0.2, 0.0), ("b", -0.3, -0.01))
    ]
    assert results[0].barriers == pytest.approx(results[1].barriers) and results[0].steering == pytest.approx(
        results[1].steering
    )


def test_no_command_before_the_first_valid_input():
    supervisor, road = Supervisor(load_config()), RoadMessage(0, [LaneGeometry()])
    assert supervisor.tick(TICK).command is None and supervisor.tick(2 * TICK, road=road).command is None
    assert supervisor.tick(3 * TICK, StateMessage(0, offset=math.nan)).command is None
    assert supervisor.tick(4 * TICK, StateMessage(0, speed=9.0)).command is not None


@pytest.mark.parametrize("profile", PROFILES)
def test_state_stops_in_a_curve(profile):
    loop = Loop(profile)
    ticks = loop.run(1.3, lambda state, road, nominal: (None, road, nominal))
    assert all(
        t.result.status is Status.STATE_LOST and not t.result.safe and t.level == ERROR for t in ticks[9:]
    )
    assert all(tick.command for tick in ticks[:100]) and not any(tick.command for tick in ticks[110:])
    assert abs(loop.plant.offset) < 0.05
    loop.assert_recovers()


def test_the_last_known_road_is_followed_into_its_curve():
    supervisor, preview = (
        Supervisor(load_config()),
        LaneGeometry(preview_distance=[8.0, 12.0], preview_curvature=[0.0, 0.005]),
    )
    supervisor.tick(SECOND, StateMessage(SECOND, speed=15.0), RoadMessage(SECOND, [preview]))
    commands = [supervisor.tick(SECOND + tick * TICK).command.steering for tick in range(1, 100)]
    assert abs(commands[5]) < 0.001 and commands[-1] == pytest.approx(2.7 * 0.005, rel=0.2)


def test_curvature_stops():
    loop = Loop()
    ticks = loop.run(2.2, lambda state, road, nominal: (state, None, nominal))
    assert all(tick.result.safe for tick in ticks[:99])
    assert all(
        t.result.status is Status.CURVATURE_LOST and t.level == ERROR and t.command for t in ticks[101:199]
    )
    assert ticks[-1].command is None and abs(loop.plant.offset) < 0.05
    loop.assert_recovers()


def test_nominal_command_stops():
    loop = Loop(filter_nominal=True)
    assert loop.plant.offset > 0.7
    ticks, accelerations = [], []
    for _ in range(400):
        ticks += loop.run(0.01, lambda state, road, nominal: (state, road, None))
        accelerations.append(loop.plant.acceleration)
    assert (
        all(tick.result.safe for tick in ticks)
        and ticks[-1].level == WARN
        and "built-in" in ticks[-1].message
    )
    assert (
        max(abs(a - b) for a, b in zip(accelerations, accelerations[1:])) / 0.01 < loop.config.limits.max_jerk
    )
    assert abs(loop.plant.offset) < 0.05 and loop.run(0.1)[-1].level == OK


@pytest.mark.parametrize("profile", PROFILES)
def test_state_at_10_hz(profile):
    loop = Loop(profile, filter_nominal=profile == "default")
    ticks = loop.run(6, lambda *inputs: inputs if loop.count % 10 == 0 else (None, None, inputs[2]))
    assert all(tick.result.safe for tick in ticks[50:]) and abs(loop.plant.offset) < 0.8


@pytest.mark.parametrize(
    "stamp, safe, level, word",
    [
        (lambda now: now - SECOND // 10, True, OK, "keeping"),
        (lambda now: 0, True, WARN, "no stamp"),
        (lambda now: now - SECOND // 2, False, ERROR, "late"),
        (lambda now: now + SECOND, False, ERROR, "future"),
        (lambda now: now + 10**18, False, ERROR, "use_sim_time"),
    ],
)
def test_odd_stamps(stamp, safe, level, word):
    loop = Loop()
    last = loop.run(0.6, lambda state, *rest: (state._replace(stamp=stamp(state.stamp)), *rest))[-1]
    assert (last.result.safe, last.level) == (safe, level) and word in last.message
    loop.assert_recovers()


def test_repeated_and_out_of_order_stamps_are_ignored():
    loop = Loop()
    old = loop.now - TICK
    ticks = loop.run(
        0.15, lambda state, *rest: (state._replace(stamp=old - loop.count % 2, offset=0.8), *rest)
    )
    assert min(ticks[0].result.barriers.values()) > 0.8
    assert ticks[-1].result.status is Status.STATE_LOST and "repeats a stamp" in ticks[-1].message
    loop.assert_recovers()


def test_clock_jumps_back():
    loop = Loop()
    loop.now -= 500 * SECOND
    assert loop.run(0.01, lambda *_: ())[0].command is None
    loop.assert_recovers()


def test_missed_ticks():
    loop = Loop(filter_nominal=True)
    ticks = loop.run(3, lambda *inputs: None if loop.count % 20 in (3, 4, 5) else inputs)
    assert all(tick.result.safe for tick in ticks) and loop.supervisor.overruns == 45
    assert loop.plant.offset == pytest.approx(0.75, abs=0.01)


def test_new_parameters_apply_without_a_jump():
    loop = Loop(filter_nominal=True)
    before = loop.steering
    loop.supervisor.configure(
        load_config("default", {"filter_nominal": True, "limits.max_offset": 1.5, "actuator.delay": 0.12})
    )
    ticks = loop.run(6)
    assert abs(ticks[0].command.steering - before) <= 0.004 + 1e-12
    assert 1.25 < loop.plant.offset <= 1.35


def number(usual):
    ordinary = st.floats(-usual, usual)
    return st.one_of(
        *[ordinary.map(lambda x, k=k: x + 0 * k) for k in range(14)], st.floats(-99, 99), st.floats()
    )


LANES = st.builds(
    LaneGeometry,
    st.sampled_from(["", "", "b"]),
    curvature=number(0.01),
    preview_distance=st.just([5.0]) | st.lists(number(50), min_size=1, max_size=1),
    preview_curvature=st.lists(number(0.01), min_size=1, max_size=1),
)
STATES = st.builds(
    StateMessage,
    st.just(0),
    st.just(""),
    number(1),
    number(0.05),
    number(0.2),
    number(0.1),
    number(40).map(abs),
    st.none() | number(0.1),
)
EVENTS = st.tuples(
    st.sampled_from([TICK] * 12 + [0, 1, 3 * TICK, 20 * TICK, 5 * SECOND, -SECOND]),
    st.sampled_from([0] * 8 + [TICK, 15 * TICK, SECOND, -SECOND]),
    st.none() | STATES,
    st.none() | st.lists(LANES, min_size=1, max_size=2),
    st.none() | number(1),
)


@pytest.mark.parametrize("profile", PROFILES)
@settings(max_examples=150)
@given(events=st.lists(EVENTS, min_size=5, max_size=30))
def test_any_floats_and_timings(profile, events):
    config = load_config(profile, {"filter_nominal": True})
    supervisor, now, accepted, heard = Supervisor(config), 100 * SECOND, {}, None
    for gap, age, state, lanes, nominal in events:
        now += gap
        if state is not None:
            accepted.setdefault(now - age, []).append(state)
            heard = now
        road, command = lanes and RoadMessage(now, lanes), None if nominal is None else Command(now, nominal)
        tick = supervisor.tick(now, state and state._replace(stamp=now - age), road, command)
        assert tick.command is None or abs(tick.command.steering) <= config.actuator.max_angle
        assert not any(math.isnan(value) for value in tick.result.barriers.values())
        if tick.result.safe:
            assert tick.command and tick.result.solver and 0 <= now - heard < 0.19 * SECOND
            recent = [
                entry
                for stamp, entries in accepted.items()
                if now - stamp < 0.4 * SECOND
                for entry in entries
            ]
            assert (
                any(abs(entry.offset) <= 0.9001 and entry.speed >= 0.1 for entry in recent)
                or len(tick.result.barriers) > 1
            )
