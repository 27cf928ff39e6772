"""The interventions, warnings and faults of a drive, each with its reason in plain words."""

from dataclasses import dataclass

from dtcbf_ros.lateral.insight import BY_BARRIER, BY_COMFORT, BY_RATE, Insight
from dtcbf_ros.lateral.tick import EXPLANATIONS
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.report.trace import is_fault, is_intervention

_PAUSE = 0.5  # s within which an event counts as going on
_MOST = 500  # of a kind
_CAUSES = {
    BY_RATE: "the steering cannot turn that fast, or that far",
    BY_COMFORT: "the car would have neared the lane's edge too fast, or turned too sharply",
    BY_BARRIER: "the car could not have been kept in its lane afterwards",
}


@dataclass
class Event:
    kind: str
    start: float
    end: float
    reason: str = ""
    cause: int = BY_RATE
    size: float = 0.0  # rad, the largest change
    body: str = ""  # the obstacle that bound first, if any did


class Events:
    def __init__(self) -> None:
        self._listed: dict[str, list[Event]] = {"fault": [], "warning": [], "intervention": []}
        self._open: dict[tuple[str, str], Event] = {}
        self.left_out = 0

    def add(self, time: float, result: Result, message: str, insight: Insight | None) -> None:
        if is_fault(result) or result.status in (Status.TOO_FAST, Status.LANE_ENDING):
            event = self._going_on("warning" if result.safe else "fault", result.status.value, time)
            explained = EXPLANATIONS.get(result.status, (0, "the controller reported this"))[1]
            event.reason = (
                event.reason or f"{result.status.value}: {result.reason or message or explained}"[:300]
            )
        body = insight.body if insight else ""
        if body and not is_intervention(result):
            event = self._going_on("intervention", body.partition(",")[0], time)
            event.body = event.body or body
        elif is_intervention(result) and result.barriers:
            left = result.nominal > result.steering
            event = self._going_on("intervention", "left" if left else "right", time)
            event.size = max(event.size, abs(result.nominal - result.steering))
            event.cause = max(
                event.cause, insight.held_back_by(result.steering, left) if insight else BY_RATE
            )
            event.reason, event.body = "left" if left else "right", event.body or body

    def as_list(self) -> list[tuple[str, float, float, str]]:
        events = sorted((event for kind in self._listed.values() for event in kind), key=lambda e: e.start)
        return [
            (event.kind, round(event.start, 3), round(event.end, 3), _in_words(event)) for event in events
        ]

    def _going_on(self, kind: str, key: str, time: float) -> Event:
        event = self._open.get((kind, key))
        if event is None or time - event.end > _PAUSE:
            event = self._open[kind, key] = Event(kind, time, time)
            if len(self._listed[kind]) < _MOST:
                self._listed[kind].append(event)
            else:
                self.left_out += 1
        event.end = time
        return event


def _in_words(event: Event) -> str:
    if event.kind != "intervention":
        return event.reason
    if not event.reason:
        return f"the speed was held back for {event.body}"
    cause = f"{_CAUSES[event.cause]}{f' ({event.body})' * bool(event.body)}"
    return f"steering to the {event.reason} was held back, by up to {event.size:.3g} rad: {cause}"
