"""Plays a bag's inputs, with /clock, into a running controller."""

import time
from collections import Counter
from typing import Any

from rclpy.node import Node

from dtcbf_ros.bag.replay import Replay
from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import SECOND
from dtcbf_ros.nodes.link import ControllerLink
from dtcbf_ros.nodes.plumbing import ros
from dtcbf_ros.support.interrupts import stop_requested
from dtcbf_ros.support.progress import Progress

_DISCOVERY = 20.0  # s


def play(replay: Replay, namespace: str) -> dict[str, Any]:
    """Play in real time, and return what the controller made of it."""
    statuses: Counter[str] = Counter()
    with ros([]), Progress("replay", lines=True) as progress:
        link = ControllerLink(Node("bag_player", namespace=namespace), owns_clock=True)
        if not link.connect(timeout=_DISCOVERY) and not stop_requested():
            raise InputError(
                f"no controller_node was found in namespace '{namespace or '/'}'; start one with use_sim_time"
            )
        period, now, steps, largest = round(SECOND * replay.config.period), None, 0, 0.0
        for moment in replay.moments():
            if stop_requested():
                break
            started = time.monotonic()
            # Recorded ticks jitter, and the node's timer fires only on whole periods.
            ticks = 1 if now is None else round((moment.now - now) / period)
            now = moment.now if now is None else now + (ticks or 1) * period
            link.send(now, moment.state, moment.road, moment.nominal, moment.edges, moment.branches)
            link.receive()
            steps, largest = steps + 1, max(largest, moment.offset)
            statuses[link.barrier.status if link.barrier else "waiting"] += 1
            progress.show(replay.bag.progress)
            time.sleep(max(0.0, started + min(abs(ticks), 100) * period / SECOND - time.monotonic()))
    failures = (
        [] if link.count or stop_requested() else ["the node sent no command; does it run with use_sim_time?"]
    )
    return {
        "steps": steps,
        "max_offset": largest,
        "commands": link.count,
        "statuses": dict(statuses),
        "warnings": replay.bag.warnings,
        "failures": failures,
    }
