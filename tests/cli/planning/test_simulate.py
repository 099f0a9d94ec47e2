"""`simulate` and `sample-size`, as their user meets them."""

import csv
import json
import math
from pathlib import Path

import pytest
from click.testing import CliRunner

from trialctl.cli.main import main
from trialctl.cli.planning import study_run
from trialctl.simulation import run as running

ANY_DOSE = """
title = "Example"
theta = 0.3
dlt_window_days = 21
max_patients = 6
[alpha]
start = 0.25
[doses]
unit = "mg"
min = 10
max = 40
"""
SCENARIOS = """
[[scenarios]]
name = "=Steep"
risks = [0.1, 0.3, 0.6]
[[scenarios]]
name = "Model"
rho0 = 0.05
mtd = 25
[accrual]
mean_gap_days = 7
"""
QUICK = "simulate levels.toml --truth 0.1,0.3,0.6 --trials 6"


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def answer(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("any.toml").write_text(ANY_DOSE)
    Path("levels.toml").write_text(ANY_DOSE + "levels = [10, 20, 40]")
    Path("backfill.toml").write_text(ANY_DOSE + "levels = [10, 20, 40]\n[backfill]\npatients_per_dose = 2")
    Path("scenarios.toml").write_text(SCENARIOS)


@pytest.fixture
def no_run(monkeypatch):
    monkeypatch.setattr(running, "simulate", lambda *_: pytest.fail("the run started"))


def test_a_certain_dlt_stops_every_trial_at_its_first_patient():
    found = answer("simulate levels.toml --truth 1,1,1 --truth 0,0,0 --trials 5 --seed 1")
    assert (found["trials"], found["doses"]) == (5, ["10", "20", "40"])
    assert (found["treated"], found["selected"], found["none_selected"]) == ([1, 0, 0], [0, 0, 0], 1)
    assert [cell["dlt_rate"]["value"] for cell in found["characteristics"]] == [1, 0]


def test_the_printed_seed_repeats_the_run():
    first = run(QUICK).stdout
    seed = first.split("seed ")[1].split(",")[0]
    assert run(f"{QUICK} --seed {seed}").stdout == first


def test_saved_results_run_again():
    found = answer("simulate levels.toml --scenarios scenarios.toml --compare boin --trials 4 --seed 0")
    Path("saved.json").write_text(json.dumps(found))
    assert answer("simulate --rerun saved.json") == found
    assert run("simulate --rerun saved.json --seed 0").exit_code == 2


def test_options_add_to_the_scenario_file_and_override_its_accrual():
    study = answer("simulate levels.toml --curve 0.1,30 --scenarios scenarios.toml --no-wait --trials 1")["study"]
    assert [one["name"] for one in study["scenarios"]] == ["Scenario 1", "=Steep", "Model"]
    assert study["accrual"] == {"mean_gap_days": 7, "wait": False, "not_evaluable": 0}


def test_the_prior_on_rho0_is_varied():
    arms = answer("simulate levels.toml --curve 0.1,30 --rho0-sensitivity --trials 1")["study"]["arms"]
    priors = [json.dumps(arm["design"]["model"]["rho0"]) for arm in arms]
    assert arms[0]["name"] == "levels"
    assert len(set(priors)) == len(priors) > 1


def test_the_files_hold_what_the_json_holds():
    found = answer("simulate levels.toml --scenarios scenarios.toml --trials 4 --csv a.csv --plots p --report a.pdf")
    rows = list(csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines()))
    treated = [float(row["value"]) for row in rows if (row["scenario"], row["measure"]) == ("'=Steep", "treated")]
    assert treated == found["treated"]
    assert {row["seed"] for row in rows} == {str(found["seed"])}
    assert sorted(path.name for path in Path("p").iterdir()) == ["01-steep.svg", "02-model.svg"]
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("levels.toml --truth 0.1,0.2,33", "--truth '0.1,0.2,33': a risk is a probability, not a percentage. For 33%"),
        ("levels.toml --truth 0.1,0.2", "It has 2, and levels.toml has 3 dose levels (10 to 40 mg)"),
        ("levels.toml --truth 0.3,0.2,0.5", "--truth '0.3,0.2,0.5': has risks that fall"),
        ("levels.toml --truth -0.1,0.2,0.5", "--truth '-0.1,0.2,0.5': a risk must be at least 0"),
        ("levels.toml --truth 0.1;0.2;nan", "must be numbers with commas"),
        ("any.toml --truth 0.1,0.2,0.3", "any.toml allows any dose. Use --curve"),
        ("any.toml --curve 5,20", "--curve '5,20': RHO0 is a probability, not a percentage"),
        ("any.toml --curve 0.05", "needs two numbers"),
        ("any.toml --curve 0.05,5", "--curve '0.05,5': needs an MTD above the minimum"),
        ("any.toml --curve 0.05,20 --compare 3+3", "--compare: 3+3 needs a design with levels"),
        ("any.toml --curve 0.05,20 --no-wait", "--gap: must be above 0"),
        ("any.toml --curve 0.05,20 --not-evaluable 10", "--not-evaluable: must be a share from 0 to 0.5. For 10%"),
        ("backfill.toml --curve 0.05,20", "--gap: must be above 0, because “backfill” has backfill"),
        ("backfill.toml --curve 0.05,20 --gap 5 --no-wait", "--no-wait: patients must wait"),
        ("any.toml --curve 0.05,20 --gap nan", "--gap: must be a number"),
        ("any.toml --scenarios scenarios.toml", "scenarios.toml: scenario “=Steep”: needs the doses"),
        ("--rerun any.toml", "any.toml: holds no simulation"),
        ("any.toml --curve 0.05,20 --csv any.toml", "any.toml already exists"),
        ("any.toml --curve 0.05,20 --plots .", "already exists"),
        ("any.toml --curve 0.05,20 --report no/a.pdf", "the folder no is missing"),
        ("any.toml --curve 0.05,20 --report a --csv ./a", "a name of their own"),
        (f"any.toml --curve 0.05,20 --csv {'x' * 300}", "File name too long"),
    ],
)
def test_refusals_come_first_and_name_what_was_typed(no_run, line, message):
    result = run(f"simulate {line}")
    assert result.exit_code == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.6]", "60]", "scenarios[1].risks: a risk is a probability, not a percentage. For 60% write 0.6."),
        ("mean_gap_days", "mean_gap", "Did you mean mean_gap_days?"),
        ("mtd = 25", "", "scenarios[2].mtd: is missing"),
        ('"Model"', "Model", "is not valid TOML"),
        ("[accrual]", "[population.age]\n[accrual]", "population.age: is no covariate"),
    ],
)
def test_a_faulty_scenario_file_is_named(no_run, old, new, message):
    Path("scenarios.toml").write_text(SCENARIOS.replace(old, new))
    result = run("simulate levels.toml --scenarios scenarios.toml")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: scenarios.toml: ")
    assert message in result.stderr


