"""ROS parameter files, wherever a settings file goes."""

import pytest

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.sources import gather_settings

WANTED = Settings().updated({"lmpc.horizon": 9, "drone.mass": 0.035})
VALUES = "{lmpc.horizon: 9, drone: {mass: 0.035}}"


@pytest.fixture
def read(tmp_path):
    def read(text, option="file"):
        (tmp_path / "params.yaml").write_text(text)
        return gather_settings(**{option: str(tmp_path / "params.yaml")})

    return read


@pytest.mark.parametrize("option", ["file", "drone", "preset"])
@pytest.mark.parametrize(
    "text",
    [
        f"/**:\n  ros__parameters: {VALUES}",
        f"/lmpc/controller:\n  ros__parameters: {VALUES}",
        f"lmpc:\n  controller:\n    ros__parameters: {VALUES}",
        f"ros__parameters: {VALUES}",
        "controller:\n  ros__parameters: {lmpc.horizon: 9}\n"
        "/**:\n  ros__parameters: {lmpc.horizon: 12, drone.mass: 0.035, use_sim_time: true}",
    ],
)
def test_each_way_to_name_the_nodes_gives_the_values(read, text, option):
    assert read(text, option) == WANTED


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("/server:\n  ros__parameters: {rates: [1, 2]}", ":4: the node '/server' is given no"),
        ("/*:\n  ros__parameters: {laps: 3}", ":4: laps is not a setting"),
    ],
)
def test_what_is_left_out_is_named(read, more, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(f"/**:\n  ros__parameters: {VALUES}\n{more}") == WANTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("/**:\n  ros__parameters:\n    drone.mas: 0.03", ":3: .*did you mean 'drone.mass'"),
        ("/**:\n  ros__parameters:\n    drone: {mass: 33}", ":3: .*grams"),
        ("/**:\n  ros__parameters:\n  lmpc.horizon: 9", ":3: 'lmpc.horizon' is outside"),
        (f"/**:\n  ros__parameters: {VALUES}\npid.rate: 50", ":3: 'pid.rate' is outside"),
        ("/**:\n  lmpc.horizon: 9", ":1: .*needs `ros__parameters:`"),
        ("/**:\n  ros__parameters: {use_sim_time: true}", ":1: holds no setting"),
        ("/**:\n  ros__parameters:\n    pid.rate: 50\n    pid: {rate: 60}", ":4: duplicate"),
        (
            "a:\n  ros__parameters: {pid.rate: 50}\nb:\n  ros__parameters: {pid.rate: 60}",
            ":4: pid.rate differs from line 2",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"params\.yaml{cause}"):
        read(text)
