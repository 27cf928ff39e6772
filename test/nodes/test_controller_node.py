"""The rows of docs/failures.md, through a real controller process."""

import math
import time

import psutil
import pytest
from ros_bench import Feeder  # skips this module where there is no ROS

# isort: split
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Bool
from support import ROOT

from dtcbf_ros import Config, messages
from dtcbf_ros.messages import SECOND, EdgesMessage, LaneEdges, LaneGeometry
from dtcbf_ros.msg import Certificate, ControllerParameters, EdgesTaken, InputProblem, LaneState, RoadEdges
from dtcbf_ros.nodes.plumbing import LATCHED, NEWEST, RELIABLE, Outbox
from dtcbf_ros.support.settings import specs


def started(bench, qos=RELIABLE, **parameters):
    bench.start("controller_node", use_sim_time=True, **parameters)
    return Feeder(bench, qos)


def set_parameters(bench, **changes):
    parameters = [
        Parameter(name.replace("__", "."), value=value).to_parameter_msg() for name, value in changes.items()
    ]
    return bench.call(
        SetParametersAtomically, "controller_node/set_parameters_atomically", parameters=parameters
    ).result


def transition(bench, step):
    assert bench.call(ChangeState, "controller_node/change_state", transition=Transition(id=step)).success


@pytest.mark.parametrize("qos", [RELIABLE, NEWEST], ids=["reliable", "best effort"])
def test_the_papers_command_comes_over_dds(bench, qos):
    bench.start("controller_node", "--params-file", ROOT / "config" / "paper.yaml", use_sim_time=True)
    feeder = Feeder(bench, qos)
    feeder.until("filtered", speed=8.33, offset=0.5)
    bench.until(lambda: feeder.commands)
    assert feeder.commands[0].steering_angle == pytest.approx(-0.0365109, abs=1e-6)
    assert feeder.barriers[-1].safe and feeder.barriers[-1].solver == "osqp"


def test_bad_input_is_reported_and_survived(bench):
    feeder, began = started(bench, filter_nominal=True), time.monotonic()
    assert all(feeder.tick(state=False).status == "waiting" for _ in range(5)) and not feeder.commands
    bad = [
        {field: value}
        for field in ("offset", "speed", "yaw_rate", "steering")
        for value in (math.nan, math.inf, 1e300)
    ]
    bad += [
        {"nominal": math.nan},
        {"stamp": 1},
        {"stamp": 10**18},
        {"lane_id": "ghost", "lanes": [LaneGeometry("a")]},
    ]
    for lanes in (
        [],
        [LaneGeometry("a")] * 2,
        [LaneGeometry(preview_distance=[1.0])],
        [LaneGeometry(str(n)) for n in range(65)],
    ):
        bad.append({"lanes": lanes})
    for inputs in bad:
        feeder.until("passed", nominal=0.0)
        feeder.until("invalid_input", **inputs)
        assert not feeder.barriers[-1].safe
    feeder.until("standstill", speed=1e-9, nominal=0.0)
    feeder.until("reverse", speed=-0.1)
    feeder.until("recovering", offset=3.0)
    feeder.until("passed")
    assert all(abs(command.steering_angle) <= 0.6 for command in feeder.commands)
    assert len(bench.log(bench.processes[0]).splitlines()) <= time.monotonic() - began + 4  # a line a second


def test_lost_inputs(bench):
    feeder = started(bench, filter_nominal=True)
    for _ in range(30):
        feeder.tick(nominal=0.0)
    bench.until(lambda: bench.health()[0] == 0, lambda: feeder.tick(nominal=0.0))
    assert {
        "status",
        "margin",
        "state_age",
        "curvature_age",
        "tick_overruns",
        "solve_time",
        "fallback_count",
    } <= bench.health()[2].keys()
    bench.until(lambda: bench.health()[0] == 1 and "built-in law" in bench.health()[1], feeder.tick)

    assert (
        feeder.until("state_lost", state=False) <= 0.11
    )  # one tick, if the last state came in after its /clock
    bench.until(lambda: bench.health()[:2] == (2, "lane_state has stopped"))
    lost = feeder.now
    for _ in range(150):
        feeder.tick(state=False)
    assert 0.95 < (messages.nanoseconds(feeder.commands[-1].header.stamp) - lost) / SECOND < 1.05
    feeder.until("passed")
    assert feeder.until("curvature_lost", lanes=False) == pytest.approx(1.0, abs=0.03)
    feeder.until("passed")


