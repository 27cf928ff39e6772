import fcntl
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT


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
def with_ackermann():
    """An environment with ackermann_msgs: the real package, or our generated fixture."""
    if importlib.util.find_spec("ackermann_msgs"):
        return {}
    folder = ROOT / "build" / "ackermann_fixture"
    folder.mkdir(parents=True, exist_ok=True)
    tools = {
        "PATH": f"{sys.prefix}/bin:{os.environ['PATH']}",
        "AMENT_PREFIX_PATH": sys.prefix,
        "CMAKE_PREFIX_PATH": sys.prefix,
    }
    options = [
        f"-DCMAKE_INSTALL_PREFIX={folder}/install",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            for words in (
                ["-S", Path(__file__).parent / "ackermann_msgs", "-B", folder, "-GNinja", *options],
                ["--build", folder, "-t", "install"],
            ):
                subprocess.run(["cmake", *words], check=True, env=os.environ | tools)
            (folder / "done").touch()
    paths = {
        "PYTHONPATH": next(folder.glob("install/lib/python*/site-packages")),
        "LD_LIBRARY_PATH": folder / "install/lib",
    }
    return {name: ":".join(filter(None, [str(path), os.environ.get(name)])) for name, path in paths.items()}
