"""A `Racer` whose laps cannot be written."""

import errno
import logging

from api_support import Loop

from lmpc_racing_ros import read_laps
from lmpc_racing_ros.storage.folder import RaceFolder


def test_a_full_disk_is_warned_of_and_close_stores_the_laps_once_there_is_room(
    tmp_path, monkeypatch, caplog
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    loop = Loop(laps=1, folder=tmp_path / "race")
    with monkeypatch.context() as patch, caplog.at_level(logging.WARNING, "lmpc_racing_ros"):
        patch.setattr(RaceFolder, "add", full)
        loop.start().finish()
    assert "No space left on device [not_stored]" in caplog.text
    assert list(read_laps(tmp_path / "race")) == []
    loop.racer.close()
    assert [lap.verdict.clean for lap in read_laps(tmp_path / "race")] == [True, True]
