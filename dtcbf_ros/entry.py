"""The executables. Each holds Ctrl-C before it loads anything that starts a thread."""

import sys

from dtcbf_ros.support.interrupts import hold_signals


def dtcbf() -> int:
    hold_signals()
    from dtcbf_ros.cli.main import main

    return main(sys.argv[1:])


def controller_node() -> int:
    return _node("controller")


def simulator_node() -> int:
    return _node("simulator")


def lane_adapter_node() -> int:
    return _node("lane_adapter")


def _node(module: str) -> int:
    hold_signals()
    from dtcbf_ros.nodes import run_node

    return run_node(module, sys.argv)
