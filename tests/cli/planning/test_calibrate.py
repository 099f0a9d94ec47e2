"""`design calibrate`, as its user meets it. The searches are cut short, to be quick."""

import json
from pathlib import Path

import pytest

from tests.cli.planning.test_simulate import answer, run
from tests.docs.pages import blocks, commands
from trialctl.exchange.design_file import read_design
from trialctl.simulation.calibration import calibrate, candidates, search

ANY_DOSE = """
title = "Example"
theta = 0.3
dlt_window_days = 21
max_patients = 9
cohort_size = 3
[alpha]
start = 0.1
[doses]
unit = "mg"
min = 10
max = 40
"""
LEVELS = ANY_DOSE + "levels = [10, 20, 40]\n"
QUICK = "design calibrate design.toml --truth 0.05,0.3,0.6 --trials 400 --seed 1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("design.toml").write_text(LEVELS)
    monkeypatch.setattr(search, "_rounds", lambda design: 0)
    monkeypatch.setattr(candidates, "_FIXED", (0.35,))
    monkeypatch.setattr(candidates, "_STARTS", ())


def said(result):
    return " ".join(result.stdout.split())


def test_the_winner_is_written_and_simulate_confirms_its_figures(monkeypatch):
    monkeypatch.setattr(search, "_rounds", lambda design: 1)
    found = answer(f"{QUICK} --max-overdose 0.3 --output new.toml")
    assert found["verdict"] == "improved"
    assert read_design(Path("new.toml")).model_dump(mode="json") == found["design"] == found["winner"]
    changed = {key for key in found["start"] if found["start"][key] != found["winner"][key]}
    assert changed == {one["key"].partition(".")[0] for one in found["changes"]} <= {"alpha", "model"}
    assert "narrow-scenarios" in [one["code"] for one in found["warnings"]]
    simulated = answer("simulate design.toml new.toml --compare boin --truth 0.05,0.3,0.6 --trials 400 --seed 1")
    for arm, expected in zip(("start", "winner", "boin"), simulated["characteristics"], strict=True):
        assert found["overall"][arm]["mtd_found"] == pytest.approx(expected["doses"][1]["selected"])
        assert found["overall"][arm]["treated_above_mtd"] == pytest.approx(expected["treated_above_mtd"])


def test_any_number_of_workers_gives_the_same_result():
    line = "design calibrate design.toml --trials 100 --seed 3 --max-overdose 0.5"
    assert answer(line) == answer(f"{line} --workers 2")


def test_the_tables_name_the_changes_and_the_worst_scenario_with_a_tolerable_dose():
    text = said(run(f"{QUICK} --truth 0.5,0.6,0.7 --truth 0.25,0.45,0.6 --max-overdose 0.9"))
    for part in ("Starting design Winner BOIN", "alpha.start 0.1 0.35", "is “Scenario 3”", "within the cap of 90%"):
        assert part in text


def test_the_starting_design_is_kept_when_nothing_can_beat_it():
    result = run("design calibrate design.toml --truth 1,1,1 --trials 100 -o new.toml")
    assert "Keep the starting design." in said(result)
    assert read_design(Path("new.toml")) == read_design(Path("design.toml"))


def test_a_cap_that_nothing_meets_fails_and_writes_nothing():
    line = "design calibrate design.toml --truth 0.5,0.6,0.7 --trials 100 --max-overdose 0.2 -o new.toml --json"
    result = run(line)
    found = json.loads(result.stdout)
    assert (result.exit_code, found["verdict"], found["design"]) == (1, "cap-not-met", None)
    assert "No acceptable candidate meets the cap of 20%" in result.stderr
    assert not Path("new.toml").exists()


def test_a_design_with_any_dose_is_calibrated_without_boin():
    Path("design.toml").write_text(ANY_DOSE)
    text = said(run("design calibrate design.toml --trials 20 --seed 1"))
    assert "MTD near 16 mg" in text
    assert "BOIN is left out" in text


def test_the_manuals_commands_run():
    Path("scenarios.toml").write_text('[[scenarios]]\nname = "A"\nrisks = [0.05, 0.3, 0.6]')
    for line in commands(f"```sh\n{blocks('calibration.md', 'sh')[0]}```"):
        assert json.loads(run(f"{line.removeprefix('trialctl ')} --trials 100 --json").stdout)["verdict"]


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ("", "--max-overdose 20", "--max-overdose: must be a share"),
        ("", "--max-overdose nan", "--max-overdose: must be a share"),
        ("", "--trials 5", "--trials: must be from 34 to 166,666"),
        ("", "--trials 200000", "--trials: must be from 34 to 166,666"),
        ("", "--truth 0.1,0.2", "needs one risk for each level"),
        ("", "--output design.toml", "design.toml"),
        ("", "--output missing/new.toml", "is missing or read-only"),
        ("", "--scenarios late.toml", "Calibrate without the scenario file’s [accrual]"),
        ('[model]\nkind = "hazards"', "", "This design shares no decisions"),
        ("[backfill]\npatients_per_dose = 2", "", "Calibrate the design without its [backfill]"),
        ('[[covariates]]\nname = "sex"\nkind = "binary"\nlevels = ["f", "m"]', "", "So is any with covariates"),
    ],
)
def test_refusals_come_before_the_search(monkeypatch, keys, options, message):
    monkeypatch.setattr(calibrate, "calibrate", lambda *_: pytest.fail("the search started"))
    Path("design.toml").write_text(LEVELS + keys)
    Path("late.toml").write_text(
        '[[scenarios]]\nname = "A"\nkind = "random"\n[accrual]\nmean_gap_days = 5\nwait = false'
    )
    result = run(f"design calibrate design.toml {options}")
    assert result.exit_code == 1
    assert message in result.stderr


def test_ctrl_c_writes_nothing(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(calibrate, "search", interrupted)
    result = run(f"{QUICK} -o new.toml")
    assert (result.exit_code, result.stderr) == (130, "Cancelled. No file was written.\n")
    assert not Path("new.toml").exists()
