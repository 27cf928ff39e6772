"""The ROS 2 nodes. Only this package imports rclpy, and only when one of its modules is loaded."""

import sys
from importlib import import_module

from dtcbf_ros.errors import InputError


def require_ros() -> None:
    """Raise InputError, saying how to get ROS, unless rclpy and our messages load."""
    try:
        import_module("rclpy")
        import_module("dtcbf_ros.msg")
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2 and our built messages ({error}); pip has them only for Linux x86_64.\n"
            "Install ROS 2 (https://docs.ros.org) and build with colcon, as the README shows; "
            "or use 'dtcbf sim', which needs no ROS."
        ) from error


def run_node(module: str, argv: list[str]) -> int:
    """Run the `main` of one of this package's modules, and return the exit status."""
    try:
        require_ros()
        return int(import_module(f"{__name__}.{module}").main(argv))
    except InputError as error:
        print(f"{module}_node: {error}", file=sys.stderr)
        return 2
