"""Edges that come as messages, through the supervisor and a bag."""

import math

import pytest

from dtcbf_ros import Status, load_config, messages
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.replay import Replay
from dtcbf_ros.bag.writer import BagWriter
from dtcbf_ros.lateral.pipeline import Pipeline
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import SECOND, EdgesMessage, LaneEdges, LaneGeometry, RoadMessage, StateMessage

CONFIG, PERIOD = load_config("default"), SECOND // 100
NARROW = LaneEdges("ego", [0.0], [-1.5], [1.5])  # which leaves 0.6 m to each side


class Drive:
    """Along the centre of straight lanes. `lanes` are those that the last tick steered by."""

    def __init__(self, monkeypatch):
        self.supervisor, self.now, self.lanes = Supervisor(CONFIG, prepare=False), 100 * SECOND, []
        step = Pipeline.step

        def watched(pipeline, state, lanes, *rest):
            self.lanes = lanes
            return step(pipeline, state, lanes, *rest)

        monkeypatch.setattr(Pipeline, "step", watched)

    def tick(self, edges=None, late=0.0, ids=("ego",), speed=10.0):
        self.now += PERIOD
        state = StateMessage(self.now, ids[0], speed=speed)
        road = RoadMessage(self.now, [LaneGeometry(name) for name in ids])
        message = None if edges is None else EdgesMessage(self.now - round(late * SECOND), edges)
        return self.supervisor.tick(self.now, state, road, None, message)

    @property
    def limits(self):
        return pytest.approx([lane.limit for lane in self.lanes])


@pytest.fixture
def drive(monkeypatch):
    return Drive(monkeypatch)


def test_edges_stay_where_they_are_on_the_road(drive):
    """The car brakes at 6 m/s^2 towards a step 60 m on. Edges come at 2 Hz, and 0.4 s late."""

    def along(time):
        return 20 * time - 3 * time * time

    for index in range(200):
        time, edges = index / 100, None
        if index % 50 == 45:
            edges = [LaneEdges("ego", [60 - along(time - 0.4)] * 2, [-2, -1.5], [2, 2])]
        tick = drive.tick(edges, late=0.4, speed=20 - 6 * time)
        assert tick.result.status not in (Status.INVALID_INPUT, Status.CURVATURE_LOST)
        if index >= 45:
            assert drive.lanes[0].edges.distances[0] == pytest.approx(60 - along(time), abs=1e-6)


def test_edges_from_before_the_first_state(drive):
    drive.tick([NARROW._replace(distance=[30.0])], late=0.5)
    assert drive.lanes[0].edges.distances[0] == pytest.approx(25.0)


@pytest.mark.parametrize(
    "edges, late, cause",
    [
        ([NARROW._replace(left=[math.nan])], 0, "edges: lane 'ego': a left edge is nan"),
        ([NARROW._replace(left=[2.0, 2.0])], 0, "differ in length"),
        ([NARROW._replace(right=[1.5])], 0, "equal at every point"),
        ([NARROW, NARROW], 0, "ids repeat"),
        ([NARROW._replace(left=[3.0])], 1.5, "1.50 s late"),
        ([NARROW._replace(left=[3.0])], -5, "in the future"),
    ],
)
def test_malformed_or_late_edges_leave_the_last_in_force(drive, edges, late, cause):
    assert drive.tick([NARROW]).result.safe
    for tick in (drive.tick(edges, late), drive.tick()):
        assert (tick.result.status, tick.result.safe) == (Status.INVALID_INPUT, False)
        assert cause in tick.message and tick.command and drive.limits == [0.6]
    assert drive.tick([NARROW]).result.safe


def test_edges_out_of_order_are_ignored(drive):
    drive.tick([NARROW])
    tick = drive.tick([], late=0.5)
    assert tick.result.safe and "back in time" in tick.message and drive.limits == [0.6]


@pytest.mark.parametrize("withdrawal", [[], [LaneEdges("ego")]])
def test_edges_that_stop_hold_until_they_are_withdrawn(drive, withdrawal):
    drive.tick([NARROW])
    ticks = [drive.tick() for _ in range(300)]
    assert [tick.result.safe for tick in ticks] == [True] * 100 + [False] * 200
    assert ticks[-1].result.status is Status.CURVATURE_LOST and "edges have stopped" in ticks[-1].message
    assert ticks[-1].command and drive.limits == [0.6]
    drive.tick(withdrawal)
    assert all(drive.tick().result.safe for _ in range(150)) and drive.limits == [0.9]


def test_edges_are_awaited_after_a_reset(drive):
    drive.tick([NARROW])
    drive.supervisor.reset()
    tick = drive.tick()
    assert tick.result.status is Status.CURVATURE_LOST and tick.command
    assert drive.tick([], late=30).result.safe


def test_edges_for_an_unknown_lane(drive):
    drive.tick([NARROW])
    for _ in range(5):  # the lane has a new name, and its edges have not
        assert drive.tick(ids=["next"]).result.safe and drive.limits == [0.6]
    tick = drive.tick(ids=["next"])
    assert tick.result.status is Status.INVALID_INPUT and tick.command
    assert "lane 'ego', but curvature has ['next']" in tick.message
    assert drive.tick([NARROW._replace(id="next")], ids=["next"]).result.safe and drive.limits == [0.6]


def test_an_unknown_lane_at_the_start_is_reported_at_once(drive):
    assert drive.tick([NARROW._replace(id="eg0")]).result.status is Status.INVALID_INPUT


def test_edges_of_a_lane_that_has_ended_are_no_fault(drive):
    drive.tick([NARROW._replace(id="side")], ids=["ego", "side"])
    assert drive.limits == [0.9, 0.6]
    assert all(drive.tick().result.safe for _ in range(20)) and drive.limits == [0.9]


def test_one_lane_needs_no_id_and_a_wider_car_has_less_room(drive):
    drive.tick([NARROW._replace(id="")])
    drive.supervisor.configure(load_config("default", {"vehicle.width": 2.0}))
    assert drive.tick().result.safe and drive.limits == [0.5]


@pytest.mark.parametrize("stored_early", [False, True])
def test_replay_gives_edges_to_the_tick_that_took_them(tmp_path, stored_early):
    """A recorder may store a message before a tick that the controller ran without it."""
    config = load_config("paper")
    supervisor, start = Supervisor(config), 100 * SECOND
    sent = {
        index: EdgesMessage(start + (index - 3) * PERIOD, [NARROW._replace(right=[-side], left=[side])])
        for index, side in ((10, 1.5), (20, 2.5), (30, 1.45))
    }
    with BagWriter(tmp_path / "bag") as writer:
        writer.write_parameters(config, start)
        for index in range(40):
            now, edges = start + index * PERIOD, sent.get(index)
            inputs = (
                StateMessage(now, "ego", 0.5, 0.12, speed=10.0),
                RoadMessage(now, [LaneGeometry("ego")]),
                None,
            )
            if stored_early and index + 2 in sent:
                writer.write("edges", now, messages.edges_fields(sent[index + 2]))
            tick = supervisor.tick(now, *inputs, edges)
            writer.write_tick(*inputs, tick, None if stored_early else edges)
            if stored_early and edges:
                writer.write("edges_taken", now, messages.edges_taken_fields(now, edges))

    def differing(**topics):
        replay = Replay(Bag(tmp_path / "bag"), topics=topics, tolerance=0.0)
        assert sum(1 for _ in replay) == 40
        return replay.summary()["differing"]

    assert differing() == 0 and differing(edges="none") > 0
    assert (differing(edges_taken="none") > 0) == stored_early
