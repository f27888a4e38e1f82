import io
import math
import re
from dataclasses import replace
from types import SimpleNamespace

from lmpc_racing_ros.cli.terminal import LapSummary, LapTable

LAPS = [
    LapSummary(0, "pid", 20.0, 7, 0.11),
    LapSummary(1, "lmpc", None, 3, -0.002, failure="touched gate 4"),
    LapSummary(2, "lmpc", 5.0, 7, 0.03, backed_off="lap 1 failed", converged=True),
]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(laps, stream, status="flying"):
    with LapTable(7, 2, stream=stream) as table:
        for lap in laps:
            table.add(lap)
            table.status(status)
    return stream.getvalue()


def test_on_a_circuit_a_lap_from_a_hover_is_compared_with_none():
    stream = io.StringIO()
    with LapTable(7, 2, stream=stream, circuit=True) as table:
        table.add(LapSummary(4, "lmpc", 3.0, 7, 0.03))
        table.add(LapSummary(5, "lmpc", 5.0, 7, 0.03, flying=True))
    assert [" ".join(line.split()) for line in stream.getvalue().splitlines()][1:] == [
        "4 lmpc 3.000 s - 7/7 3.0 cm clean, from a hover",
        "5 lmpc 5.000 s - 7/7 3.0 cm clean",
        "2 of 2 laps clean.",
    ]


def test_a_pipe_gets_a_short_result_for_each_lap_and_each_reason_once():
    later = [replace(LAPS[2], number=3), replace(LAPS[2], number=4, backed_off="")]
    lines = [" ".join(line.split()) for line in shown(LAPS + later, io.StringIO()).splitlines()]
    assert lines == [
        "lap controller time change gates clearance result",
        "0 pid 20.000 s - 7/7 11.0 cm clean",
        "1 lmpc - - 3/7 -0.2 cm failed: touched gate 4",
        "2 lmpc 5.000 s -75.0 % 7/7 3.0 cm clean, backed off",
        "backed off: lap 1 failed",
        "3 lmpc 5.000 s +0.0 % 7/7 3.0 cm clean, backed off",
        "4 lmpc 5.000 s +0.0 % 7/7 3.0 cm clean, converged",
        "4 of 5 laps clean.",
    ]


def test_a_long_name_keeps_the_columns_in_line():
    names = ("lab.pilots.careful:Careful", "lab.pilots:VeryCarefulPilot", "lmpc")
    laps = [LapSummary(number, name, 9.0, 7, 0.1) for number, name in enumerate(names)]
    heading, *lines, _ = shown(laps, io.StringIO()).splitlines()
    assert [line.split()[1] for line in lines] == ["Careful", "VeryCar...", "lmpc"]
    assert {line.index("clean") for line in lines} == {heading.index("result")}


def test_a_terminal_also_gets_progress(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown(LAPS, Terminal(), "lap 2: brake"))
    assert all(words in text for words in ("3/3", "lap 2: brake", "touched gate 4"))


def test_markup_and_control_characters_stay_text(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    hostile = "[/red]\x1b]0;title\x07:smile:"
    for stream in (io.StringIO(), Terminal()):
        text = shown([LapSummary(0, "pid", None, 0, 0.1, failure=hostile)], stream, hostile)
        assert r"[/red]\x1b]0;title\x07:smile:" in text
        assert "\x1b]" not in text


def test_an_ascii_pipe_takes_any_text():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    LapTable(1, 0, stream=stream).add(LapSummary(0, "pid", None, 0, math.inf, failure="Tür"))
    assert rb"failed: T\xfcr" in stream.buffer.getvalue()


def test_a_lap_and_its_message_give_the_same_line(laps):
    for lap in laps:
        fields = {**vars(lap), **vars(lap.verdict), "time": lap.verdict.time or math.nan}
        assert LapSummary.of(
            SimpleNamespace(**fields, failure=lap.verdict.failure)
        ) == LapSummary.of(lap)
