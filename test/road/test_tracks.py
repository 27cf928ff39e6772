import cmath

import numpy as np
import pytest

from dtcbf_ros import Obstacle, load_config
from dtcbf_ros.messages import SECOND
from dtcbf_ros.road.sensing.tracks import Tracker, confirmed

CONFIG = load_config()


def tracked(frames):
    """The tracks after each frame, at 10 Hz. None is a frame that does not come."""
    tracker = Tracker(CONFIG)
    for index, bodies in enumerate(frames):
        stamp = SECOND + index * SECOND // 10
        if bodies is not None:
            tracker.see(stamp, bodies)
        tracker.update(stamp)
        yield tracker.tracks


def car(x, y=0.0, heading=0.0, speed=0.0):
    return Obstacle(x, y, heading, 4.6, 1.8, speed)


@pytest.mark.parametrize("later", [[], None], ids=["empty frames", "one empty frame, then silence"])
def test_a_track_outlives_its_last_frame_by_a_second(later):
    counts = [len(tracks) for tracks in tracked([[car(30)]] * 4 + [[]] + [later] * 14)]
    assert counts == [1] * 15 + [0] * 4


def test_a_list_that_is_sent_once_is_confirmed_and_kept():
    assert all(len(tracks) == 1 and confirmed(tracks).all() for tracks in tracked([[car(30)]] + [None] * 50))


def test_two_frames_of_a_stream_confirm_nothing_and_are_soon_forgotten():
    history = list(tracked([[]] * 3 + [[car(30)]] * 2 + [[]] * 8))
    assert not any(confirmed(tracks).any() for tracks in history) and len(history[8]) and not len(history[-1])


def test_a_body_keeps_its_number_among_others_and_across_a_gap():
    frames = [
        [car(20 + step, 0, 0, 10), car(22 - 2 * step, 3.5, np.pi, 20)][:: (-1) ** step] for step in range(9)
    ]
    frames[4] = frames[5] = []
    last = list(tracked(frames))[-1]
    assert sorted(zip(last["number"], last["place"].real.round(1))) == [(1, 28.0), (2, 6.0)]


def test_positions_outweigh_headings_that_scatter():
    random = np.random.default_rng(0)
    frames = [[car(1.4 * step, random.normal(0, 0.05), random.normal(0, 0.05), 14)] for step in range(100)]
    across = np.array([tracks["velocity"][0].imag for tracks in tracked(frames)])
    assert across[10:].std() < 0.25 * 14 * 0.05


def test_a_body_that_moves_while_its_speed_is_reported_as_zero_does_not_stand():
    last = list(tracked([[car(0.2 * step)] for step in range(40)]))[-1]
    assert len(last) == 1 and last["velocity"][0].real == pytest.approx(2.0, abs=0.4)


def test_noise_does_not_move_a_body_that_stands():
    random = np.random.default_rng(1)
    frames = [[car(*random.normal(0, [0.1, 0.1, 0.02, 0.1]))] for _ in range(200)]
    assert not any(tracks["velocity"].any() for tracks in tracked(frames))


def test_a_correction_of_the_frame_moves_the_tracks_and_makes_no_second_body():
    tracker, turn = Tracker(CONFIG), cmath.exp(0.1j)
    tracker.see(SECOND, [car(50, 0, 0, 10)])
    tracker.update(SECOND)
    tracker.move(turn, 2j)
    place = 51 * turn + 2j
    tracker.see(SECOND + SECOND // 10, [car(place.real, place.imag, 0.1, 10)])
    tracker.update(SECOND + SECOND // 10)
    assert tracker.tracks["velocity"].tolist() == [pytest.approx(10 * turn)]


def test_a_creep_that_is_under_reported_is_seen_in_the_positions():
    last = list(tracked([[car(0.045 * step, speed=0.18)] for step in range(30)]))[-1]
    assert last["velocity"][0].real == pytest.approx(0.45, abs=0.05)


def test_a_body_that_has_just_braked_to_rest_stands_at_once():
    times = np.minimum(np.arange(22) / 10, 2.0)
    last = list(tracked([[car(12 * time - 3 * time**2, speed=12 - 6 * time)] for time in times]))[-1]
    assert last["velocity"][0] == 0


def test_the_last_list_of_a_source_that_falls_silent_is_confirmed():
    history = list(tracked([[], [car(30)], *[None] * 7]))
    assert not confirmed(history[1]).any() and confirmed(history[-1]).tolist() == [True]
