"""A node's state on /diagnostics and in its log."""

import math
import time
from collections.abc import Callable, Mapping

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from dtcbf_ros.lateral.tick import ERROR, OK, WARN
from dtcbf_ros.messages import header
from dtcbf_ros.nodes.plumbing import Outbox

_CHECKS_PER_SECOND = 5
_LOG_GAP, _LOG_REPEAT = 1.0, 30.0  # s between two log lines, and before one is repeated


class Health:
    """Publishes at 1 Hz of wall time, and at once when the level changes.

    `watch` runs five times a second whatever /clock does, and `details` gives the key-value pairs.
    """

    def __init__(
        self, node: Node, watch: Callable[[], None], details: Callable[[], Mapping[str, object]]
    ) -> None:
        self._node, self._watch, self._details = node, watch, details
        self._outbox = Outbox(node, DiagnosticArray, "/diagnostics")
        self._level, self._message, self._checks = WARN, "starting", 0
        self._logged, self._logged_at = "", -math.inf
        node.create_timer(1 / _CHECKS_PER_SECOND, self._check, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def report(self, level: int, message: str) -> None:
        changed = level != self._level
        self._level, self._message = level, message
        if changed:
            self._publish()
            self._log()

    def _check(self) -> None:
        self._watch()
        self._checks += 1
        if not self._checks % _CHECKS_PER_SECOND:
            self._publish()
        self._log()

    def _publish(self) -> None:
        status = {
            "level": bytes([self._level]),
            "name": self._node.get_fully_qualified_name(),
            "hardware_id": "dtcbf_ros",
            "message": self._message,
            "values": [{"key": key, "value": _text(value)} for key, value in self._details().items()],
        }
        self._outbox.send({**header(self._node.get_clock().now().nanoseconds), "status": [status]})

    def _log(self) -> None:
        message, waited, log = self._message, time.monotonic() - self._logged_at, self._node.get_logger()
        if waited < _LOG_GAP or (message == self._logged and (self._level == OK or waited < _LOG_REPEAT)):
            return
        self._logged, self._logged_at = message, time.monotonic()
        if self._level == ERROR:  # rclpy ties a severity to each line of code
            log.error(message)
        elif self._level == WARN:
            log.warning(message)
        else:
            log.info(message)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
