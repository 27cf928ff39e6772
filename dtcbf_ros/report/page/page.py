"""Collects a drive tick by tick, and writes the page."""

import json
import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.types import Result
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.report.page.events import Events
from dtcbf_ros.report.page.signals import Signals
from dtcbf_ros.report.scene import View, scene_of

_INTERVAL, _MOST_FRAMES = 0.05, 10_000  # s between the top view's frames at first, and their number
_MOST_OBSTACLES = 8
_SIGNALS = ("offset", "limit", "nominal", "sent", "recorded", "low", "high", "acceleration", "speed")


class Page:
    def __init__(self, config: Config) -> None:
        self._config, self._signals, self._events = config, Signals(_SIGNALS), Events()
        self._frames: list[str] = []
        self._stride, self._ticks, self._end = max(1, round(_INTERVAL * config.rate)), 0, 0.0

    def add(
        self,
        view: View,
        result: Result,
        insight: Insight | None,
        message: str = "",
        recorded: float | None = None,
    ) -> None:
        """`recorded` is the steering in a bag."""
        steered = (result.nominal, result.steering) if result.barriers else (math.nan, math.nan)
        self._signals.add(
            view.time,
            *view.place_in(result.lane, self._config),
            *steered,
            math.nan if recorded is None else recorded,
            *((insight and insight.allowed()) or (math.nan, math.nan)),
            view.acceleration,
            view.car.speed,
        )
        self._events.add(view.time, result, message, insight)
        if not self._ticks % self._stride:
            if len(self._frames) == _MOST_FRAMES:
                self._frames, self._stride = self._frames[::2], 2 * self._stride
            self._frames.append(_as_json(self._frame(view, result, insight)))
        self._ticks, self._end = self._ticks + 1, view.time

    def write(self, path: Path, title: str, remarks: list[str]) -> None:
        from plotly.offline import get_plotlyjs

        more = [f"{self._events.left_out} later events are not listed"] * bool(self._events.left_out)
        drive = {
            "title": title,
            "remarks": remarks + more,
            "end": self._end,
            "size": [self._config.vehicle.length, self._config.vehicle.width],
            "mostAcceleration": self._config.limits.max_acceleration,
            "signals": self._signals.as_lists(),
            "events": self._events.as_list(),
        }
        own = files(__package__)
        scripts = (
            get_plotlyjs(),
            f"const drive = {_as_json(drive)}, frames = [{','.join(self._frames)}];",
            *(own.joinpath(name).read_text("utf-8") for name in ("top_view.js", "page.js")),
        )
        body = "".join(f"<script>{script}</script>\n" for script in scripts)
        path.write_text(f"{own.joinpath('page.html').read_text('utf-8')}{body}</body>\n</html>\n", "utf-8")

    def _frame(self, view: View, result: Result, insight: Insight | None) -> dict[str, Any]:
        """Places are in centimetres from the car."""
        scene, origin = scene_of(view, result.lane, insight, self._config), complex(*view.car[:2])

        def line(points: Array) -> list[int]:
            flat = 100 * (points - origin).astype(complex).view(float)
            return flat.round().astype(int).tolist() if (np.abs(flat) < 1e9).all() else []

        def body(each: Obstacle) -> list[float]:
            return [*line(np.array([complex(*each[:2])])), *(round(value, 2) for value in each[2:5])]

        return {
            "t": round(view.time, 3),
            "car": [round(value, 3) for value in (*view.car[:3], view.car.speed)],
            "says": result.status.value,
            "grade": result.safe + result.certified,
            "lane": result.lane[:40],
            "steering": f"nominal {result.nominal:.4f}, sent {result.steering:.4f} rad"
            * bool(result.barriers),
            "lanes": [[round(width, 2), line(centre)] for width, centre in scene.lanes],
            "boxes": [body(each) for each in scene.obstacles[:_MOST_OBSTACLES]],
            "backup": line(scene.backup),
            "road": line(scene.road),
        }


def _as_json(value: object) -> str:
    """No name from a user's file can end the script that it stands in."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
