"""Generates packages with the names and layouts of crazyswarm2's, which have no wheels."""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

LAYOUTS = {
    "crazyflie_interfaces": {
        "msg/Status.msg": "std_msgs/Header header; uint16 supervisor_info; "
        "float32 battery_voltage; uint8 pm_state; uint8 rssi; uint32 num_rx_broadcast; "
        "uint32 num_tx_broadcast; uint32 num_rx_unicast; uint32 num_tx_unicast; "
        "uint16 latency_unicast",
        "srv/Arm.srv": "bool arm; ---",
    },
    "motion_capture_tracking_interfaces": {
        "msg/NamedPose.msg": "string name; geometry_msgs/Pose pose",
        "msg/NamedPoseArray.msg": "std_msgs/Header header; NamedPose[] poses",
    },
}

MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Stand-in for tests</description>
  <maintainer email="nobody@example.invalid">lmpc_racing_ros</maintainer>
  <license>none</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""

PROJECT = """cmake_minimum_required(VERSION 3.21)
project({name})
foreach(package ament_cmake rosidl_default_generators std_msgs geometry_msgs)
  find_package(${{package}} REQUIRED)
endforeach()
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES std_msgs geometry_msgs)
# The ROS wheels export include folders of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${{targets}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
ament_package()
"""


def provide(cache):
    """Make both packages importable here, and return what a child's environment needs for that.

    Where the real ones are installed, they are used.
    """
    if all(importlib.util.find_spec(name) for name in LAYOUTS):
        return {}
    ros = Path(importlib.util.find_spec("rosidl_adapter").origin).parents[1]
    inputs = f"{LAYOUTS} {PROJECT} {ros} {sys.version} {np.__version__}"
    prefix = Path(cache) / hashlib.sha256(inputs.encode()).hexdigest()[:12]
    if not (prefix / "complete").exists():
        shutil.rmtree(prefix, ignore_errors=True)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda name: _build(name, prefix, ros), LAYOUTS))
        (prefix / "complete").touch()
    sys.path.append(str(prefix / "python"))
    # ROS opens these by name, and this process has read its library path long ago.
    for library in (prefix / "lib").glob("*_c.so"):
        ctypes.CDLL(str(library))
    folders = {"PYTHONPATH": prefix / "python", "LD_LIBRARY_PATH": prefix / "lib"}
    return {variable: _before(variable, folder) for variable, folder in folders.items()}


def _before(variable, path):
    return os.pathsep.join(filter(None, [str(path), os.environ.get(variable)]))


def _build(name, prefix, ros):
    source, build = prefix / "source" / name, prefix / "build" / name
    files = {path: text.replace("; ", "\n") + "\n" for path, text in LAYOUTS[name].items()}
    files["CMakeLists.txt"] = PROJECT.format(name=name, files=" ".join(LAYOUTS[name]))
    files["package.xml"] = MANIFEST.format(name=name)
    for path, text in files.items():
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        (source / path).write_text(text)
    paths = ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH")
    environment = os.environ | {variable: _before(variable, ros.parents[2]) for variable in paths}
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": prefix / "lib",
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    for arguments in (
        ["-S", source, "-B", build, *(f"-D{key}={value}" for key, value in options.items())],
        ["--build", build],
        ["--install", build],
    ):
        done = subprocess.run(
            ["cmake", *arguments], env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
