"""dtcbf replay."""

import math
import sys
from argparse import Namespace
from contextlib import ExitStack
from functools import partial

from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.replay import Replay
from dtcbf_ros.cli.common import finish, overrides, pairs
from dtcbf_ros.cli.main import INTERRUPTED
from dtcbf_ros.errors import InputError
from dtcbf_ros.nodes import require_ros
from dtcbf_ros.report.drive import DriveReport
from dtcbf_ros.report.reckoning import DeadReckoning
from dtcbf_ros.report.text import live_summary, replay_summary
from dtcbf_ros.report.trace import check_report_path
from dtcbf_ros.road.line.loading import load_road
from dtcbf_ros.support.interrupts import stop_requested, watched
from dtcbf_ros.support.progress import Progress


def run(arguments: Namespace) -> int:
    report = arguments.report and check_report_path(arguments.report)
    if arguments.road and arguments.own_track:
        raise InputError("give --road or --own-track, not both")
    if arguments.live and (report or arguments.set or arguments.duration):
        raise InputError("--report, --set and --duration do not apply to --live")
    with ExitStack() as stack:
        with watched():
            bag = stack.enter_context(Bag(arguments.bag))
            replay = Replay(
                bag,
                arguments.config,
                overrides(arguments),
                topics=pairs("--topic", arguments.topic),
                road=arguments.road
                and partial(load_road, arguments.road, columns=arguments.columns, route=arguments.route),
                road_frame=arguments.road_frame,
                use_own_track=arguments.own_track,
                tolerance=arguments.tolerance,
            )
        if arguments.live:
            require_ros()
            from dtcbf_ros.nodes.player import play

            return finish(arguments, play(replay, arguments.namespace), live_summary)

        drawn, findings = report and DriveReport(report, replay.config), replay.findings
        drive = DeadReckoning(replay.config, replay.adapter)
        with Progress("replay") as progress:
            for moment, tick in replay:
                if drawn:
                    drive.update(findings.time, moment.state, moment.road)
                    drawn.add_replayed(tick, replay.insight, drive, moment.sent)
                if findings.time + replay.config.period >= (arguments.duration or math.inf) - 1e-9:
                    break
                if not findings.steps % 200:
                    progress.show(bag.progress)
                    if stop_requested():
                        print("dtcbf: interrupted before the end of the bag", file=sys.stderr)
                        return INTERRUPTED

    summary = replay.summary()
    if drawn:
        drawn.save(f"{bag.path.name} (open loop; path by dead reckoning)", summary)
    return finish(arguments, summary, replay_summary)
