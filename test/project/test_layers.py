"""Imports point down the layers with no circles between folders, and only the nodes know ROS."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "lmpc_racing_ros"
LAYERS = (
    {"__init__", "__main__", "cli"},
    {"nodes"},
    {"studies"},
    {"report", "export"},
    {"logs", "sim", "options"},
    {"racer", "crazyflie"},
    {"learning", "safety"},
    {"flight"},
    {"lmpc", "messages"},
    {"control", "estimation"},
    {"planning", "storage"},
    {"records"},
    {"course"},
    {"track", "model"},
    {"settings", "files"},
    {"errors", "faults", "__version__"},
)
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
GENERATED = {"msg", "srv", "_acados"}
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
    if path.relative_to(PACKAGE).parts[0] not in GENERATED
}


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


def violations(sources):
    found, needs = [], defaultdict(set)
    for path, source in sources.items():
        folder = path.partition("/")[0].removesuffix(".py")
        for name in imported_names(source):
            top, _, rest = name.partition(".")
            other = rest.partition(".")[0]
            if is_ros(name):
                found += [f"{path}: {name} is ROS"] if folder != "nodes" else []
            elif not top:
                found.append(f"{path}: {name} is relative")
            elif top == PACKAGE.name and DEPTH.get(other, 0) < DEPTH[folder]:
                found.append(f"{path}: {name} is above {folder}")
            elif top == PACKAGE.name and other != folder:
                needs[folder].add(other)
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        found.append(f"circle: {error.args[1]}")
    return found


def too_long(sources):
    return [path for path, source in sources.items() if len(source.splitlines()) > 500]


def test_imports_point_down_and_only_nodes_import_ros():
    assert SOURCES
    assert violations(SOURCES) == []


@pytest.mark.parametrize(
    "source",
    [
        "from lmpc_racing_ros.flight.pilot import Pilot",
        "from lmpc_racing_ros import sim",
        "def late():\n    import lmpc_racing_ros.cli.main",
        "from ..flight import lap",
        "import rclpy",
        "from geometry_msgs.msg import Pose",
        "from lmpc_racing_ros import msg",
    ],
)
def test_a_forbidden_import_is_noticed_beside_a_namesake(source):
    assert len(violations({"control/one.py": source, "nodes/one.py": ""})) == 1


def test_a_circle_within_a_layer_is_noticed():
    one_way = {"learning/one.py": "import lmpc_racing_ros.safety.two"}
    assert violations(one_way) == []
    assert violations(one_way | {"safety/two.py": "import lmpc_racing_ros.learning.one"})


def test_no_module_is_longer_than_500_lines():
    assert too_long(SOURCES) == []
    assert too_long({"flight/one.py": "\n" * 501, "nodes/one.py": ""}) == ["flight/one.py"]
