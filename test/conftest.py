import os
import platform
import sys

import pytest
from hypothesis import settings

from dtcbf_ros.errors import InputError
from dtcbf_ros.nodes import require_ros

# Before any node starts: DDS stays on this host, in a domain of this process's own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 70)
os.environ.pop("ROS_STATIC_PEERS", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    if os.environ.get("CI") and sys.platform == "linux" and platform.machine() == "x86_64":
        try:
            require_ros()
        except InputError as error:
            raise pytest.UsageError(f"the ROS tests would be skipped: {error}") from error


@pytest.fixture
def dtcbf(capsys):
    """Run the command line in this process, and return its status, output and error output."""
    from dtcbf_ros.cli.main import main

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
