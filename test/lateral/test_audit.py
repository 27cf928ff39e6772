"""The checker of the proof for a changing speed: what it confirms, and that it can object."""

import json

import numpy as np
import pytest

from dtcbf_ros import load_config
from dtcbf_ros.lateral import envelope
from dtcbf_ros.lateral.audit.speeds import History, check_speed_changes
from dtcbf_ros.lateral.barriers import proved

DEFAULT = load_config()


def test_it_confirms_the_default_car():
    assert envelope.audit(DEFAULT, 20.0, 10) == []


def test_it_rejects_a_speed_that_runs_past_the_ceiling():
    history = History("races", np.full(50, 10.0), 10 + 0.1 * np.arange(300))
    assert "where the car races" in check_speed_changes(DEFAULT, 10.0, 0, [history])[0]


def test_it_rejects_rows_that_keep_nothing_in_hand_for_braking(monkeypatch):
    monkeypatch.setattr(proved, "hardest_braking", lambda config: 0.0)
    assert any("brakes" in problem for problem in check_speed_changes(DEFAULT, 10.0, 10))


@pytest.mark.parametrize("problems", [[], ["the offset can pass its limit"]])
def test_check_says_that_the_proof_holds_only_where_the_checker_agrees(dtcbf, monkeypatch, problems):
    monkeypatch.setattr(envelope, "audit", lambda config, speed, age: problems * (speed == 20))
    _, output, error = dtcbf("check", "default", "--json")
    holds = {row["speed"]: row["proved"] for row in json.loads(output)["envelope"]}
    assert holds[10] and holds[20] != bool(problems) == ("at 20 m/s the checker" in error)
