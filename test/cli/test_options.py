"""The options that the commands share."""

import argparse

import pytest

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.options.race import add_race_options, folder_from, race_from


def parsed(*words):
    parser = argparse.ArgumentParser()
    add_race_options(parser)
    return parser.parse_args([str(word) for word in words])


def begun(*words):
    arguments = parsed(*words)
    course, settings = race_from(arguments)
    return folder_from(arguments, course.track, settings, {})


def test_the_pace_holds_at_a_resume_until_it_is_lifted(tmp_path):
    begun("--track", "figure_eight", "--out", tmp_path, "--speed-max", 1.5, "--hold")

    kept = begun("--resume", "--out", tmp_path).settings.race
    lifted = begun("--resume", "--out", tmp_path, "--speed-max", "none", "--no-hold").settings.race

    assert (kept.speed_max, kept.hold) == (1.5, True)
    assert (lifted.speed_max, lifted.hold) == (0, False)


def test_a_controller_that_cannot_be_imported_is_refused_before_a_folder_is_made(tmp_path):
    with pytest.raises(InputError, match="no_such_module"):
        begun(
            "--track",
            "figure_eight",
            "--out",
            tmp_path / "race",
            "--controller",
            "no_such_module:A",
        )

    assert not (tmp_path / "race").exists()
