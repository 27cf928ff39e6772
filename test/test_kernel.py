"""The compiled kernel gives the answers of the plain one, and the controller runs without it."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import expm

from dtcbf_ros import kernel
from dtcbf_ros.kernel import plain
from dtcbf_ros.kernel.plain import column

compiled = kernel.chosen
needs_kernel = pytest.mark.skipif(compiled is plain, reason="the kernel was not compiled")
ODD = (math.nan, math.inf, -math.inf, 0.0)


def broken_line(draw):
    """With some distances repeated, as at a step of curvature."""
    count = int(draw.choice([2, 3, 41, 300]))
    steps = draw.uniform(0, 3, count - 1) * (draw.random(count - 1) > 0.1)
    return column(np.append(0.0, steps.cumsum())), column(draw.normal(0, 0.01, count))


def odd(draw, values):
    """Now and then, one of them is not an ordinary number."""
    if draw.random() < 0.2:
        values[draw.integers(len(values))] = draw.choice(ODD)
    return values


def polygon(draw):
    count = draw.integers(1, 200)
    by_plan, widths = draw.normal(size=(count, 5)), draw.uniform(0.5, 3, count)
    if draw.random() < 0.1:
        widths[draw.integers(count)] = math.nan
    return (
        by_plan,
        draw.normal(0, 0.1, 5),
        draw.normal(size=count),
        widths,
        draw.random(count),
        0.3,
        -1.0,
        0.7,
    )


def filtering(draw):
    roots = [draw.normal(size=(size, size)) for size in (7, 7, 3)]
    covariance, process, noise = (root @ root.T for root in roots)
    return covariance, draw.normal(0, 0.4, (7, 7)), process, draw.normal(size=(3, 7)), noise, 3


def preview(draw):
    pairs = [[x, y] for x, y in zip(*broken_line(draw))]
    if draw.random() < 0.6:
        pairs[draw.integers(len(pairs))][draw.integers(2)] = [*ODD, 1, 1e9, 21.0, None][draw.integers(8)]
    if draw.random() < 0.1:
        pairs[-1] = [(1.0,), (1.0, 2.0, 3.0), "ab", None][draw.integers(4)]
    return 0.01, pairs


def spoilt_line(draw):
    line = broken_line(draw)
    if draw.random() < 0.6:
        line[draw.integers(2)][draw.integers(len(line[0]))] = draw.choice([*ODD, 1e9, -21.0])
    return *line, 20.0


def literals(draw):
    return [(int(index), bool(draw.integers(2))) for index in draw.integers(5, size=draw.integers(3))]


def pulling(draw):
    able = (*draw.uniform(0.5, 3, 2), draw.choice([0.6, math.inf]))
    return *draw.normal(size=3), *draw.uniform(0, 3, 2), able, draw.uniform(0.1, 3)


INPUTS = {
    "clamp": lambda draw: odd(draw, draw.normal(size=3)).tolist(),
    "yield_to": lambda draw: odd(draw, draw.normal(size=4)).tolist(),
    "exceeds": lambda draw: (
        [*odd(draw, draw.normal(size=3)).tolist(), [0.5, 0.5, 1, None][draw.integers(4)]],
        (2.0, 1.0, 2.0, 1.0),
    ),
    "pull": pulling,
    "nearest": lambda draw: (
        odd(draw, draw.normal(size=10)).reshape(5, 2).tolist(),
        literals(draw),
        [literals(draw) for _ in range(3)],
        draw.normal(0, 3),
    ),
    "in_order": spoilt_line,
    "value_at": lambda draw: (*broken_line(draw), draw.choice([0.0, draw.uniform(-1, 5), 60.0])),
    "advance": lambda draw: (
        *(draw.normal(size=shape) for shape in (5, (5, 7), (3, 7), (5, 3))),
        (1.0, draw.normal()),
    ),
    "blend": lambda draw: (np.ones((2, 9)), draw.normal(size=(3, 2, 9)), tuple(draw.normal(size=3))),
    "columns": preview,
    "extremes": lambda draw: (broken_line(draw)[1], int(draw.integers(1, 400))),
    "interpolate": lambda draw: (np.arange(-20, 400) / 4, draw.choice([0.0, 0.3]), *broken_line(draw)),
    "ramps": lambda draw: (*broken_line(draw), draw.uniform(0.01, 20), draw.uniform(0, 5)),
    "product": lambda draw: (draw.normal(size=(9, 37)), (1.0, 2), draw.normal(size=35), np.zeros(0)),
    "largest": lambda draw: (
        draw.normal(size=(9, 6)),
        draw.normal(size=6),
        odd(draw, draw.normal(size=9)) if draw.integers(2) else None,
    ),
    "steepest": lambda draw: (odd(draw, draw.normal(size=30)),),
    "edges": polygon,
    "exponential": lambda draw: (draw.normal(size=(6, 6)) * 10 ** draw.uniform(-3, 0.5),),
    "powers": lambda draw: (draw.normal(size=(2, 5)), draw.normal(0, 0.4, (5, 5)), int(draw.integers(20))),
    "kalman": filtering,
}


def test_ci_runs_on_the_compiled_kernel():
    if not os.environ.get("CI"):
        pytest.skip("elsewhere the kernel is optional")
    assert compiled is not plain
    assert {name for name in vars(compiled) if not name.startswith("_")} == set(INPUTS)


@needs_kernel
@pytest.mark.parametrize("name", INPUTS)
def test_both_kernels_give_the_same_answers(name):
    answered = 0
    for seed in range(200):
        arguments = [INPUTS[name](np.random.default_rng(seed)) for _ in range(2)]
        wanted, found = (getattr(module, name)(*each) for module, each in zip((plain, compiled), arguments))
        if name in ("advance", "blend", "kalman"):  # these change their first argument
            np.testing.assert_allclose(arguments[1][0], arguments[0][0], rtol=1e-9, atol=1e-10)
        assert (wanted is None) == (found is None), seed
        answered += wanted is not None or name == "blend"
        if wanted is not None:
            assert np.shape(found) == np.shape(wanted)
            np.testing.assert_allclose(found, wanted, rtol=1e-7 if name == "ramps" else 1e-9, atol=1e-12)
    assert answered > 50


def test_the_exponential_is_scipys():
    matrix = np.random.default_rng(0).normal(size=(8, 8))
    assert kernel.exponential(matrix) == pytest.approx(expm(matrix), rel=1e-9, abs=1e-10)


@needs_kernel
@pytest.mark.parametrize(
    "name, arguments",
    [
        ("product", (np.eye(3), np.ones(2))),
        ("product", (np.eye(3, dtype=np.float32), np.ones(3))),
        ("product", (np.ones((3, 6))[:, ::2], np.ones(3))),
        ("largest", (np.eye(3), np.ones(3), np.ones(2))),
        ("interpolate", (np.ones(3), 0.0, column([0.0, 1.0]), column([0.0]))),
        ("extremes", (column([]), 1)),
        ("extremes", (b"12345678", 1)),
        ("nearest", ([(1.0, 0.0)], [(1, False)], [[]], 0.0)),
        ("advance", (np.ones(3), np.eye(3), np.eye(3), np.eye(3), (1.0,))),
        ("blend", (np.ones(3), np.ones((2, 2)), (0.5, 0.5))),
        ("powers", (np.ones((1, 3)), np.eye(3), -1)),
        ("clamp", (1.0, 2.0)),
    ],
)
def test_the_compiled_kernel_refuses_what_it_could_not_read(name, arguments):
    with pytest.raises(ValueError):
        getattr(compiled, name)(*arguments)


DRIVE = """
import json, sys
if sys.argv[1] == "plain":
    sys.modules["dtcbf_ros._kernel"] = None
from dtcbf_ros import kernel
from dtcbf_ros.sim.campaign import Trial, build
from dtcbf_ros.sim.loop import Simulation
trials = Trial(1, real_world=True), Trial(2, split=True)
runs = [zip(range(300), Simulation(*build(trial))) for trial in trials]
results = [step.tick.result for run in runs for _, step in run]
rows = [(result.steering, min(result.advised_speed, 99), result.safe, result.certified) for result in results]
print(json.dumps([kernel.chosen.__name__, rows]))
"""


@needs_kernel
def test_a_closed_loop_runs_the_same_without_the_compiled_kernel():
    (without, wanted), (with_it, found) = (
        json.loads(subprocess.check_output([sys.executable, "-c", DRIVE, choice]))
        for choice in ("plain", "compiled")
    )
    assert (without, with_it) == (plain.__name__, compiled.__name__)
    assert np.ptp(np.array(found)[:, 0]) > 1e-3
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)
