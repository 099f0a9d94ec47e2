import json
from decimal import Decimal
from math import hypot, sqrt

import pytest
from click.testing import CliRunner

from trialctl.cli.planning.ji_study import ji_study
from trialctl.engine.design.ji_designs import ji_design
from trialctl.simulation.ji_study import CURVES
from trialctl.simulation.run import simulate
from trialctl.simulation.study import Arm, Risks, Study

# How many trials stand behind the paper's figures, and behind those of a separate quadrature implementation.
PAPER, SEPARATE = 1000, 20_000
STUCK = {"0.2": (0.144, 0.151), "0.4": (0.089, 0.097), "0.6": (0.142, 0.153), "0.8": (0.196, 0.202)}


@pytest.fixture(scope="module")
def ewoc():
    arms = [
        Arm(name=start, design=ji_design("EWOC", Decimal(start), stopping={"mtd_estimate": "median"}))
        for start in STUCK
    ]
    study = Study(arms=arms, scenarios=[Risks(name="1", risks=CURVES["Curve 1"])], trials=SEPARATE, seed=2019)
    return {one.arm: one for one in simulate(study).characteristics}


def agrees(figure, share, trials):
    """Within three standard errors of the difference, and the rounding of a printed share."""
    return abs(figure.value - share) <= 3 * hypot(figure.error, figure.error * sqrt(SEPARATE / trials)) + 0.0005


@pytest.mark.parametrize("start", STUCK)
def test_the_original_design_gets_stuck_as_often_as_published(ewoc, start):
    assert agrees(ewoc[start].stuck, STUCK[start][0], PAPER)
    assert agrees(ewoc[start].stuck, STUCK[start][1], SEPARATE)


def test_it_treats_few_above_the_mtd_and_many_at_the_lowest_dose(ewoc):
    above, lowest = ewoc["0.2"].treated_above_mtd, ewoc["0.2"].doses[0].treated
    assert above.value < 0.05
    assert 0.1 < lowest.value < 0.2
    assert agrees(above, 0.018, SEPARATE)
    assert agrees(lowest, 0.182, SEPARATE)


def test_its_median_was_never_given_in_half_of_the_trials(ewoc):
    never = ewoc["0.2"].estimate_never_given
    assert never.value > 0.5 - 3 * never.error
    assert agrees(never, 0.506, SEPARATE)


def test_the_command_runs_six_designs_in_sixteen_scenarios():
    result = CliRunner().invoke(ji_study, ["--trials", "2", "--json"])
    found = json.loads(result.stdout)
    cells = [
        (one["characteristics"]["scenario"], one["start"], one["characteristics"]["arm"]) for one in found["cells"]
    ]
    assert (len(set(cells)), len({cell[:2] for cell in cells}), len({cell[2] for cell in cells})) == (96, 16, 6)
    assert {start for curve, start, _ in cells if curve == "Curve 1"} == set(STUCK)
    assert [one["paper"] for one in found["comparisons"][:4]] == [f"{paper:.1%}" for paper, _ in STUCK.values()]


@pytest.mark.parametrize("option", [("--trials", "0"), ("--seed", "-1"), ("--workers", "0")])
def test_a_bad_option_is_named(option):
    result = CliRunner().invoke(ji_study, option)
    assert result.exit_code == 1
    assert f"{option[0]}: must be" in result.stderr
