"""The command line's arguments. Each command's module is loaded only when it runs."""

import argparse
import io
import math
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any, NoReturn

from dtcbf_ros.errors import InputError, InputWarning
from dtcbf_ros.support.interrupts import interruptible

INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str]) -> int:
    """Return 0 if all is well, 1 if a safety limit or a comparison failed, and 2 on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        if getattr(arguments, "markers", False) and not arguments.record:
            raise InputError("--markers needs --record")
        command = import_module(f"dtcbf_ros.cli.{arguments.command}")
        polls = arguments.command in ("demo", "sim", "replay")
        with warnings.catch_warnings(), nullcontext() if polls else interruptible():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_: print(f"dtcbf: warning: {message}", file=sys.stderr)
            return int(command.run(arguments))
    except InputError as error:
        print(f"dtcbf: {error}", file=sys.stderr)
    except OSError as error:
        print(f"dtcbf: {error.filename or 'error'}: {error.strerror}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 2


def _number(kind: Callable[[str], float], least: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"must be at least {least:g}, not {text}")
        return kind(text)

    return number


_OPTIONS: dict[str, dict[str, Any]] = {
    "config": {"metavar": "NAME_OR_FILE", "help": "a shipped profile's name, or a parameter file"},
    "set": {"metavar": "NAME=VALUE", "action": "append", "default": [], "help": "change one parameter"},
    "road": {"metavar": "FILE", "help": "a table of points, a GPX track or an OpenDRIVE file"},
    "columns": {"metavar": "NAMES", "default": "", "help": "of that table, such as s,x,y or lat,lon"},
    "route": {
        "metavar": "ROAD[:LANE],...",
        "default": "",
        "help": "in that OpenDRIVE file: the start, and the roads to take",
    },
    "duration": {"metavar": "S", "type": _number(float, 0.01), "help": "seconds to run"},
    "record": {"metavar": "BAG", "help": "write a new rosbag2"},
    "storage": {"choices": ("mcap", "sqlite3"), "default": "mcap", "help": "format of --record"},
    "report": {"metavar": "FILE", "help": "draw into a PNG, SVG or PDF file, or a drive into an HTML page"},
    "json": {"action": "store_true", "help": "print the result as one JSON object"},
    "jobs": {
        "metavar": "N",
        "type": _number(int, 1),
        "default": -1,
        "help": "processes; by default one per core",
    },
    "cluster": {"metavar": "ADDRESS", "help": "hand the runs to this Dask scheduler"},
}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dtcbf", description="Lane keeping and obstacle avoidance with control barrier functions."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, options: str) -> Callable[..., Any]:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for option in options.split():
            added.add_argument(f"--{option}", **_OPTIONS[option])
        return added.add_argument

    for name, text in (
        ("demo", "controller and simulator as two ROS processes"),
        ("sim", "the same loop offline"),
    ):
        add = command(name, text, "config set road columns route duration record storage report json")
        add("scenario", nargs="?", help="a shipped scenario's name, or a file; by default lane keeping")
        add(
            "--markers",
            action="store_true",
            help="also record the pose, /tf and markers, for Foxglove or RViz",
        )

    add = command(
        "replay",
        "recorded inputs through the controller",
        "config set road columns route duration report json",
    )
    add("bag", help="a rosbag2 folder or file")
    add(
        "--tolerance",
        metavar="RAD",
        type=_number(float, 0),
        help="allowed difference; default 1e-6",
    )
    add(
        "--topic",
        metavar="ROLE=NAME",
        action="append",
        default=[],
        help="name a topic, such as odometry=/odom",
    )
    add("--road-frame", metavar="FRAME", default="", help="the frame of --road, if not the odometry's")
    add("--own-track", action="store_true", help="take the odometry's own track as the centre line")
    add("--live", action="store_true", help="play into a running controller_node, with /clock")
    add("--namespace", default="", help="that node's namespace")

    add = command(
        "sweep",
        "many runs over parameters and seeds",
        "config set road columns route duration jobs cluster json",
    )
    add("scenarios", nargs="*", metavar="SCENARIO", help="shipped scenarios' names, or files")
    add("--grid", metavar="NAME=A,B,...", action="append", default=[], help="values to try for one parameter")
    add("--seeds", metavar="N", type=_number(int, 1), default=1, help="runs of each scenario and setting")
    add(
        "--min-margin",
        metavar="M",
        type=_number(float, 0),
        default=0.05,
        help="for a safe setting; default 0.05",
    )
    add("--out", metavar="FOLDER", default="sweep", help="for the results; the same sweep resumes there")

    add = command("identify", "fit a parameter file to recorded drives", "config set report json")
    add(
        "logs",
        nargs="+",
        metavar="LOG",
        help="a bag, or a table with time, speed, yaw_rate and a steering signal",
    )
    add("--out", metavar="FILE", required=True, help="the parameter file to write, which must be new")
    add(
        "--column",
        metavar="QUANTITY=NAME[:UNIT]",
        action="append",
        default=[],
        help="name a table's column, as in speed=v:km/h",
    )
    add(
        "--topic",
        metavar="ROLE=NAME",
        action="append",
        default=[],
        help="name a bag's topic, as in command=/drive",
    )
    add("--steering-ratio", metavar="N", type=_number(float, 1), help="of steering_wheel, if it is known")

    add = command("check", "validate a parameter file and say what it can guarantee", "set json")
    add("config", metavar="CONFIG", help="a shipped profile's name, or a parameter file")

    add = command("campaign", "seeded trials on CommonRoad's cars, as a table", "jobs cluster json")
    add("--runs", metavar="N", type=_number(int, 1), default=1000, help="for each main row; default 1000")
    add("--roads", metavar="FILE", nargs="+", default=[], help="also drive a lap of each of these")
    add("--edges", action="store_true", help="instead, raise each error until the lane is lost")

    add = command("figures", "redraw the paper's three figures", "")
    add("folder", help="where to write figure1.png to figure3.png")
    return parser
