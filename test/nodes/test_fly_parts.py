"""What `fly` and `practice:=true` do before any node runs: options, keys and the screen."""

import contextlib
import io

import numpy as np
import pytest
from rich.console import Console

from lmpc_racing_ros.cli.fly_keys import command_of_line, commands_of_keys
from lmpc_racing_ros.cli.fly_screen import Screen, Situation
from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.messages.checks import Check
from lmpc_racing_ros.nodes.launching.arguments import prepare_launch
from lmpc_racing_ros.nodes.launching.domain import environments_domain

from .racing import SHORT_TRACK

LAB = {"link": "cflib", "uri": "usb://7", "mocap": "vrpn", "host": "localhost"}


@pytest.fixture
def launched(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_TRACK)

    def launched(**values):
        values = {"out": str(tmp_path / "race"), "track": str(tmp_path / "short.yaml"), **values}
        with contextlib.closing(prepare_launch(values, simulated=False)) as race:
            return race

    return launched


def test_practice_replaces_the_radio_and_the_cameras_whatever_is_named(launched):
    race = launched(practice="true", **LAB)
    link, mocap, drone = (race.graph[name].parameters for name in ("link", "mocap", "practice"))
    assert link["link.uri"] == drone["link.uri"]
    assert link["link.uri"].startswith("udp://127.0.0.1:")
    assert mocap["poses.system"] == "ros"
    assert not mocap["poses.topic"].startswith("/")
    assert race.domain.id != environments_domain()
    assert not any(node.parameters.get("use_sim_time") for node in race.graph.values())
    assert race.folder.settings.link.uri == "usb://7"


@pytest.mark.parametrize(
    ("changes", "confined"),
    [({}, True), ({"mocap": "ros"}, False), ({"link": "crazyswarm2_cpp"}, False)],
)
def test_dds_stays_on_this_machine_if_no_other_ros_program_is_needed(launched, changes, confined):
    domain = launched(**LAB | changes).domain
    assert (domain and domain.id) == (environments_domain() if confined else None)


def test_the_pace_and_the_controller_reach_the_nodes_and_are_changed_at_a_resume(launched):
    wanted = {"race.speed_max": 1.5, "race.hold": True, "race.controller": "pid"}
    graph = launched(speed_max="1.5", hold="true", controller="pid").graph
    assert all(node.parameters.items() >= wanted.items() for node in graph.values())
    assert launched(resume="true").graph["controller"].parameters.items() >= wanted.items()
    race = launched(resume="true", speed_max="none", hold="false").folder.settings.race
    assert (race.speed_max, race.hold) == (0, False)


@pytest.mark.parametrize(
    "values", [{"lockstep": "true"}, {"plant": "nominal"}, {"seed": "3"}, {"domain": "220"}]
)
def test_an_option_of_practice_never_flies_a_real_drone(launched, values):
    with pytest.raises(InputError, match="would fly a real drone"):
        launched(**values)


@pytest.mark.parametrize(
    ("words", "cause"), [(["--start", "--track=split_s"], "needs --practice"), ([], "--track")]
)
def test_a_real_drone_needs_a_key_and_its_own_track(tmp_path, capsys, words, cause):
    assert main(["fly", f"--out={tmp_path / 'race'}", *words]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "race").exists()


@pytest.mark.parametrize(
    ("keys", "commands"),
    [
        ("s", ["start"]),
        ("S", ["start"]),
        ("\x1bOS", []),
        ("\x1b[D\x1b[B\x1bs", []),
        ("rms", []),
        ("\x1b[A ", ["cut"]),
        ("\x1b ", ["cut"]),
        ("l  ", ["land", "cut", "cut"]),
        ("\x03\x1a", ["quit", "quit"]),
    ],
)
def test_only_a_key_of_its_own_starts_and_a_cut_always_counts(keys, commands):
    assert commands_of_keys(keys) == commands


def test_a_line_holds_a_command_or_its_key():
    lines = ("Start\r", " l ", "emergency", " ", "", "\r", "loop")
    assert list(map(command_of_line, lines)) == ["start", "land", "cut", "cut", "", "", "loop"]


@pytest.mark.parametrize("size", [(80, 24), (200, 60), (60, 16), (12, 3)])
def test_the_screen_fits_and_keeps_the_keys_and_what_to_do(launched, monkeypatch, size):
    width, height = size
    console = Console(file=io.StringIO(), width=width, height=height, force_terminal=True)
    monkeypatch.setattr("lmpc_racing_ros.cli.fly_screen.Console", lambda **_: console)
    checks = [Check("battery", False, "3.1 V", "recharge"), Check("link", True)]
    laps = ["lap time", *(f"{number} clean" for number in range(100))]
    situation = Situation("landed", {}, np.array([90.0, 0, 0]), checks, [], laps, "")
    with Screen(
        launched(), ["track: \x1b[2J[red]"], ["start", "land", "cut", "quit"], []
    ) as screen:
        screen.show(situation, [f"note {number}" for number in range(50)])
        picture = console.file.getvalue().rpartition("\x1b[H")[2]
    assert picture.count("\n") == height - 1
    assert "\x1b[2J" not in picture
    if width >= 60:
        for words in ("REAL DRONE", "[red]", "recharge", "99 clean", "note 49", "SPACE", "@"):
            assert words in picture
