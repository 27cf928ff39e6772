"""dtcbf sim."""

from argparse import Namespace
from contextlib import ExitStack

from dtcbf_ros.cli.common import config_of, finish, scenario_of
from dtcbf_ros.report.drive import DriveReport
from dtcbf_ros.report.markers import scene_messages
from dtcbf_ros.report.text import run_summary
from dtcbf_ros.report.trace import check_report_path
from dtcbf_ros.sim.loop import EPOCH, Simulation, summarize
from dtcbf_ros.support.interrupts import stop_requested, watched
from dtcbf_ros.support.progress import Progress


def run(arguments: Namespace) -> int:
    report = arguments.report and check_report_path(arguments.report)
    with watched():
        simulation = Simulation(scenario_of(arguments, arguments.scenario), config_of(arguments))
    world, writer = simulation.world, None
    drawn = report and DriveReport(report, world.config)
    with ExitStack() as stack:
        if arguments.record:
            from dtcbf_ros.bag.writer import BagWriter

            writer = stack.enter_context(BagWriter(arguments.record, arguments.storage, arguments.markers))
            writer.write_parameters(simulation.supervisor.config, EPOCH)
        progress = stack.enter_context(Progress(world.scenario.name))
        for step in simulation:
            if writer:
                writer.write_tick(step.state, step.road, step.nominal, step.tick)
            if writer and arguments.markers:
                insight, stamp = simulation.supervisor.insight, step.tick.stamp
                for topic, fields in scene_messages(
                    world, step.truth, step.tick.result, insight, stamp
                ).items():
                    writer.write(topic, stamp, fields)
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
