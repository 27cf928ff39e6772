"""Generates the message packages of other stacks that are not installed, in one small build."""

import fcntl
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from collections import defaultdict

from support import ROOT

from dtcbf_ros.bag.foreign_types import DEFINITIONS

WANTED = {name: text for name, text in DEFINITIONS.items() if not name.startswith("vision_msgs")}
WANTED["tf2_msgs/msg/TFMessage"] = "geometry_msgs/TransformStamped[] transforms\n"
USED = "builtin_interfaces std_msgs geometry_msgs unique_identifier_msgs"
TOP = """cmake_minimum_required(VERSION 3.20)
project(fixtures)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(name {used})
  find_package(${{name}} REQUIRED)
endforeach()
include({root}/cmake/ros_wheels.cmake)
# Python needs none of the C++ half.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
"""
PACKAGE = """project({name})
unset(_AMENT_PACKAGE_NAME)
file(GLOB messages RELATIVE ${{PROJECT_SOURCE_DIR}} msg/*.msg)
rosidl_generate_interfaces({name} ${{messages}} DEPENDENCIES {used})
"""
MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>Test fixture</description><license>Apache-2.0</license>
<maintainer email="maintainers@dtcbf-ros.invalid">dtcbf_ros maintainers</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group></package>"""


def environment():
    """The variables with which a process finds them all."""
    packages = defaultdict(dict)
    for kind, text in WANTED.items():
        if not importlib.util.find_spec(kind.split("/")[0]):
            packages[kind.split("/")[0]][kind.split("/")[2]] = text
    if not packages:
        return {}
    folder = (
        ROOT
        / "build"
        / f"messages_{hashlib.sha1(repr((packages, TOP, sys.prefix)).encode()).hexdigest()[:8]}"
    )
    folder.parent.mkdir(exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            shutil.rmtree(folder, ignore_errors=True)
            build(folder, packages)
            (folder / "done").touch()
    paths = {
        "PYTHONPATH": next(folder.glob("install/lib/python*/site-packages"), folder / "install/local"),
        "LD_LIBRARY_PATH": folder / "install/lib",
    }
    return {name: ":".join(filter(None, [str(path), os.environ.get(name)])) for name, path in paths.items()}


def build(folder, packages):
    for name, kinds in packages.items():
        (folder / name / "msg").mkdir(parents=True)
        (folder / name / "CMakeLists.txt").write_text(PACKAGE.format(name=name, used=USED))
        (folder / name / "package.xml").write_text(MANIFEST.format(name=name))
        for kind, text in kinds.items():
            (folder / name / "msg" / f"{kind}.msg").write_text(text)
    parts = "".join(f"add_subdirectory({name})\n" for name in packages)
    (folder / "CMakeLists.txt").write_text(TOP.format(used=USED, root=ROOT) + parts)
    tools = {"PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"):
        tools[name] = ":".join(filter(None, [sys.prefix, os.environ.get(name)]))
    options = [f"-DCMAKE_INSTALL_PREFIX={folder}/install", f"-DPython3_EXECUTABLE={sys.executable}"]
    for words in (
        ["-S", folder, "-B", folder / "build", "-GNinja", "-DBUILD_TESTING=OFF", *options],
        ["--build", folder / "build", "-t", "install"],
    ):
        subprocess.run(["cmake", *words], check=True, env=os.environ | tools)