def test_rates_and_stamps(bench):
    feeder = started(bench)
    feeder.until("passed")
    for tick in range(60):  # 10 Hz
        barrier = feeder.tick(state=tick % 10 == 0)
        assert barrier.safe or tick < 12
    for _ in range(30):  # 1 kHz: the newest wins
        for late in range(9, 0, -1):
            feeder.state.send(
                messages.state_fields(messages.StateMessage(feeder.now + (10 - late) * 10**6, speed=10.0))
            )
        barrier = feeder.tick()
    assert barrier.safe and feeder.now - messages.nanoseconds(barrier.state_stamp) <= SECOND // 50
    feeder.until("state_lost", stamp=feeder.now)
    feeder.until("passed", stamp=0)
    bench.until(lambda: "no stamp" in bench.health()[1], lambda: feeder.tick(stamp=0))


def test_the_clock_pauses_skips_and_loops(bench):
    feeder = started(bench)
    feeder.until("passed")
    bench.until(lambda: "/clock is not advancing" in bench.health()[1])
    assert messages.nanoseconds(feeder.commands[-1].header.stamp) == feeder.now
    before = int(bench.health()[2]["tick_overruns"])
    feeder.now += 3 * SECOND // 100
    bench.until(lambda: int(bench.health()[2]["tick_overruns"]) >= before + 3, feeder.tick)
    feeder.now -= 60 * SECOND
    feeder.until("passed")
    assert feeder.barriers[-1].tick < 5


def test_simulation_stamps_on_a_wall_clock_name_use_sim_time(bench):
    process = bench.start("controller_node")
    state = Outbox(bench.node, LaneState, "lane_state")
    bench.until(lambda: "use_sim_time" in bench.health()[1], lambda: state.send(messages.header(12 * SECOND)))
    assert bench.health()[0] == 2
    loaded = " ".join(entry.path for entry in psutil.Process(process.pid).memory_maps())
    assert "matplotlib" not in loaded and "scipy/interpolate" not in loaded


def test_the_lifecycle(bench):
    feeder = started(bench, autostart=False)
    assert bench.call(GetState, "controller_node/get_state").current_state.label == "unconfigured"
    transition(bench, Transition.TRANSITION_CONFIGURE)
    for angle in (0.03, -0.02):
        count = len(feeder.commands)
        for _ in range(20):
            feeder.send()
        transition(bench, Transition.TRANSITION_ACTIVATE)
        assert len(feeder.commands) == count
        turning = {"steering": angle, "yaw_rate": 10 / 2.7 * angle / 2}  # which is still building up
        bench.until(
            lambda count=count: len(feeder.commands) > count, lambda turning=turning: feeder.tick(**turning)
        )
        assert feeder.commands[count].steering_angle == pytest.approx(angle, abs=0.004 + 1e-12)
        transition(bench, Transition.TRANSITION_DEACTIVATE)
        bench.until(lambda: "inactive" in bench.health()[1])


