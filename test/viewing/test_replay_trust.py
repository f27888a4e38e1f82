"""A bag may be anybody's, so `replay` imports no code that only the bag names."""

import dataclasses

from viewing_support import refusal, replayed

from lmpc_racing_ros.cli import replay
from lmpc_racing_ros.logs.replay import open_recording


def test_code_that_a_bag_names_is_run_only_if_the_user_names_it_too(
    ros_race, tmp_path, monkeypatch, capsys
):
    def naming_code(*arguments):
        recording = open_recording(*arguments)
        settings = recording.settings.updated({"race.init": "stranger:Pilot"})
        return dataclasses.replace(recording, settings=settings)

    monkeypatch.setattr(replay, "open_recording", naming_code)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "stranger.py").write_text("raise RuntimeError('it was imported')")
    assert len(replayed(capsys, ros_race.bag)[0]) == 3
    assert "--set race.init=stranger:Pilot" in refusal(capsys, "replay", ros_race.bag, "--rerun")
    named = refusal(capsys, "replay", ros_race.bag, "--set", "race.init=stranger:Pilot")
    assert "it was imported" in named
