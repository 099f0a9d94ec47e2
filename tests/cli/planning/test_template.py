"""`design template` for a user's own doses."""

import tomllib

import pytest
from click.testing import CliRunner
from scipy import integrate

import trialctl
from trialctl.cli.main import main
from trialctl.engine.design.starting_points import STARTING_POINTS
from trialctl.engine.explain.design_warnings import design_warnings

DOUBLING = "10,20,40,80,160,320"


def run(options):
    return CliRunner().invoke(main, ["design", "template", *options.split()], catch_exceptions=False)


def template(options):
    return trialctl.load_design(tomllib.loads(run(options).stdout))


@pytest.mark.requirement("DES-7")
@pytest.mark.parametrize("levels", [DOUBLING, "0.05,0.1,0.3", "100,125,150,175,200,225,250,275"])
@pytest.mark.parametrize(("theta", "cohort"), [("0.2", 3), ("0.3", 1), ("1/3", 2)])
def test_it_is_fit_to_use_and_climbs_to_the_top_dose_without_ever_falling(levels, theta, cohort):
    design = template(f"--levels {levels} --theta {theta} --cohort-size {cohort} --max-patients 30")
    assert (design.method, design.theta, design.cohort_size, design.max_patients) == (3, theta, cohort, 30)
    assert (design.doses.min, design.doses.max) == (design.doses.levels[0], design.doses.levels[-1])
    assert (design.selection.can_exceed_alpha, design.alpha.max) == (False, 0.5)
    assert design_warnings(design) == ()
    patients = []
    while (decision := trialctl.next_dose(design, patients)).dose:
        assert decision.warnings == ()
        patients += [(decision.dose, False)] * cohort
    assert patients == sorted(patients)
    assert decision.estimate.dose == patients[-1][0] == design.doses.max


@pytest.mark.parametrize("theta", [0.15, 0.2, 0.25, 0.3, 0.4])
def test_its_prior_is_the_flattest_that_begins_within_alpha(theta):
    def chance(shape):
        return integrate.quad(lambda rho1: (1 - theta / rho1) ** shape, theta, 1)[0]

    design = template(f"--levels {DOUBLING} --theta {theta}")
    shape = design.model.rho0.b
    assert chance(shape) <= 0.25 < chance(shape - 1)
    assert trialctl.posterior(design).cdf(10) == pytest.approx(chance(shape), abs=1e-7)


@pytest.mark.parametrize("name", list(STARTING_POINTS)[1:])
def test_the_papers_designs_are_one_option_away_and_keep_the_rules_on(name):
    design = template(f"--levels {DOUBLING} --start-from {name} --unit µg/kg")
    assert (design.model.kind, design.doses.unit) == (
        {"crm": "skeleton", "boin": "flexible-range"}.get(name, "logistic"),
        "µg/kg",
    )
    assert all(rule.is_on for rule in design.safety_rules() if not rule.OPTIONAL)


def test_without_levels_it_is_the_published_example_and_says_so():
    assert (template("").model.kind, template("").doses.levels) == ("logistic", None)
    assert "--levels" in run("").stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--levels 10,5", "--levels: must rise, but 5 follows 10"),
        ("--levels 10,x", "--levels: entry 2 must be a number"),
        ("--levels 0,10", "--levels: entry 1 must be greater than 0"),
        ("--levels 10", "--levels: needs at least 2"),
        ("--levels 10,20 --theta 30", "--theta: is a probability, not a percentage"),
        ("--levels 10,20 --cohort-size 40", "--cohort-size: cannot exceed"),
        ("--start-from two-stage", "--start-from: needs dose levels"),
    ],
)
def test_a_bad_option_is_named(options, words):
    result = run(options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr
