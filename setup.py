"""The pip build: runs the CMake project that colcon runs, and packs what it installs."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).parent.resolve()
HAS_ROS_WHEELS = sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info < (3, 15)
ROS_MARKER = "; sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.15'"
ROS = ["ros-rclpy[fastrtps]==7.1.6"] + [
    f"ros-{name}-msgs==5.3.6" for name in ("std", "diagnostic", "geometry", "nav", "visualization")
]
# The tests generate a message package of their own, so they need the build tools too.
BUILD_TOOLS = re.findall(r'^  "(.+; sys_platform.+)",$', (ROOT / "pyproject.toml").read_text(), re.MULTILINE)
CLUSTER = ["dask[distributed]>=2024.1"]
TEST = [
    "pytest>=8.4,<9",
    "pytest-xdist",
    "hypothesis",
    "pyscipopt",
    "psutil",
    "mcap",
    "shapely",
    "ruff==0.17.8",
    "mypy==2.5.0",
    "highway-env>=1.12",
    "types-PyYAML",
]

# pip rewrites shebangs only in bin/, so the executables that ROS looks for pass on to those.
SHIM = '#!/bin/sh\nexec "$(dirname "$0")/../../bin/{script}" "$@"\n'


def data_files(folder: Path, destination: str) -> list[tuple[str, list[str]]]:
    """List every file below `folder` for installation below `destination`."""
    return [
        (str(destination / path.parent.relative_to(folder)), [os.path.relpath(path, ROOT)])
        for path in sorted(folder.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]


class BuildMessages(build_ext):
    """Generate and compile the ROS messages, and the kernel."""

    def run(self) -> None:
        stage = Path(self.build_temp).resolve() / "prefix"
        shutil.rmtree(stage, ignore_errors=True)
        self.run_cmake(stage)

        generated = next(stage.glob("lib/python*/site-packages/dtcbf_ros"))
        package = (ROOT if self.editable_mode else Path(self.build_lib)) / "dtcbf_ros"
        shutil.copytree(generated / "msg", package / "msg", dirs_exist_ok=True)
        for library in generated.glob("*.so"):
            shutil.copy(library, package)
        shutil.rmtree(generated.parent.parent)

        for executable in (stage / "lib/dtcbf_ros").iterdir():
            name = executable.name.replace("_", "-")
            executable.write_text(SHIM.format(script=name if name == "dtcbf" else f"dtcbf-{name}"))
        self.distribution.data_files[:] = [
            entry for name in ("lib", "share", "include") for entry in data_files(stage / name, name)
        ]
        if self.editable_mode:
            self.run_command("install_data")

    def run_cmake(self, stage: Path) -> None:
        # Under build isolation the ROS prefix is not sys.prefix.
        prefix = Path(str(distribution("ros-ament-cmake-core").locate_file(""))).parents[2]
        environment = {**os.environ, "AMENT_PREFIX_PATH": str(prefix), "CMAKE_PREFIX_PATH": str(prefix)}
        options = [
            f"-DCMAKE_INSTALL_PREFIX={stage}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            f"-DCMAKE_BUILD_TYPE={os.environ.get('CMAKE_BUILD_TYPE', 'Release')}",
            "-DBUILD_TESTING=OFF",
        ]
        with tempfile.TemporaryDirectory() as build:
            for arguments in (
                ["-S", str(ROOT), "-B", build, "-G", "Ninja", "-Wno-dev", *options],
                ["--build", build, "--target", "install"],
            ):
                subprocess.run(["cmake", *arguments], check=True, env=environment)

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


setup(
    install_requires=[
        *(line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")),
        *(name + ROS_MARKER for name in ROS),
    ],
    extras_require={
        "opendrive": [],  # nothing more is needed, and older instructions name it
        "cluster": CLUSTER,
        "browser": ["playwright"],
        "physics": ["pybullet>=3.2"],
        "test": TEST + CLUSTER + BUILD_TOOLS,
        "benchmark": ["cbfpy[elastiqp]", "pyscipopt", "psutil"],
        "rss": ["ad-rss"],
    },
    ext_modules=[Extension("dtcbf_ros.messages_build", [])] if HAS_ROS_WHEELS else [],
    cmdclass={"build_ext": BuildMessages},
    data_files=[
        entry
        for name in ("config", "launch", "msg")
        for entry in data_files(ROOT / name, f"share/dtcbf_ros/{name}")
    ],
)
