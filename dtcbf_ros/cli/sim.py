"""dtcbf sim."""

from argparse import Namespace
from contextlib import ExitStack

from dtcbf_ros.cli.common import config_of, finish, scenario_of
from dtcbf_ros.interrupts import stop_requested, watched
from dtcbf_ros.progress import Progress
from dtcbf_ros.report.saving import save_report
from dtcbf_ros.report.text import run_summary
from dtcbf_ros.report.trace import Trace, check_report_path, simulated
from dtcbf_ros.sim.loop import EPOCH, Simulation, summarize


def run(arguments: Namespace) -> int:
    report = arguments.report and check_report_path(arguments.report)
    with watched():
        simulation = Simulation(scenario_of(arguments, arguments.scenario), config_of(arguments))
    world, trace, writer = simulation.world, Trace(), None
    with ExitStack() as stack:
        if arguments.record:
            from dtcbf_ros.bag.writer import BagWriter

            writer = stack.enter_context(BagWriter(arguments.record, arguments.storage))
            writer.write_parameters(simulation.supervisor.config, EPOCH)
        progress = stack.enter_context(Progress(world.scenario.name))
        for step in simulation:
            if writer:
                writer.write_tick(step.state, step.road, step.nominal, step.tick)
            if report:
                trace.add(step.tick.result, simulated, world, step.truth)
            if not world.steps % 100:
                progress.show(world.progress)
                if stop_requested():
                    break

    summary = summarize(world, simulation.metrics)
    if not world.finished:
        summary["warnings"].append("interrupted: the figures cover the part that was driven")
    if writer:
        summary["recording"] = arguments.record
    if report and trace.samples:
        from dtcbf_ros.report.run import draw_run

        save_report(
            report,
            lambda path: draw_run(trace, world.config, path, world.scenario.name, world.obstacles),
            summary,
        )
    return finish(arguments, summary, run_summary)
