"""A bag may be anybody's, so `replay` imports no code that only the bag names."""

import tarfile
from pathlib import Path

from viewing_support import refusal, replayed

from lmpc_racing_ros.cli import replay
from lmpc_racing_ros.logs.replay import open_recording


def test_code_that_a_bag_names_is_run_only_if_the_user_names_it_too(tmp_path, monkeypatch, capsys):
    with tarfile.open(Path(__file__).parents[1] / "released/race_0_1_0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    bag = tmp_path / "race/bag"

    def naming_code(*arguments):
        recording = open_recording(*arguments)
        recording.settings = recording.settings.updated({"race.init": "stranger:Pilot"})
        return recording

    monkeypatch.setattr(replay, "open_recording", naming_code)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "stranger.py").write_text("raise RuntimeError('it was imported')")
    assert len(replayed(capsys, bag)[0]) == 2
    assert "--set race.init=stranger:Pilot" in refusal(capsys, "replay", bag, "--rerun")
    named = refusal(capsys, "replay", bag, "--set", "race.init=stranger:Pilot")
    assert "it was imported" in named
