"""The report of one drive, as a picture or as a page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.tick import Tick
from dtcbf_ros.lateral.types import Result
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.report.page.page import Page
from dtcbf_ros.report.reckoning import DeadReckoning
from dtcbf_ros.report.saving import save_report
from dtcbf_ros.report.scene import simulated_view
from dtcbf_ros.report.trace import Trace, simulated

if TYPE_CHECKING:
    from dtcbf_ros.sim.metrics import Truth
    from dtcbf_ros.sim.world import World


class DriveReport:
    """The ending of `path` chooses the format."""

    def __init__(self, path: Path, config: Config) -> None:
        self._path, self._config, self._trace = path, config, Trace()
        self.page = Page(config) if path.suffix.lower() == ".html" else None

    def add_simulated(self, result: Result, insight: Insight | None, world: "World", truth: "Truth") -> None:
        if self.page:
            self.page.add(simulated_view(world, truth), result, insight)
        else:
            self._trace.add(result, simulated, world, truth)

    def add_replayed(
        self, tick: Tick, insight: Insight | None, drive: DeadReckoning, sent: float | None
    ) -> None:
        if self.page:
            self.page.add(drive.view(), tick.result, insight, tick.reason, sent)
        else:
            self._trace.add(tick.result, drive.sample, sent)

    def save(self, title: str, summary: dict[str, Any], obstacles: Sequence[Obstacle] = ()) -> None:
        """Say in the `summary` how that went."""
        if not summary["steps"]:
            return
        if self.page:
            remarks = [*(f"Failed: {failure}" for failure in summary["failures"]), *summary["warnings"]]
            save_report(self._path, partial(self.page.write, title=title, remarks=remarks), summary)
            return
        from dtcbf_ros.report.run import draw_run

        save_report(
            self._path, lambda path: draw_run(self._trace, self._config, path, title, obstacles), summary
        )
