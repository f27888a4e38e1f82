"""One race through the nodes and one without ROS, which the tests here share."""

import contextlib
import shutil
from types import SimpleNamespace

import pytest
from viewing_support import NAME, TRACK, flown_laps, wait_for

from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder


@pytest.fixture(scope="session")
def ros_race(tmp_path_factory):
    """The folder of a race over DDS, and the markers and publishers that RViz would have seen."""
    pytest.importorskip("rclpy")
    from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
    from lmpc_racing_ros.nodes.launching.graph import Simulator, race_graph
    from lmpc_racing_ros.nodes.launching.monitor import Monitor
    from lmpc_racing_ros.nodes.launching.runner import Runner
    from lmpc_racing_ros.nodes.runtime.display_topics import MARKERS as TOPICS

    path = tmp_path_factory.mktemp("ros") / "race #1?"
    settings = Settings().updated({"pid.speed": 0.9, "pid.transit_speed": 1.5, "pid.rate": 50.0})
    RaceFolder.create(path, TRACK, settings, {})
    graph = race_graph(path, settings, 2, Simulator(), display=True)
    markers, publishers = {topic.name: [] for topic in TOPICS}, {}

    def listen():
        for topic in TOPICS:
            markers[topic.name] += monitor.messages(topic)
            for publisher in monitor.node.get_publishers_info_by_topic(f"/lmpc/{topic.name}"):
                publishers[topic.name] = publisher
        return runner.ended()

    with (
        contextlib.closing(PrivateDomain()) as domain,
        Monitor(domain) as monitor,
        Runner(graph, domain, path / "logs") as runner,
    ):
        wait_for(listen, 600)
        runner.stop()
        wait_for(lambda: len(listen()) == len(graph))
    assert not any(runner.ended().values()), {name: runner.output(name) for name in graph}
    # rosbags, with which the tests copy the bag, cannot open the race's own awkward path.
    bag = shutil.copytree(path / "bag", path.with_name("bag"))
    return SimpleNamespace(path=path, bag=bag, markers=markers, publishers=publishers)


@pytest.fixture
def laps():
    return flown_laps()


@pytest.fixture
def make_race(tmp_path):
    def make(laps, name="race", track=TRACK, settings=None):
        folder = RaceFolder.create(tmp_path / name, track, settings or Settings(), {"plant": NAME})
        for lap in laps:
            folder.add(lap)
        return folder.path

    return make
