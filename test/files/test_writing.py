"""Safe writing."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmpc_racing_ros.files.writing import csv_text, plain_text, write_atomically


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    path = tmp_path / "laps.csv"
    write_atomically(path, "old")
    write_atomically(path, b"new")
    with pytest.raises(UnicodeEncodeError):
        write_atomically(path, "half \ud800")
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("=+-@'\ta1", max_size=4))
def test_no_cell_starts_a_formula_and_every_cell_reads_back(text):
    assert not csv_text(text).startswith(("=", "+", "-", "@", "\t"))
    assert plain_text(csv_text(text)) == text
