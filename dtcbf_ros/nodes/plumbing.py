"""What every node needs of rclpy: start-up, spinning, and messages from plain fields."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import rclpy
from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer
from threadpoolctl import threadpool_limits

from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import SECOND, Fields
from dtcbf_ros.support.interrupts import stop_requested

# A best-effort subscription connects to best-effort and reliable publishers alike.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LONGEST_UNSERVED = SECOND // 25


@contextmanager
def ros(argv: list[str]) -> Iterator[list[str]]:
    """Initialise rclpy, and yield the parameter files, which `parameters` reads instead of rcl."""
    threadpool_limits(1)  # on a busy machine, BLAS threads that wait for each other stall a node
    files, rest, words = [], [], iter(argv)
    for word in words:
        if word == "--params-file":
            files.append(next(words, ""))
        else:
            rest.append(word)
    try:
        rclpy.init(args=rest, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {str(error).split(', at ')[0]}") from error
    try:
        yield files
    finally:
        rclpy.try_shutdown()


def executor_for(node: Node) -> Any:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    return executor


def spin(node: Node, tick: Timer | None = None) -> None:
    """Spin until Ctrl-C. The node needs a timer on a steady clock, so that the wait always ends.

    To wait in the executor costs about as much as a tick does. So on wall time the `tick` timer is mostly
    served without it, and the executor gets every few periods, for the services.
    """
    executor = executor_for(node)
    gc.collect()
    gc.freeze()  # a collection then no longer walks all that start-up made
    while not stop_requested():
        if tick is None or tick.is_canceled() or node.get_clock().ros_time_is_active:
            executor.spin_once()
            continue
        for _ in range(_LONGEST_UNSERVED // tick.timer_period_ns):
            time.sleep(_time_until(tick))
            if tick.is_ready():
                with tick.handle:
                    tick.handle.call_timer()
                tick.callback()
        due = time.monotonic() + _time_until(tick)
        executor.spin_once()
        while time.monotonic() < due:
            executor.spin_once()
    executor.shutdown()
    node.destroy_node()


def _time_until(timer: Timer) -> float:
    """Seconds until it is due, but no more than its period, should the clock be set back."""
    return max(0, min(timer.time_until_next_call(), timer.timer_period_ns)) / SECOND


class _Unwatched(CallbackGroup):
    """Keeps its entities out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox:
    """A subscription that is read when wanted. Waking the executor for a message costs more than a tick."""

    def __init__(
        self, node: Node, kind: Any, topic: str, qos: QoSProfile = NEWEST, raw: bool = False
    ) -> None:
        self._node, self._kind, self._raw = node, kind, raw
        self.subscription = node.create_subscription(
            kind, topic, print, qos, callback_group=_Unwatched(), raw=raw
        )

    def take(self) -> Any:
        """The oldest unread message, or None."""
        with self.subscription.handle:
            taken = self.subscription.handle.take_message(self._kind, self._raw)
        return taken and taken[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.take, None)

    @property
    def connected(self) -> bool:
        if hasattr(self.subscription, "get_publisher_count"):  # not in Humble
            return bool(self.subscription.get_publisher_count())
        return bool(self._node.count_publishers(self.subscription.topic_name))


class Switch:
    """An input that may be sent only when it changes: latched, plain or best-effort."""

    def __init__(self, node: Node, kind: Any, topic: str) -> None:
        self._inboxes = Inbox(node, kind, topic, LATCHED), Inbox(node, kind, topic)

    def take(self) -> Any:
        latched, plain = self._inboxes
        kept = latched.take()
        return plain.take() or kept


class Outbox:
    """A publisher that fills one message object from plain fields."""

    def __init__(self, node: Node, kind: Any, topic: str, qos: QoSProfile = RELIABLE) -> None:
        # Its QoS event handler would otherwise be one more entity in every wait.
        self._publisher = node.create_publisher(kind, topic, qos, callback_group=_Unwatched())
        self._message = kind()

    def send(self, fields: Fields, afresh: bool = False) -> None:
        """What the fields leave out stays as it was last sent, unless that starts `afresh`."""
        if afresh:
            self._message = type(self._message)()
        self._publisher.publish(fill(self._message, fields))

    @property
    def listeners(self) -> int:
        return int(self._publisher.get_subscription_count())


def message_type(name: str) -> Any:
    """The class for 'package/Name' or 'package/msg/Name'."""
    package, *_, kind = name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except ImportError as error:
        raise InputError(f"{name} needs the ROS package {package}, which is not installed") from error


def fill(message: Any, fields: Fields) -> Any:
    """Set a message's fields from nested dictionaries, and return it."""
    for name, value in fields.items():
        if type(value) is dict:
            fill(getattr(message, name), value)
        elif type(value) is list and value and type(value[0]) is dict:
            items = getattr(message, name)
            if len(items) != len(value):
                kind = message_type(message.get_fields_and_field_types()[name].removeprefix("sequence<")[:-1])
                items[:] = [kind() for _ in value]
            for item, entry in zip(items, value):
                fill(item, entry)
        else:
            setattr(message, name, value)
    return message
