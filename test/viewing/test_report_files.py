import dataclasses
import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from viewing_support import NAME, TRACK, refusal, stored_laps

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.cli.report import announce_report
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.planning.bound import known_minimum
from lmpc_racing_ros.records.lap import Samples, Verdict
from lmpc_racing_ros.report import figures
from lmpc_racing_ros.report.document import write_page
from lmpc_racing_ros.report.race import load_races
from lmpc_racing_ros.report.series import extremes
from lmpc_racing_ros.report.trace import trace
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import load_track


def page_data(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-9, 9), min_size=1, max_size=200), st.integers(2, 50))
def test_thinning_keeps_the_extremes(values, most):
    kept = extremes(np.array(values), most)
    assert len(kept) <= most
    assert (np.diff(kept) > 0).all()
    assert {min(values), max(values)} <= {values[index] for index in kept}


def test_a_lap_is_at_each_gate_at_that_gates_place(laps):
    course = build_course(TRACK, 0.07)
    lengths, reduced = course.gate_lengths, trace(laps[2], course, Settings())
    for gate, length, crossing in zip(TRACK.gates, lengths, laps[2].verdict.crossings, strict=True):
        point = np.array([np.interp(length, reduced.lengths, column) for column in reduced.path.T])
        assert gate.local(point) == pytest.approx([0, crossing.left, crossing.up], abs=0.005)


def test_the_report_holds_the_laps_and_the_minimum(laps, make_race, capsys):
    race = make_race(laps)
    assert main(["report", str(race), "--wait", "200"]) == 0
    assert str(race / "report.html") in capsys.readouterr().out
    (data,) = page_data(race / "report.html")["races"]
    times = [lap["verdict"]["time"] for lap in data["laps"]]
    assert times == pytest.approx([lap.verdict.time for lap in laps], abs=1e-6)
    assert 0.5 < data["minimum"] < min(filter(None, times))
    track = load_races(race, patience=0)[0].track_in(None)
    fitted = known_minimum(track, Settings().drone, laps[2].model)
    assert data["minimum"] == pytest.approx(fitted.time, abs=1e-6)
    assert "as it was fitted for lap 2" in data["fastest"]["words"]
    assert data["fastest"]["gate_times"] == pytest.approx(fitted.gate_times, abs=1e-6)
    announce_report(race)
    gap = f"{100 * (times[2] / fitted.time - 1):+.1f} % on a minimum of {fitted.time:.3f} s"
    assert capsys.readouterr().out.splitlines()[0] == f"Best: {times[2]:.3f} s in lap 2, {gap}."


def test_a_slow_search_for_the_minimum_costs_only_the_minimum(laps, make_race, capsys, monkeypatch):
    race = make_race(laps[:1])
    monkeypatch.setenv("XDG_CACHE_HOME", str(race / "empty cache"))
    assert main(["report", str(race), "--wait", "0.001"]) == 0
    assert "--wait" in capsys.readouterr().err
    assert page_data(race / "report.html")["races"][0]["minimum"] is None


def test_200_laps_of_the_largest_size_stay_under_15_mb(laps, make_race, tmp_path):
    """Each lap here is 40 s of noise along 40 m, which neither thins nor rounds well."""
    (race,) = load_races(make_race([]), patience=0)
    noise, times = np.random.default_rng(0).normal, np.arange(0, 40, 0.005)
    states = noise(size=(len(times), 12))
    states[:, :3] = -times[:, None] / 3**0.5
    flight = Samples(
        times,
        states,
        states,
        states,
        times,
        -states[:, 3:7],
        states[:, 8] ** 2,
        times.astype(str)[:0],
    )
    flight = dataclasses.replace(flight, solve_statuses=np.full(len(times), "ok"))
    battery = tuple((time, 4.123) for time in times[::20])
    lap = dataclasses.replace(laps[3], flight=flight, given_up_at=20.0, battery=battery)
    reduced = trace(lap, race.course, race.settings)
    page = write_page([dataclasses.replace(race, laps=[reduced] * 200)], tmp_path / "long.html")
    assert page.stat().st_size < 15e6


