"""From a stream of recorded messages to the ticks, each with the inputs that it was given."""

import math
from collections import OrderedDict, deque
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from dtcbf_ros.messages import SECOND, Branches, Command, EdgesMessage, RoadMessage, StateMessage, nanoseconds

_DISORDER = SECOND  # how much later than a tick a recorder may have stored that tick's messages
_BACKLOG = 5000  # messages of one topic
_LONGEST_GAP = 5 * SECOND  # ticks are not made up across a longer one
RECEIPTED = "edges", "branches"  # the tick that takes one says so on a topic of that name with "_taken"
INPUTS = ("lane_state", "curvature", "nominal_command", *RECEIPTED)
SWITCHES = ("engaged", "input_problem", "headway")  # each holds until its next message

Event = tuple[str, int, Any]  # role, time of recording, converted message


class Moment(NamedTuple):
    """One tick of a replay."""

    now: int
    state: StateMessage | None = None
    road: RoadMessage | None = None
    nominal: Command | None = None
    sent: float | None = None  # the steering that the car really got
    number: int | None = None  # of the tick since activation, where recorded
    parameters: str = ""  # a parameter file that applies from here on
    switches: tuple[tuple[str, Any], ...] = ()  # messages of SWITCHES since the last tick
    edges: EdgesMessage | None = None
    branches: Branches | None = None

    @property
    def offset(self) -> float:
        """The size of the measured offset, or zero without a usable one."""
        return abs(self.state.offset) if self.state and math.isfinite(self.state.offset) else 0.0


def recorded_ticks(events: Iterable[Event], clock_role: str, roles: Collection[str] = ()) -> Iterator[Moment]:
    """One moment for each message of `clock_role`: barrier_state, or failing that steering_command.

    A BarrierState names the stamps of the inputs that its tick took. Without those, an input
    belongs to the first tick that was stored after it. The receipts among `roles` do the same
    for the edges and the branches.
    """
    inputs: dict[str, deque[tuple[int, Any]]] = {role: deque(maxlen=_BACKLOG) for role in INPUTS}
    commands: OrderedDict[int, deque[float]] = OrderedDict()  # a looping clock repeats stamps
    receipts: dict[str, OrderedDict[int, deque[int]]] = {f"{role}_taken": OrderedDict() for role in RECEIPTED}
    parameters: deque[tuple[int, str]] = deque()
    ticks: deque[tuple[int, int, Any]] = deque()
    switches: deque[tuple[int, str, Any]] = deque()
    taken = dict.fromkeys(INPUTS, 0)

    def take(role: str, stamp: int | None, position: int) -> Any:
        queue, found = inputs[role], None
        if stamp and stamp == taken[role]:
            return None
        taken[role] = stamp or 0
        if stamp and any(message.stamp == stamp for _, message in queue):
            while found is None or found.stamp != stamp:
                found = queue.popleft()[1]
        while found is None or not stamp or found.stamp != stamp:
            if not queue or queue[0][0] > position or (stamp == 0 and queue[0][1].stamp):
                break
            found = queue.popleft()[1]
        return found

    def receipted(role: str, now: int, position: int) -> Any:
        if f"{role}_taken" not in roles:
            return take(role, None, position) if inputs[role] else None
        stamps = receipts[f"{role}_taken"].get(now)
        return take(role, stamps.popleft(), position) if stamps else None

    def release() -> Moment:
        position, time, record = ticks.popleft()
        stamps: list[Any] = [None] * 3
        if clock_role == "barrier_state":
            now, number = nanoseconds(record.header.stamp), int(record.tick)
            stamps = [
                nanoseconds(stamp)
                for stamp in (record.state_stamp, record.curvature_stamp, record.nominal_stamp)
            ]
            sent = commands[now].popleft() if commands.get(now) else None
        else:
            now, number, sent = record.stamp or time, None, record.steering
        text = ""
        while parameters and parameters[0][0] <= now:
            text = parameters.popleft()[1]
        state, road, nominal = (take(role, stamp, position) for role, stamp in zip(INPUTS, stamps))
        edges, branches = (receipted(role, now, position) for role in RECEIPTED)
        flipped = []
        while switches and switches[0][0] < position:
            flipped.append(switches.popleft()[1:])
        return Moment(now, state, road, nominal, sent, number, text, tuple(flipped), edges, branches)

    for position, (role, time, message) in enumerate(events):
        if role == clock_role:
            ticks.append((position, time, message))
        elif role == "steering_command":
            _file(commands, message.stamp, message.steering)
        elif role in receipts:
            _file(receipts[role], nanoseconds(message.header.stamp), nanoseconds(message.edges_stamp))
        elif role == "controller_parameters":
            parameters.append((nanoseconds(message.header.stamp), message.yaml))
        elif role in SWITCHES:
            switches.append((position, role, message))
        else:
            inputs[role].append((position, message))
        while ticks and (time - ticks[0][1] > _DISORDER or len(ticks) > _BACKLOG // 2):
            yield release()
    while ticks:
        yield release()


def _file(by_tick: OrderedDict[int, deque[Any]], stamp: int, value: float) -> None:
    by_tick.setdefault(stamp, deque()).append(value)
    by_tick.move_to_end(stamp)
    if len(by_tick) > _BACKLOG:
        by_tick.popitem(last=False)


def paced_ticks(events: Iterable[Event], period: int) -> Iterator[Moment]:
    """Moments one period apart, on the clock of the state's stamps, for a bag that records no ticks."""
    fresh: dict[str, Any] = {}
    due = None
    for role, time, message in events:
        if role not in INPUTS + SWITCHES:
            continue
        if role in ("lane_state", "curvature"):
            time = message.stamp or time
            if role == "lane_state" and (due is None or abs(time - due) > _LONGEST_GAP):
                due = time
            while due is not None and 0 < time - due <= _LONGEST_GAP:
                yield _moment(due, fresh)
                fresh.clear()
                due += period
        fresh[role] = message
    if due is not None:
        yield _moment(due, fresh)


def _moment(now: int, inputs: dict[str, Any]) -> Moment:
    switches = tuple((role, inputs[role]) for role in SWITCHES if role in inputs)
    return Moment(
        now,
        inputs.get("lane_state"),
        inputs.get("curvature"),
        inputs.get("nominal_command"),
        switches=switches,
        edges=inputs.get("edges"),
        branches=inputs.get("branches"),
    )
