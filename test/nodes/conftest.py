import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def context():
    import rclpy

    from dtcbf_ros.nodes.plumbing import ros

    with ros([]):
        yield rclpy


@pytest.fixture
def bench(context, tmp_path):
    from ros_bench import Bench

    with Bench(tmp_path) as bench:
        yield bench


@pytest.fixture(scope="session")
def with_messages():
    """An environment with other stacks' message packages: the real ones, or generated ones."""
    return runpy.run_path(str(Path(__file__).parent / "message_packages.py"))["environment"]()
