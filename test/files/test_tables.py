"""Tables as loggers and spreadsheets save them."""

import numpy as np
import pytest

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.table import read_table

CLEAN = "t,pos_x,label\n0.0,1.250,a\n0.01,-0.001,b\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ["t|time", "pos_x"])

    return read


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": GERMAN,
    "a separator line": "sep=;\n" + GERMAN,
    "a title": "Flight 3, t and x, Monday\n\n" + CLEAN,
    "a commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "two files joined": CLEAN.replace("a\n", "a\nt,pos_x,label\n"),
    "other names": CLEAN.replace("t,pos_x", "Time [s], Pos X (m)"),
    "quotes and exponents": CLEAN.replace("1.250", '"1.25"').replace("-0.001", "-1E-3"),
    "quoted decimal commas": CLEAN.replace("1.250", '"1,250"').replace("0.01", '"0,01"'),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_as_people_save_it_equals_the_clean_one(read, name):
    table = read(VARIANTS[name])
    assert table.numbers("t|time").tolist() == [0, 0.01]
    assert table.numbers("pos_x").tolist() == [1.25, -0.001]
    assert table.texts("label") == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x00", "save it as CSV"),
        (b"\x89PNG\r\n\x1a\n\x00\x01", "not text"),
        ("1,2\n3,4\n", ":1: found no header row with t, pos_x"),
        ("t,pos_x\n", ":1: has no rows"),
        (CLEAN.replace("pos_x", "px"), ":1: there is no column pos_x; the header has t, px"),
        (CLEAN.replace("label", "POS_X"), ":1: duplicate column"),
        (CLEAN.replace(".", ","), ":2: .*decimal commas"),
        (CLEAN.replace("1.250", '"1,250"'), ":2: .*ambiguous"),
        (GERMAN.replace("1,250", "1.250"), ":2: .*ambiguous"),
        ("Title\n\n" + CLEAN.replace("-0.001", "NaN"), ":5: column pos_x must be a finite"),
        (CLEAN + "#REF!,#REF!,c", ":4: column pos_x must be a number"),
        (CLEAN + "0.02", ":4: column pos_x is empty"),
        (CLEAN.replace(",a", ',"a'), ":2: .*quote"),
    ],
)
def test_an_unclear_table_is_refused_with_its_line(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content).numbers("pos_x")


def test_gaps_become_nan_only_when_asked_for(read):
    values = read(CLEAN + "0.02,,c\n0.03,nan,d\n").numbers("pos_x", gaps=True)
    np.testing.assert_array_equal(values, [1.25, -0.001, np.nan, np.nan])


def test_a_row_below_the_header_may_give_the_units(tmp_path):
    (tmp_path / "log.csv").write_text("t,x,label\n[ms],mm,-\n0,5,m\n")

    table = read_table(tmp_path / "log.csv", ["t"])

    assert (table.units, table.lines, table.texts("label")) == (["ms", "mm", ""], [3], ["m"])
