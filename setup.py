"""Builds a wheel: the Python code, the messages that CMakeLists.txt generates, and acados."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "lmpc_racing_ros"
SOURCE = Path(__file__).resolve().parent


class RosDistribution(Distribution):
    """A distribution whose data files are known only once it is built."""

    def has_data_files(self) -> bool:
        """Make a normal install run `install_data`."""
        return True

    def has_data(self) -> bool:
        """Make an editable install run it too."""
        return True


class BuildInterfaces(build_ext):
    """Generates the messages with the ROS wheels of the build environment."""

    def run(self) -> None:
        """Put the generated Python and acados in the package, and the rest under the prefix."""
        staging = self._run_cmake()
        package = (SOURCE if self.editable_mode else Path(self.build_lib)) / PACKAGE
        generated = staging / "python" / PACKAGE
        for file in generated.rglob("*"):
            if file.suffix in (".py", ".so") and file != generated / "__init__.py":
                _replace(file, package / file.relative_to(generated))
        _bundle_acados(package / "_acados")
        files = [*staging.glob("lib/*.so"), *staging.glob("share/**/*")]
        self.distribution.data_files = [
            (str(file.parent.relative_to(staging)), [str(file)]) for file in files if file.is_file()
        ]

    def get_outputs(self) -> list[str]:
        """Claim no module for the placeholder extension."""
        return []

    def get_output_mapping(self) -> dict[str, str]:
        """Claim no module for the placeholder extension."""
        return {}

    def _run_cmake(self) -> Path:
        if not shutil.which("cmake"):
            sys.exit("CMake is missing. Install it with: sudo apt install cmake")
        work = Path(self.build_temp).resolve() / "cmake"
        # CMake's cache would name the environment of an earlier, isolated build.
        shutil.rmtree(work, ignore_errors=True)
        staging, environment = work / "staging", _ros_environment()
        options = {
            "BUILD_FOR_WHEEL": "ON",
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": staging,
            "CMAKE_INSTALL_RPATH": "$ORIGIN",
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        for arguments in (
            ["-S", SOURCE, "-B", work, *(f"-D{name}={value}" for name, value in options.items())],
            ["--build", work, "--parallel", str(os.cpu_count() or 1)],
            ["--install", work, "--strip"],
        ):
            subprocess.run(["cmake", *arguments], env=environment, check=True)
        return staging


def _ros_environment() -> dict[str, str]:
    """Point the build at the ROS wheels, which an isolated build keeps outside `sys.prefix`."""
    site_packages = _package_folder("rosidl_adapter").parent
    prefix = site_packages.parents[2]
    libraries = [prefix / "lib", *site_packages.glob("ros_*.libs")]
    return os.environ | {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries)),
    }


def _bundle_acados(target: Path) -> None:
    """Take acados from its wheel, and leave behind the casadi that would overwrite the real one."""
    if importlib.util.find_spec("acados") and not target.exists():
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(_package_folder("acados"), target, ignore=ignored)


def _package_folder(name: str) -> Path:
    return Path(importlib.util.find_spec(name).origin).parent


def _replace(source: Path, target: Path) -> None:
    # Writing into a library that a running node has loaded would crash that node.
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    shutil.copy(source, target)


setup(
    distclass=RosDistribution,
    ext_modules=[Extension(f"{PACKAGE}.interfaces", sources=[])],
    cmdclass={"build_ext": BuildInterfaces},
)
