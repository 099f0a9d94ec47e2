"""The commands that need no installation: design and next-dose."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from trialctl.cli.main import main


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def next_dose(rows, *options):
    Path("patients.csv").write_text("patient,dose,dlt\n" + rows)
    return run("next-dose", "design.toml", "patients.csv", *options)


@pytest.fixture(autouse=True)
def template(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("design", "template", "-o", "design.toml").exit_code == 0


def test_the_template_is_printed_and_described():
    assert run("design", "template").stdout_bytes == Path("design.toml").read_bytes()
    assert "from 140 to 425 mg/m²" in run("design", "check", "design.toml").stdout
    assert json.loads(run("design", "check", "design.toml", "--json").stdout)["design"]["theta"] == "1/3"


def test_the_template_overwrites_nothing():
    Path("design.toml").write_text("mine")
    assert run("design", "template", "-o", "design.toml").exit_code == 1
    assert Path("design.toml").read_text() == "mine"


def test_next_dose_as_text_and_json():
    assert next_dose("A,140,0\nB,211,0").stdout.startswith("Next dose: 242.4 mg/m²\n")
    answer = json.loads(next_dose("A,140,0\nB,211,0", "--json").stdout)
    assert (answer["action"], answer["dose"], answer["alpha"], answer["warnings"]) == ("treat", "242.4", 0.25, [])
    assert answer["mtd"]["quantile"] == pytest.approx(242.4172138, abs=0.00028)


def test_a_stop_is_a_success():
    result = next_dose("A,140,1")
    assert (result.exit_code, result.stdout.splitlines()[0]) == (0, "Stop the trial")


@pytest.mark.parametrize(
    ("rows", "options", "code", "words"),
    [
        ("A,140,maybe", [], 1, "patients.csv: row 2, column dlt"),
        ("", ["--covariate", "age=60"], 1, "not in this design"),
        ("", ["--covariate", "age"], 2, "NAME=VALUE"),
    ],
)
def test_bad_input_gives_a_message_and_no_dose(rows, options, code, words):
    result = next_dose(rows, *options)
    assert (result.exit_code, result.stdout) == (code, "")
    assert words in result.stderr


def test_a_missing_file_is_named():
    assert "absent.toml: cannot be read" in run("design", "check", "absent.toml").stderr


def test_next_dose_shows_other_priors():
    rows = json.loads(next_dose("A,140,0\nB,211,0", "--json").stdout)["sensitivity"]
    assert rows[0]["dose"] == "242.4"
    assert rows[-1]["prior"] in next_dose("A,140,0\nB,211,0").stdout


def test_the_tree_as_text_and_json():
    assert run("tree", "design.toml", "--depth", "1").stdout.splitlines() == [
        "Next: 140 mg/m² (α 25%)",
        "|- no DLT: 211.2 mg/m² (α 25%)",
        "`- DLT: stop (by the rule “Stop if the trial begins with DLTs”)",
    ]
    Path("patients.csv").write_text("patient,dose,dlt\nA,140,0\nB,211,0")
    root = json.loads(run("tree", "design.toml", "patients.csv", "--json").stdout)["tree"]
    assert (root["dose"], len(root["children"][1]["children"])) == ("242.4", 2)
    assert "--depth" in run("tree", "design.toml", "--depth", "40").stderr
    assert run("tree").exit_code == run("tree", "design.toml", "--trial", "T").exit_code == 2
