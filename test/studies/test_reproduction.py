from dataclasses import replace

import pytest

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.studies.reproduce import ablations, paper, plan, starts
from lmpc_racing_ros.studies.reproduce.store import Store
from lmpc_racing_ros.studies.reproduce.study import EXPERIMENTS, trials_of
from lmpc_racing_ros.studies.reproduce.trial import LapResult, Trial, fly


def lap(time, gates=7, speed=1.0, offset=0.1):
    path = [[0.0, 0.0, 1.0, 0.0], [1.0, 0.0, 1.0, speed]]
    failure = "missed a gate" * (gates < 7)
    return LapResult(time, gates, failure, 0.02, speed, offset, path, [1.0, 2.0])


def verdicts(section):
    return [finding.holds for finding in section.findings]


def test_the_papers_own_numbers_bear_out_its_findings_and_others_do_not():
    published = {
        (name,): [[lap(*entry) for entry in laps.values()]] for name, laps in paper.ABLATION.items()
    }
    assert verdicts(ablations.ablation(published)) == [True] * 6
    swapped = dict(zip(published, reversed(published.values()), strict=True))
    section = ablations.ablation(swapped)
    assert not any(verdicts(section)[i] for i in (0, 1, 2, 4, 5))
    assert "**Does not reproduce**" in section.markdown()


def test_a_faster_start_must_end_faster_to_count():
    published = {cell: [[lap(a[0]), lap(b[0])]] for cell, (a, b) in paper.STARTS.items()}
    assert verdicts(starts.starts(published)) == [True] * 4
    level = {cell: [[laps[0], lap(6.0), lap(5.0, 6)]] for cell, [laps] in published.items()}
    assert verdicts(starts.starts(level)) == [True, False, False, False]


def test_the_effects_of_rate_and_size_are_told_apart():
    results = {
        (rate, count): [[lap(30.0), lap(9.0, speed=40 / rate, offset=1 / count)]]
        for rate, count in plan.hyperparameters(False, "paper")
    }
    assert verdicts(ablations.hyperparameters(results)) == [True, True, False, False]


def test_the_full_study_has_the_papers_cells():
    assert set(plan.solver_time(False, "literal")) == set(paper.SOLVER_MS)
    cells = plan.starts(False, "paper")
    assert set(cells) == set(paper.STARTS)
    assert all(len({trial.seed for trial in trials}) == 8 for trials in cells.values())


def test_every_table_and_figure_is_written_from_stored_trials(tmp_path, capsys):
    store = Store(tmp_path)
    for trial in trials_of(list(EXPERIMENTS), quick=True):
        store.add(trial, [lap(20.0), lap(10.0), lap(None, 3)])
    assert main(["reproduce", "--quick", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().err.startswith("0 of")
    assert {file.stem for file in tmp_path.glob("*.csv")} == set(EXPERIMENTS)
    assert len(list(tmp_path.glob("*.png"))) == 8
    assert "72.24 ± 7.31" in (tmp_path / "results.md").read_text(encoding="utf-8")
    rows = (tmp_path / "ablation.csv").read_text(encoding="utf-8").splitlines()
    assert [row.split(",")[:2] for row in rows[1:3]] == [["literal", "0"], ["paper", "0"]]
    assert "20.00, 7/7 (23.24, 7/7)" in rows[1]


def test_a_study_flies_only_what_it_lacks(tmp_path, capsys):
    command = ["reproduce", "--only", "search", "--jobs", "2", "--out", str(tmp_path)]
    for expected in ("1 of 1", "0 of 1"):
        assert main(command) == 0
        assert expected in capsys.readouterr().err
    [trial] = trials_of(["search"], quick=False)
    first, second = Store(tmp_path).read(trial)
    assert (first.gates, first.failure, second.gates) == (7, "", 7)
    assert second.solver_ms
    [file] = (tmp_path / "trials").iterdir()
    file.write_text(file.read_text()[:100])
    assert Store(tmp_path).read(trial) is None


@pytest.mark.parametrize("plant", plan.TUNED_MPCC)
def test_the_tuned_mpcc_is_clean(plant):
    [trial] = plan.beyond(True, "")["split_s", plant, plan.TUNED]
    [result] = fly(trial)
    assert not result.failure
    assert result.time < 7.0


def test_a_trial_with_other_settings_is_not_mistaken_for_a_stored_one(tmp_path):
    store = Store(tmp_path)
    store.add(Trial("split_s", Settings(), 1), [lap(9.0)])
    assert store.read(Trial("split_s", Settings(), 1)) == [lap(9.0)]
    assert store.read(Trial("split_s", Settings().updated({"lmpc.horizon": 9}), 1)) is None


def test_a_folder_with_other_files_is_refused(tmp_path, capsys):
    (tmp_path / "results.md").write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "holds no study" in capsys.readouterr().err
    assert (tmp_path / "results.md").read_text() == "mine"


def test_the_study_of_k_changes_nothing_else():
    cells = plan.hyperparameters(False, "literal")
    few, many = (cells[16, count][0].settings.values() for count in (10, 20))
    assert [name for name in few if few[name] != many[name]] == ["lmpc.neighbours"]
    assert few["lmpc.neighbour_search"] == "nearest"


def test_the_study_of_k_learns_from_laps_that_miss_gates():
    [trial] = plan.hyperparameters(True, "paper")[16, 20]
    settings = trial.settings.updated(plan.STARTS["MPCC++ 0.10"])
    _, first, second = fly(replace(trial, settings=settings))
    assert first.failure
    assert second.time < first.time
