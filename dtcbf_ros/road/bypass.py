"""Lanes that leave the centre line to pass obstacles, and rejoin it afterwards."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.footprint import Box, boxes_ahead, gaps, road_edges
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Move, Route, shortest_move

_LOOK_AHEAD = 10.0  # s
_REPLAN = 0.25  # s of travel between plans, while the obstacles stay the same
_LEISURE = 1.4  # where there is room, a move is this much longer than it must be
_MOST_ROUTES = 8
_LONG_AGO = -1e9  # m


class _Draft(NamedTuple):
    """A route being built: its moves, from where the next may start, and the sides taken."""

    moves: tuple[Move, ...]
    free_from: float
    sides: tuple[str, ...] = ()

    @property
    def level(self) -> tuple[float, float]:
        return sum(move.shift for move in self.moves), sum(move.narrowing for move in self.moves)


class BypassPlanner:
    """Keeps the set of routes for one centre line. A move that has begun is never changed."""

    def __init__(self, line: CenterLine, config: Config) -> None:
        self._line, self._config = line, config
        self._drafts = [_Draft((), -math.inf)]
        self._routes = [Route()]
        self._obstacles: Sequence[Obstacle] = ()
        self._planned = (math.inf, math.inf)  # where, and at what speed

    def routes(self, along: float, offset: float, speed: float, obstacles: Sequence[Obstacle]) -> list[Route]:
        """Return the routes for a car at this place. If none gets past, they end at the obstacle."""
        speed = max(abs(speed), 0.5 * self._config.vehicle.wheelbase)
        moved = abs(along - self._planned[0]) > _REPLAN * speed or abs(speed / self._planned[1] - 1) > 0.05
        if (moved or obstacles != self._obstacles) and (obstacles or self._routes != [Route()]):
            self._planned, self._obstacles = (along, speed), obstacles
            self._plan(along, offset, speed)
        return self._routes

    def carry_over(self, old: "BypassPlanner", shift: float, sideways: float) -> None:
        """Continue the moves of `old`, on a line whose distances and offsets are this much larger."""
        self._drafts, self._routes = [], []
        for draft in old._drafts:
            moves = tuple(move._replace(start=move.start + shift) for move in draft.moves)
            earlier = (Move(_LONG_AGO, 1.0, sideways),) if sideways and moves else ()
            self._drafts.append(_Draft((*earlier, *moves), -math.inf))

    def begun(self, along: float, offset: float, speed: float) -> list[tuple[Move, ...]]:
        """The moves that a car at this place can no longer leave out, for each route that it is in."""
        self._locate(along, speed)
        found = [draft.moves for draft in self._begun(offset)]
        return found if all(found) else []

    def _locate(self, along: float, speed: float) -> None:
        actuator = self._config.actuator
        self._along, self._speed = along, speed
        # Nothing can change before a command has got through the actuator and the next plan is made.
        self._earliest = along + speed * (actuator.delay + actuator.time_constant + _REPLAN)

    def _plan(self, along: float, offset: float, speed: float) -> None:
        config = self._config
        self._locate(along, speed)
        reach = max(_LOOK_AHEAD * speed, 12 * config.vehicle.length)
        self._boxes = boxes_ahead(self._line, self._obstacles, along, reach, config)

        drafts, end = self._begun(offset), math.inf
        for group in self._groups():
            onward = [option for draft in drafts for option in self._pass(draft, group)]
            if not onward:
                end = min(box.start for box in group) + config.vehicle.length / 2
                break
            drafts = sorted(
                onward, key=lambda draft: sum(abs(move.shift) for move in draft.moves if move.start > along)
            )
            drafts = drafts[:_MOST_ROUTES]
        named = {}
        for draft in sorted(
            drafts, key=lambda draft: sum(move.start < self._earliest for move in draft.moves)
        ):
            named["-".join(draft.sides) or "center"] = draft if end < math.inf else self._rejoined(draft)
        self._drafts = list(named.values())
        self._routes = [Route(name, draft.moves, end) for name, draft in sorted(named.items())]

    def _begun(self, offset: float) -> list[_Draft]:
        """The routes that the car is still in, cut back to the moves that have begun."""
        here = np.array([self._along])
        away = [abs(offset - Route("", draft.moves).at(here).item(0)) for draft in self._drafts]
        begun = []
        for draft, distance in zip(self._drafts, away):
            if distance <= max(min(away), self._config.limits.max_offset):
                moves = tuple(move for move in draft.moves if move.start < self._earliest)
                done = _Draft(tuple(move for move in moves if move.start + move.length < self._along), 0.0)
                if max(map(abs, done.level)) < 1e-9:
                    moves = tuple(move for move in moves if move not in done.moves)
                begun.append(_Draft(moves, self._earliest))
        return list(dict.fromkeys(begun))

    def _groups(self) -> list[list[Box]]:
        """Obstacles too close together to change sides between them are passed as one."""
        groups: list[list[Box]] = []
        apart = self._shortest(self._config.limits.max_offset, 0.0)
        for box in self._boxes:
            if groups and box.start < max(other.stop for other in groups[-1]) + apart:
                groups[-1].append(box)
            else:
                groups.append([box])
        return groups

    def _pass(self, draft: _Draft, group: list[Box]) -> Iterator[_Draft]:
        start, stop = min(box.start for box in group), max(box.stop for box in group)
        home = self._rejoined(draft)
        if home.free_from + _LEISURE * self._shortest(draft.level[0], 0.0) < start:
            draft = home
        if self._clears(draft, group):
            level = draft.level[0]
            yield (
                draft
                if abs(level) < 1e-9
                else _Draft(draft.moves, max(draft.free_from, stop), (*draft.sides, _side(level)))
            )
            return
        sides: list[str] = []
        for target, narrowing in gaps(self._line, group, self._config):
            level, narrowed = draft.level
            shortest = self._shortest_between(target - level, draft.free_from, start, draft)
            if start - draft.free_from < shortest:
                continue
            length = min(start - draft.free_from, _LEISURE * shortest)
            moves = (*draft.moves, Move(start - length, length, target - level, narrowing - narrowed))
            sides.append(_side(target))
            name = sides[-1] + (str(sides.count(sides[-1])) if sides.count(sides[-1]) > 1 else "")
            option = _Draft(moves, stop, (*draft.sides, name))
            if self._clears(option, [box for box in self._boxes if box.start < stop]):
                yield option

    def _rejoined(self, draft: _Draft) -> _Draft:
        level, narrowed = draft.level
        if abs(level) < 1e-9 and abs(narrowed) < 1e-9:
            return draft
        start = max(draft.free_from, *(move.start + move.length for move in draft.moves))
        plain = self._shortest(level, 0.0)
        length = _LEISURE * min(2 * plain, self._shortest_between(level, start, start + 2 * plain, draft))
        home = _Draft((*draft.moves, Move(start, length, -level, -narrowed)), start + length, draft.sides)
        return (
            home if self._clears(home, [box for box in self._boxes if box.start < start + length]) else draft
        )

    def _clears(self, draft: _Draft, boxes: list[Box]) -> bool:
        """Whether the body stays on the road and off the boxes, wherever in its lane the car is."""
        config, route = self._config, Route("", draft.moves)
        slack = config.adapter.clearance / 2  # so that a jittering obstacle does not undo the plan
        for box in boxes:
            offset, _, _, narrowing = route.at(np.linspace(max(box.start, self._along), box.stop, 16))
            half = config.limits.max_offset - narrowing - slack
            if not ((offset - half >= box.left).all() or (offset + half <= box.right).all()):
                return False
        if not draft.moves or not boxes:
            return True
        stations = np.linspace(self._along, max(move.start + move.length for move in draft.moves), 64)
        offset, _, _, narrowing = route.at(stations)
        right, left = road_edges(self._line, stations, config)
        half = config.limits.max_offset - narrowing - 1e-6
        return bool(((offset + half <= left) & (offset - half >= right)).all())

    def _shortest_between(self, shift: float, start: float, stop: float, draft: _Draft) -> float:
        """The shortest move that fits on top of what the road and the earlier moves already ask."""
        stations = np.linspace(max(start, stop - 3 * self._shortest(shift, 0.0)), stop, 32)
        offset, _, bend, _ = Route("", draft.moves).at(stations)
        curvature = self._line.curvatures(stations)
        tightest = np.abs(curvature) / np.maximum(
            0.05, 1 - np.maximum(curvature * offset, curvature * (offset + shift))
        )
        return self._shortest(shift, float((tightest + np.abs(bend)).max()))

    def _shortest(self, shift: float, curvature: float) -> float:
        return shortest_move(self._config, self._speed, shift, curvature)


def _side(offset: float) -> str:
    return "center" if abs(offset) < 1e-9 else "left" if offset > 0 else "right"