def test_figures_are_written_for_a_comparison_with_hostile_names(laps, make_race, tmp_path):
    races = [str(make_race(laps, r"_$\x$")), "--compare", str(make_race(laps[:2], "other"))]
    assert main(["report", *races, "--wait=0", "--dpi=40", "--png", str(tmp_path / "png")]) == 0
    images = {path.stem: imread(path) for path in (tmp_path / "png").iterdir()}
    assert set(images) == {"overview", "speed", "gates", "commands", "solve_times", "model"}
    assert all(np.ptp(image[..., :3], axis=2).max() > 0.2 for image in images.values()), "all grey"


def test_no_legend_lies_on_a_curve_and_a_pillar_has_its_width(laps, make_race):
    track = dataclasses.replace(TRACK, poles=(dataclasses.replace(TRACK.poles[0], radius=0.2),))
    races = load_races(make_race(laps, track=track), patience=0)
    for draw in (figures.speed, figures.commands, figures.solve_times, figures.overview):
        figure = draw(races)
        figure.draw_without_rendering()
        (legend,) = (axes.get_legend() for axes in figure.axes if axes.get_legend())
        assert not any(legend.get_window_extent().overlaps(axes.bbox) for axes in figure.axes)
    pillar = max(figure.axes[1].patches, key=lambda patch: np.ptp(patch.get_xy()[:, 1]))
    assert np.ptp(pillar.get_xy()[:, 0]) == pytest.approx(0.4, abs=0.01)


def test_a_report_imports_no_code_that_the_race_names(laps, make_race, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "stranger.py").write_text("open('imported', 'w').close()")
    names = dict.fromkeys(("race.init", "race.controller", "lmpc.cost"), "stranger:Code")
    race = make_race(laps[:2], settings=Settings().updated(names))
    assert main(["report", str(race), "--wait=0"]) == 0
    assert len(page_data(race / "report.html")["races"][0]["code"]) == 3
    assert not (tmp_path / "imported").exists()


def test_a_lap_without_samples_is_drawn(laps, make_race, tmp_path):
    flight = Samples(**{name: table[:0] for name, table in vars(laps[0].flight).items()})
    verdict = Verdict(None, (), np.inf, "", (Fault(Kind.POSE_GAP, "no poses were recorded"),))
    race = make_race([dataclasses.replace(laps[0], flight=flight, verdict=verdict)])
    assert main(["report", str(race), "--wait=0", "--dpi=30", "--png", str(tmp_path / "png")]) == 0
    assert page_data(race / "report.html")["races"][0]["laps"][0]["path"] == []


@pytest.mark.parametrize("source", ["race", "race/bag"])
def test_a_race_of_the_first_release_reports_from_its_folder_and_its_bag(source, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "released/race_0_1_0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    page = tmp_path / "old.html"
    assert main(["report", str(tmp_path / source), "--wait=0", "--out", str(page)]) == 0
    (data,) = page_data(page)["races"]
    assert data["venue"]["badge"] == "Simulated"
    assert [lap["role"] for lap in data["laps"]] == ["demonstration", "learning"]
    assert [lap["poses"]["rate"] for lap in data["laps"]] == pytest.approx([100, 100], abs=1)


def test_a_leading_equals_sign_is_no_formula_in_the_lap_table(laps, make_race):
    assert stored_laps(make_race(laps))[3]["failure"] == f"'{NAME}"


def test_races_on_different_tracks_are_not_compared(make_race, capsys):
    other = make_race([], "other", load_track("figure_eight"), Settings())
    assert "figure_eight" in refusal(capsys, "report", make_race([]), "--compare", other)


def test_bad_input_is_refused_and_nothing_is_overwritten(laps, make_race, tmp_path, capsys):
    race = make_race(laps[:1])
    table = (race / "laps.csv").read_bytes()
    assert "no such" in refusal(capsys, "report", tmp_path / "nothing")
    assert "not a race folder" in refusal(capsys, "report", race / "laps")
    assert ".html" in refusal(capsys, "report", race, "--wait=0", "--out", race / "laps.csv")
    assert "written" in refusal(
        capsys, "report", race, "--wait=0", "--out", race / "laps.csv/a.html"
    )
    assert "--wait" in refusal(capsys, "report", race, "--wait=nan")
    (race / "faults.json").write_text("[]")
    assert "faults.json" in refusal(capsys, "report", race, "--wait=0")
    (race / "faults.json").unlink()
    (race / "laps/0000/lap.json").write_text("{")
    assert "lap.json" in refusal(capsys, "report", race, "--wait=0")
    assert (race / "laps.csv").read_bytes() == table