def test_ctrl_c_writes_nothing(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "simulate", interrupted)
    result = run(f"{QUICK} --csv a.csv --plots p")
    assert (result.exit_code, result.stderr) == (130, "Cancelled. No file was written.\n")
    assert not Path("a.csv").exists()
    assert not Path("p").exists()


def test_files_are_saved_when_the_reader_of_the_tables_has_left(monkeypatch):
    def closed(_):
        raise BrokenPipeError

    monkeypatch.setattr(study_run, "show_tables", closed)
    with pytest.raises(BrokenPipeError):
        run(f"{QUICK} --csv a.csv")
    assert Path("a.csv").exists()


def test_sample_size_starts_from_the_uniform_prior():
    found = answer("sample-size levels.toml --trials 3 --seed 1 --margin 9 --csv a.csv --plots p")
    assert found["curves"][0]["points"][0]["sd"]["value"] == pytest.approx(30 / math.sqrt(12), rel=1e-3)
    assert found["smallest"] == 0
    assert Path("a.csv").read_text("utf-8-sig").count("\n") == 1 + 7 * 4
    assert Path("p/sample-size.svg").read_text().startswith("<svg")


def test_a_margin_out_of_reach_is_said_to_be():
    assert "over 6" in run("sample-size levels.toml --trials 3 --margin 0.01 --measure hpd95").stdout
    assert "--margin: must be a number above 0" in run("sample-size levels.toml --margin nan").stderr
