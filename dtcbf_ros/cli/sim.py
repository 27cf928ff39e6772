"""dtcbf sim."""

from argparse import Namespace
from contextlib import ExitStack

from dtcbf_ros.cli.common import config_of, finish, scenario_of
from dtcbf_ros.errors import InputError
from dtcbf_ros.interrupts import stop_requested, watched
from dtcbf_ros.progress import Progress
from dtcbf_ros.report.drive import DriveReport
from dtcbf_ros.report.markers import scene_messages
from dtcbf_ros.report.scene import scene_of, simulated_view
from dtcbf_ros.report.text import run_summary
from dtcbf_ros.report.trace import check_report_path, is_fault
from dtcbf_ros.sim.loop import EPOCH, Simulation, summarize

_MARKER_RATE = 20  # Hz


def run(arguments: Namespace) -> int:
    if arguments.markers and not arguments.record:
        raise InputError("--markers needs --record")
    report = arguments.report and check_report_path(arguments.report)
    with watched():
        simulation = Simulation(scenario_of(arguments, arguments.scenario), config_of(arguments))
    world, writer = simulation.world, None
    drawn, stride = (
        report and DriveReport(report, world.config),
        max(1, round(world.config.rate / _MARKER_RATE)),
    )
    with ExitStack() as stack:
        if arguments.record:
            from dtcbf_ros.bag.writer import BagWriter

            writer = stack.enter_context(BagWriter(arguments.record, arguments.storage))
            writer.write_parameters(simulation.supervisor.config, EPOCH)
        progress = stack.enter_context(Progress(world.scenario.name))
        for step in simulation:
            if writer:
                writer.write_tick(step.state, step.road, step.nominal, step.tick)
            if writer and arguments.markers and not (world.steps - 1) % stride:
                result, insight = step.tick.result, simulation.supervisor.insight
                scene = scene_of(simulated_view(world, step.truth), result.lane, insight, world.config)
                for topic, kind, fields in scene_messages(scene, not is_fault(result), step.tick.stamp):
                    writer.write(topic, step.tick.stamp, fields, kind)
            if drawn:
                drawn.add_simulated(step.tick.result, simulation.supervisor.insight, world, step.truth)
            if not world.steps % 100:
                progress.show(world.progress)
                if stop_requested():
                    break

    summary = summarize(world, simulation.metrics)
    if not world.finished:
        summary["warnings"].append("interrupted: the figures cover the part that was driven")
    if writer:
        summary["recording"] = arguments.record
    if drawn:
        drawn.save(world.scenario.name, summary, world.obstacles)
    return finish(arguments, summary, run_summary)
