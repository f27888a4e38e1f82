"""Imports point down the layers, and only the nodes know ROS."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "lmpc_racing_ros"
LAYERS = (
    {"__init__", "__main__", "cli", "nodes"},
    {"analysis"},
    {"race", "sim", "crazyflie"},
    {"control", "estimation"},
    {"track", "model"},
    {"settings"},
    {"files"},
    {"errors", "__version__"},
)
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
GENERATED = {"msg", "srv", "_acados"}
SOURCES = sorted(
    path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] not in GENERATED
)


def imported_names(source):
    """Every import as a dotted name, those within functions included."""
    for node in ast.walk(ast.parse(source, feature_version=(3, 10))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def is_ros(name):
    top, _, rest = name.partition(".")
    if top == PACKAGE.name:
        return rest.partition(".")[0] in ("msg", "srv")
    return top in ("rclpy", "launch", "launch_ros") or top.endswith(
        ("_msgs", "_srvs", "_interfaces")
    )


def violations(layer, source):
    for name in imported_names(source):
        top, _, rest = name.partition(".")
        if is_ros(name):
            if layer != "nodes":
                yield f"{name} is ROS"
        elif not top:
            yield f"{name} is relative"
        elif top == PACKAGE.name and DEPTH.get(rest.partition(".")[0], 0) < DEPTH[layer]:
            yield f"{name} is above {layer}"


def test_imports_point_down_and_only_nodes_import_ros():
    found = [
        f"{path.relative_to(PACKAGE)}: {violation}"
        for path in SOURCES
        for violation in violations(
            path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path.read_text("utf-8")
        )
    ]
    assert SOURCES
    assert found == []


@pytest.mark.parametrize(
    "source",
    [
        "from lmpc_racing_ros.race.lap import Lap",
        "from lmpc_racing_ros import sim",
        "def late():\n    import lmpc_racing_ros.cli.main",
        "from ..race import lap",
        "import rclpy",
        "from geometry_msgs.msg import Pose",
        "from lmpc_racing_ros import msg",
    ],
)
def test_a_forbidden_import_is_noticed(source):
    assert len(list(violations("control", source))) == 1


def test_no_module_is_longer_than_400_lines():
    lengths = {path.name: len(path.read_text("utf-8").splitlines()) for path in SOURCES}
    assert {name: length for name, length in lengths.items() if length > 400} == {}
