"""The speed that is passed on, and the other fields of a drive message."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dtcbf_ros import Status, load_config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import SECOND, Command, LaneGeometry, RoadMessage, StateMessage

START, TICK = 1000 * SECOND, SECOND // 100


class Layer:
    """A car at a steady speed in the middle of a straight lane."""

    def __init__(self, speed=10.0, **changes):
        config = load_config("default", {"filter_nominal": True, "drive_message": "ackermann", **changes})
        self.supervisor, self.now, self.speed = Supervisor(config, prepare=False), START, speed

    def tick(self, nominal=None, blind=False, gap=TICK):
        self.now += gap
        inputs = StateMessage(self.now, speed=self.speed), RoadMessage(self.now, [LaneGeometry()])
        return self.supervisor.tick(self.now, *((None, None) if blind else inputs), nominal)

    def ask(self, speed, *fields, ticks=1):
        return [self.tick(Command(self.now + TICK, 0.0, speed, *fields)) for _ in range(ticks)][-1]


STAMPS = {
    "old": lambda now: now - 5 * SECOND,
    "repeated": lambda now: now,
    "another clock": lambda now: 7 * SECOND,
    "future": lambda now: now + 60 * SECOND,
    "zero": lambda now: 0,
    "fresh": lambda now: now + TICK,
}


@pytest.mark.parametrize("steering", [0.0, math.nan])
@pytest.mark.parametrize("stamp", STAMPS)
def test_any_stop_is_honoured_at_once_and_keeps_its_own_deceleration(stamp, steering):
    layer = Layer()
    assert layer.ask(10.0, ticks=5).drive.speed == 10.0
    sent = [
        layer.tick(Command(STAMPS[stamp](layer.now), steering, 0.0, 8.0)),
        *(layer.tick() for _ in range(60)),
    ]
    assert {(tick.drive.speed, tick.drive.acceleration) for tick in sent} == {(0.0, 8.0)}


def test_a_stop_gets_through_while_the_car_cannot_be_steered():
    layer = Layer()
    layer.ask(10.0, ticks=5)
    assert [layer.tick(blind=True) for _ in range(150)][-1].drive is None
    tick = layer.tick(Command(layer.now, 0.0, 0.0), blind=True)
    assert tick.command is None and tick.drive.speed == 0.0


@pytest.mark.parametrize("speed", [6.0, -3.0])
def test_a_silent_controller_is_brought_to_rest_within_the_deceleration(speed):
    layer = Layer(speed)
    layer.ask(speed, ticks=5)
    speeds = [layer.tick().drive.speed for _ in range(240)]
    expected = [max(0.0, abs(speed) - 3.0 * max(0.0, tick / 100 - 0.25)) for tick in range(1, 241)]
    assert speeds == pytest.approx([math.copysign(size, speed) for size in expected], abs=1e-6)


def test_hold_speed_keeps_the_last_speed():
    layer = Layer(hold_speed=True)
    layer.ask(10.0, ticks=5)
    assert {layer.tick().drive.speed for _ in range(100)} == {10.0}


def test_the_other_fields_pass():
    assert Layer().ask(9.0, 1.5, 2.5, 0.3, "base_link", ticks=3).drive[2:7] == (
        9.0,
        1.5,
        2.5,
        0.3,
        "base_link",
    )


def test_a_zero_twist_is_not_safe_while_the_car_rolls():
    layer = Layer(drive_message="twist")
    assert layer.ask(10.0, ticks=5).result.safe
    tick = layer.ask(0.0)
    assert (tick.drive.speed, tick.result.status) == (0.0, Status.NOT_FOLLOWING) and "Twist" in tick.message


def test_a_slow_clock_is_named():
    layer = Layer()
    tick = [layer.tick(gap=10 * TICK) for _ in range(8)][-1]
    assert tick.result.status is Status.SUSPECT_INPUT and "/clock" in tick.message


MESSAGES = st.tuples(
    st.sampled_from([None, *STAMPS]),
    st.sampled_from([0.0, 0.1, math.nan, 1e9]),
    st.one_of(st.floats(-30, 30), st.sampled_from([0.0, math.inf, 1e9])),
    st.booleans(),
    st.sampled_from([TICK, TICK, TICK, 0, 30 * TICK, 3 * SECOND, -SECOND]),
)


@settings(max_examples=150)
@given(st.lists(MESSAGES, max_size=25), st.booleans())
@example([("fresh", 0.0, 1.0, False, TICK), (None, 0.0, 0.0, False, -SECOND)], True)
def test_the_speed_sent_never_exceeds_the_last_one_asked_for(messages, hold):
    layer, asked = Layer(20.0, hold_speed=hold), math.inf
    for stamp, steering, speed, blind, gap in messages:
        asked = abs(speed) if stamp else asked
        tick = layer.tick(stamp and Command(STAMPS[stamp](layer.now), steering, speed), blind, gap)
        assert all(abs(sent.speed) <= asked for sent in (tick.command, tick.drive) if sent)