def test_no_transition_from_any_state_ends_the_node(bench):
    process = bench.start("controller_node", use_sim_time=True, method="paper")
    Feeder(bench).until("passed")
    opened = {
        "unconfigured": {"configure": "inactive"},
        "inactive": {"cleanup": "unconfigured", "activate": "active"},
        "active": {"deactivate": "inactive"},
        "finalized": {},
    }

    def ask(**which):
        done = bench.call(ChangeState, "controller_node/change_state", transition=Transition(**which)).success
        return done, bench.call(GetState, "controller_node/get_state").current_state.label

    state = "active"
    for onward in ("deactivate", "cleanup", "configure", "activate", "shutdown", None):
        for label in {"configure", "cleanup", "activate", "deactivate", "nonsense"} - set(opened[state]):
            assert ask(label=label) == (False, state)
        assert ask(id=200) == (False, state)
        if onward:
            assert ask(label=onward) == (True, state := opened[state].get(onward, "finalized"))
    assert ask(label="shutdown") == (False, "finalized") and process.poll() is None


def test_engaged_and_an_input_problem_come_by_their_topics(bench):
    certificates = bench.listen(Certificate, "certificate")
    feeder = started(bench)
    engaged, problem = (
        Outbox(bench.node, Bool, "engaged"),
        Outbox(bench.node, InputProblem, "input_problem", LATCHED),
    )
    bench.until(lambda: engaged.listeners and problem.listeners)
    bench.until(lambda: certificates and certificates[-1].certified, feeder.tick)
    engaged.send({"data": False})
    bench.until(lambda: "not engaged" in certificates[-1].caveat, feeder.tick)
    problem.send({"problem": "the camera is dirty"})
    feeder.until("suspect_input")
    bench.until(lambda: "dirty" in bench.health()[1], feeder.tick)
    problem.send({"problem": ""})
    feeder.until("passed")


def test_edges_come_by_their_topic(bench):
    taken = bench.listen(EdgesTaken, "edges_taken")
    feeder, edges = started(bench), Outbox(bench.node, RoadEdges, "edges")
    bench.until(lambda: edges.listeners)

    def send(*lanes):
        stamp, count = feeder.now, len(taken)
        edges.send(messages.edges_fields(EdgesMessage(stamp, lanes)))
        bench.until(lambda: len(taken) > count, feeder.tick)
        assert messages.nanoseconds(taken[-1].edges_stamp) == stamp
        assert taken[-1].header.stamp in [barrier.header.stamp for barrier in feeder.barriers]
        return feeder.tick()

    bench.until(lambda: feeder.tick().safe)
    assert send(LaneEdges("", [0.0], [-1.2], [1.2])).values[0] < 0.31
    assert send(LaneEdges("", [0.0], [1.8], [1.8])).status == "invalid_input"
    bench.until(lambda: "equal at every point" in bench.health()[1], feeder.tick)
    assert send(LaneEdges("", [0.0, 500.0], [-2.5, -2.0], [2.5, 2.0])).values[0] > 0.91
    assert 0.8 < feeder.until("curvature_lost") <= 1.0
    assert 0.31 < send().values[0] < 0.91
    bench.until(lambda: feeder.tick().safe)


def test_a_node_counts_only_on_brakes_that_were_stated(bench, tmp_path):
    (tmp_path / "car.yaml").write_text("/**:\n  ros__parameters:\n    vehicle.mass: 1500\n")
    bench.start("controller_node", "--params-file", tmp_path / "car.yaml", use_sim_time=True)

    def braking():
        names = ["limits.emergency_deceleration", "limits.grip"]
        found = bench.call(GetParameters, "controller_node/get_parameters", names=names).values
        return [value.double_value for value in found]

    bench.until(lambda: braking() == [3.0, 8.5], patience=20)
    assert set_parameters(bench, limits__max_deceleration=9).successful and braking() == [9.0, 9.0]
    assert "less than" in set_parameters(bench, limits__emergency_deceleration=5.0).reason


