"""The tables, figures and PDF of a simulation."""

import subprocess
import sys

import pytest

from tests.reports import poppler
from trialctl.engine.design import parse_design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.reports.design_report import render_design_report
from trialctl.reports.simulation_figures import scenario_figures
from trialctl.reports.simulation_measures import MEASURES
from trialctl.reports.simulation_tables import Table, tables
from trialctl.simulation.comparators import DEFINITIONS
from trialctl.simulation.results import Characteristics, Margin, Results
from trialctl.simulation.run import simulate
from trialctl.simulation.sample_size import sample_size
from trialctl.simulation.study import parse_study

NAME = "<b>Bold</b> $x$"
CURVE = {"kind": "curve", "name": NAME, "rho0": 0.05, "mtd": 25}


def design(**doses):
    keys = {"title": "Example", "theta": 0.3, "dlt_window_days": 21, "max_patients": 6, "alpha": {"start": 0.25}}
    return parse_design(keys | {"doses": {"unit": "mg", "min": 10, "max": 40} | doses})


LEVELS = design(levels=[10, 20, 40])


def simulated(arms, *scenarios):
    return simulate(parse_study({"arms": arms, "scenarios": scenarios, "trials": 4, "seed": 77}))


def comparators(*names):
    return [{"name": name, "design": LEVELS, "comparator": name} for name in names]


@pytest.fixture(scope="module")
def mixed():
    arms = [{"name": "Listed", "design": LEVELS}, {"name": "Any", "design": design()}, *comparators("3+3")]
    return simulated(arms, CURVE, {"kind": "random", "name": "Random"})


def test_three_plus_three_with_certain_outcomes_reads_as_its_rules_say():
    selected, treated, overall = tables(
        simulated(comparators("3+3"), {"kind": "risks", "name": "A", "risks": [0, 1, 1]})
    )
    assert selected.columns == ("Dose (mg)", "True risk (%)", "3+3")
    assert selected.rows[0] == ("10", "0.0", "100.0 ± 0.0")
    # Three at the lowest dose, three DLTs at the next, and three more at the lowest.
    assert [row[2] for row in treated.rows] == ["66.7 ± 0.0", "33.3 ± 0.0", "0.0 ± 0.0"]
    assert dict(overall.rows)["Sample size (patients)"] == "9.00 ± 0.00"


def test_arms_with_other_doses_share_a_table(mixed):
    rows = {row[0]: row[2:] for row in tables(mixed)[1].rows}
    assert [cell == "–" for cell in rows["20"]] == [False, True, False]
    assert [cell == "–" for cell in rows["10 to 13.75"]] == [True, False, True]


def test_a_wide_table_is_split_without_loss():
    parts = Table("T", "Note", tuple("abcdefg"), (tuple("1234567"),), headers=2).parts(4)
    assert ["".join(part.columns) for part in parts] == ["abcde", "abfg"]
    assert ["".join(part.rows[0]) for part in parts] == ["12345", "1267"]
    assert [part.note for part in parts] == ["", "Note"]


def test_no_measure_is_left_out():
    others = {"arm", "scenario", "true_mtd", "doses", "endings", "reviews"}
    assert {measure.key for measure in MEASURES} == Characteristics.model_fields.keys() - others


def test_tables_load_no_drawing_library():
    code = (
        "import sys, trialctl.cli.planning.simulate; sys.exit(bool({'matplotlib', 'weasyprint'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_figure_names_each_arm_and_keeps_text_as_text(mixed):
    (svg,) = scenario_figures(mixed, NAME)
    assert all(f">{name}<" in svg for name in ("Listed", "Any", "3+3", "True MTD"))
    assert "<b>" not in svg


def test_the_report_holds_what_a_protocol_needs(mixed, tmp_path):
    pdf = render_design_report(mixed, sample_size(mixed.study, Margin(measure="sd", value=8)), demo=True)
    pages = poppler.pages(pdf)
    text = "".join("".join(pages).split())
    warnings = [warning.message for warning in design_warnings(LEVELS)]
    for wanted in (NAME, DEFINITIONS["3+3"], *warnings, "Fewest patients for a mean posterior SD of at most 8 mg"):
        assert "".join(wanted.split()) in text
    assert all("Seed 77" in page and "DEMONSTRATION DATA" in page for page in pages)
    assert all(embedded for _, embedded in poppler.fonts(pdf))
    (tmp_path / "a.pdf").write_bytes(pdf)
    subprocess.run(["pdfdetach", "-saveall", "a.pdf"], cwd=tmp_path, check=True)
    assert Results.model_validate_json((tmp_path / "results.json").read_bytes()) == mixed