def test_parameters(bench):
    announced = bench.listen(ControllerParameters, "controller_parameters")
    feeder = started(bench)
    described = bench.call(
        DescribeParameters, "controller_node/describe_parameters", names=list(specs(Config))
    ).descriptors
    mass = next(entry for entry in described if entry.name == "vehicle.mass")
    assert all(entry.description for entry in described) and "kg" in mass.description
    assert mass.floating_point_range[0].from_value == 0.1

    for changes, reason in [
        ({"limits__max_ofset": 0.5}, "did you mean 'limits.max_offset'"),
        ({"rate": 50.0}, "read-only"),
        ({"actuator__max_rate": 23}, "degrees"),
        ({"limits__max_offset": 0.2, "cost__hessian": [1.0, 5.0, 5.0, 1.0]}, "indefinite"),
    ]:
        result = set_parameters(bench, **changes)
        assert not result.successful and reason in result.reason
    assert (
        bench.call(GetParameters, "controller_node/get_parameters", names=["limits.max_offset"])
        .values[0]
        .double_value
        == 0.9
    )
    assert any(feeder.tick(offset=0.4).safe for _ in range(9))

    assert set_parameters(
        bench, vehicle__mass=1500, vehicle__stiffness_front="13e4", limits__max_offset=0.3
    ).successful
    bench.until(lambda: feeder.tick(offset=0.4).status == "recovering")
    bench.until(
        lambda: announced and "mass: 1500.0" in announced[-1].yaml and "130000.0" in announced[-1].yaml
    )


@pytest.mark.parametrize(
    "text, cause",
    [
        ("/**:\n  ros__parameters:\n    vehicle.mas: 1.0\n", "did you mean 'vehicle.mass'"),
        ("controller_node:\n  ros__parameters:\n    rate: 50.0\n", "keyed to '/controller_node'"),
        ("/**:\n  ros__parameters:\n    actuator.max_angle: 35\n", "degrees"),
    ],
)
def test_a_bad_parameter_file_stops_the_node(bench, tmp_path, text, cause):
    (tmp_path / "car.yaml").write_text(text)
    process = bench.start("controller_node", "--params-file", tmp_path / "car.yaml")
    assert process.wait(60) == 2 and cause in bench.log(process) and "Traceback" not in bench.log(process)


def test_a_file_saved_on_windows_loads(bench, tmp_path):
    text = "/**:\r\n  ros__parameters:\r\n    vehicle.stiffness_front: 13e4\r\n"
    text += "    cost.hessian: [1, 0, 0, 0.5]\r\n"
    (tmp_path / "car.yaml").write_bytes(text.encode("utf-8-sig"))
    bench.start("controller_node", "--params-file", tmp_path / "car.yaml")
    bench.until(lambda: bench.health()[1])
    front, cost = bench.call(
        GetParameters, "controller_node/get_parameters", names=["vehicle.stiffness_front", "cost.hessian"]
    ).values
    assert (front.double_value, list(cost.double_array_value)) == (130000, [1, 0, 0, 0.5])


@pytest.mark.parametrize("kind, message", [("twist", Twist), ("twist_stamped", TwistStamped)])
def test_twist_in_and_out(bench, kind, message):
    out = bench.listen(message, "cmd_vel")
    feeder, nominal = (
        started(bench, filter_nominal=True, drive_message=kind),
        Outbox(bench.node, message, "nominal_cmd_vel"),
    )

    def reached(speed, turn):
        twist = getattr(out[-1], "twist", out[-1]) if out else None
        return twist and (twist.linear.x, twist.angular.z) == pytest.approx((speed, turn), abs=1e-6)

    def step(speed, turn):
        twist = {"linear": {"x": speed}, "angular": {"z": turn}}
        nominal.send(twist if message is Twist else {"twist": twist})
        feeder.tick()

    bench.until(lambda: reached(10.0, 0.0), feeder.tick)  # with no speed to pass on, the measured one
    bench.until(lambda: reached(9.0, 0.003), lambda: step(9.0, 0.003))
    assert feeder.barriers[-1].nominal_angle == pytest.approx(math.atan(2.7 * 0.003 / 9))
    bench.until(lambda: reached(0.0, 0.0), lambda: step(0.0, 0.0))
