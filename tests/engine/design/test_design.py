import json
import subprocess
import sys

import pytest
import rfc8785

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, STEPS, design, keys
from tests.engine.models.test_models_accuracy import models
from trialctl.engine.design import Design, parse_design
from trialctl.engine.explain.describe import describe, describe_alpha, differences
from trialctl.errors import InvalidInput
from trialctl.exchange.design_file import design_from_bytes, design_to_toml

MODELS = models(LEVELS)
VARIANTS = [
    *({"model": model} for model in MODELS.values()),
    {},
    {"title": 'A "quoted" \\ 試験 🧪', "theta": "1/3", "doses": CONTINUOUS | {"start": 150.25}, "rules": NO_RULES},
    {"doses": STEPS | {"t1": 5, "t2": 0.05}, "alpha": {"values": [0.1, 0.3]}, "cohort_size": 3},
    {"doses": {"unit": "cells", "min": 1e12, "max": "1E15"}, "pilot": [{"dose": 1e12, "dlt": 1}]},
    {
        "model": {"link": "probit", "rho0": {"prior": "uniform"}, "mtd": {"prior": "beta", "a": 2, "b": 0.5}},
        "stopping": {"patients_at_dose": 9, "interval_width": 20.5, "mtd_estimate": "mean"},
    },
]


@pytest.mark.requirement("DES-2")
@pytest.mark.parametrize("changes", VARIANTS)
def test_a_design_survives_storage_and_toml(changes):
    plan = design(**changes)
    stored = rfc8785.dumps(plan.model_dump(mode="json"))
    assert Design.model_validate(json.loads(stored)) == plan
    assert design_from_bytes(design_to_toml(plan).encode(), "file") == plan
    assert all(section.text.endswith(".") for section in describe(plan))


def test_doses_are_stored_as_plain_decimals_with_defaults():
    stored = design(doses={"unit": "mg", "min": 0, "max": 1e2, "levels": [0.2, "0.60", 1.0]}).model_dump(mode="json")
    assert (stored["doses"]["levels"], stored["doses"]["max"]) == (["0.2", "0.6", "1"], "100")
    assert (stored["doses"]["start"], stored["rules"]["coherent"], stored["alpha"]["max"]) == ("0.2", True, 0.5)


@pytest.mark.requirement("DES-1")
@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"theta": 33}, "theta", "write 0.33"),
        ({"theta": "1/0"}, "theta", "fraction"),
        ({"theta": True}, "theta", "number"),
        ({"theta": 1}, "theta", "between"),
        ({"title": "a\x1b[2J"}, "title", "U+001B"),
        ({"title": "a\u202eb"}, "title", "U+202E"),
        ({"title": "x" * 201}, "title", "200"),
        ({"title": " "}, "title", "empty"),
        ({"max_patients": 1001}, "max_patients", "1000"),
        ({"max_patients": True}, "max_patients", "whole number"),
        ({"cohort_size": 5, "max_patients": 3}, "cohort_size", "the sample size"),
        ({"cohortsize": 3}, "cohortsize", "Did you mean cohort_size?"),
        ({"coherent": True}, "coherent", "under [rules]"),
        ({"alpha": 0.25}, "alpha", "table"),
        ({"alpha": {}}, "alpha.start", "missing"),
        ({"alpha": {"start": 0.6}}, "alpha.start", "the highest α"),
        ({"alpha": {"values": [0.2], "increment": 0.1}}, "alpha.values", "combined"),
        ({"alpha": {"start": 0.2, "count": "all"}}, "alpha.count", "'enrolled'"),
        ({"doses": LEVELS | {"levels": [10, 30, 20]}}, "doses.levels", "sort them"),
        ({"doses": LEVELS | {"levels": [10, 10]}}, "doses.levels", "repeats"),
        ({"doses": LEVELS | {"levels": [10, 100]}}, "doses.levels", "between"),
        ({"doses": LEVELS | {"levels": []}}, "doses.levels", "at least 2"),
        ({"doses": LEVELS | {"levels": [10, "20 mg"]}}, "doses.levels[2]", "no unit"),
        ({"doses": CONTINUOUS | {"levels": list(range(140, 241))}}, "doses.levels", "100"),
        ({"doses": LEVELS | {"step": 10}}, "doses.step", "combined"),
        ({"doses": LEVELS | {"start": 25}}, "doses.start", "such as 20"),
        ({"doses": STEPS | {"step": 0.001}}, "doses.step", "10,000"),
        ({"doses": CONTINUOUS | {"max": 140}}, "doses.max", "above the minimum dose"),
        ({"doses": CONTINUOUS | {"max": 1e12}}, "doses.max", "1,000,000 times"),
        ({"doses": CONTINUOUS | {"max": "1e999"}}, "doses.max", "another unit"),
        ({"doses": CONTINUOUS | {"max": float("nan")}}, "doses.max", "number"),
        ({"doses": CONTINUOUS | {"min": 0}}, "doses.min", "only with levels"),
        ({"model": {"kind": "cubic"}}, "model.kind", "'logistic'"),
        ({"model": {"mtd": {"prior": "flat"}}}, "model.mtd", "'uniform'"),
        ({"model": {"mtd": {"prior": "uniform", "a": 1}}}, "model.mtd.a", "does not apply"),
        ({"model": {"rho0": {"prior": "beta", "a": 0, "b": 1}}}, "model.rho0.a", "0.1"),
        ({"model": "blrm"}, "model", "table"),
        ({"model": {"kind": "hazards", "link": "probit"}}, "model.link", "does not apply"),
        ({"model": {"rho0": {"prior": "fixed", "value": 0.25}}}, "model.rho0.value", "under θ"),
        ({"model": {"mtd": {"prior": "uniform", "max": 80}}}, "model.mtd.max", "at least the maximum dose (90)"),
        ({"model": {"mtd": {"prior": "lognormal", "mean": 3.9, "sd": 1}}}, "model.mtd.mean", "minimum dose (10)"),
        ({"model": {"mtd": {"prior": "normal", "mean": 50, "sd": 1e5}}}, "model.mtd.sd", "to 8000"),
        ({"model": MODELS["one-parameter"] | {"zero_dose": 10}}, "model.zero_dose", "under 10"),
        ({"model": MODELS["one-parameter"] | {"beta_max": 2}}, "model.beta_max", "above the lowest β"),
        ({"model": MODELS["one-parameter"] | {"epsilon": 0.8}}, "model.epsilon", "1 − θ"),
        ({"model": MODELS["blrm"] | {"sd": [1, 0]}}, "model.sd[2]", "at least 0.05"),
        ({"model": MODELS["blrm"] | {"sd": [1, 4]}}, "model.sd[2]", "at most 3"),
        ({"model": MODELS["blrm"] | {"mean": [1]}}, "model.mean[2]", "missing"),
        ({"model": MODELS["crm"] | {"slope": [0, 1000]}}, "model.slope", "dose unit"),
        ({"model": MODELS["crm"] | {"intercept": [0, -10]}}, "model.intercept", "must rise"),
        ({"rules": {"coherent": "no"}}, "rules.coherent", "true or false"),
        ({"pilot": [{"dose": 10, "dlt": 2}]}, "pilot[1].dlt", "true or false"),
    ],
)
def test_a_problem_names_its_key_and_remedy(changes, place, words):
    with pytest.raises(InvalidInput) as refusal:
        design(**changes)
    [problem] = refusal.value.problems
    assert problem.place == place
    assert words in problem.message


@pytest.mark.requirement("DES-1")
def test_all_problems_are_listed():
    with pytest.raises(InvalidInput, match=r"plan\.toml has 3 problems"):
        parse_design(keys(theta=0, doses=LEVELS | {"start": 5}, rules={"coherant": False}), "plan.toml")


def test_alpha_in_prose():
    prose = describe_alpha(design(alpha={"start": 0.25, "increment": 0.05, "after": 8}))
    assert "starts at 25% and rises by 5 percentage points at a time, up to 50%: first with 9 patients" in prose


def test_differences():
    assert differences(design(), design()) == []
    assert differences(design(), design(alpha={"start": 0.3}, stopping={"patients_at_dose": 6})) == [
        "“Starting α” changed from 25% to 30%",
        "“Patients at one dose” was set to 6 patients",
    ]


def test_checking_a_design_imports_no_numerics():
    program = (
        "import sys; from trialctl.cli.planning.design import *; from trialctl.exchange.design_file import *;"
        "from trialctl.engine.design import parse_design; from trialctl.engine.explain.describe import describe;"
        f"plans = [parse_design(one) for one in {[keys(model=model) for model in MODELS.values()]}];"
        "[(describe(one), one.model.alternatives(one.model_basis)) for one in plans];"
        "[(one.model.mtd_ceiling(one.model_basis)) for one in plans];"
        "describe(design_from_bytes(design_template().encode(), ''));"
        "print({'numpy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_differences_spell_choices_units_and_small_changes():
    changed = design(
        theta="0.2501",
        model={"kind": "logistic", "rho0": {"prior": "fixed", "value": 0.1}},
        rules={"coherent": False},
        pilot=[{"dose": 150, "dlt": True}],
    )
    said = differences(design(theta="1/3"), changed)
    assert "“Target risk θ” changed from 1/3 to 25.01%" in said
    assert "“Prior of ρ0” changed from “Beta” to “Fixed”" in said
    assert "“No escalation after a DLT” changed from Yes to No" in said
    assert f"“Pilot patients, row 1: Dose” was set to 150 {changed.doses.unit}" in said


def test_a_range_that_follows_from_the_levels_does_not_outlive_an_edit_of_the_file():
    keys = {"title": "T", "theta": 0.25, "dlt_window_days": 28, "max_patients": 20, "alpha": {"start": 0.25}}
    written = design_to_toml(parse_design(keys | {"doses": {"unit": "mg", "levels": [25, 50, 100, 200]}}))
    assert design_from_bytes(written.replace("200", "150").encode(), "design.toml").doses.max == 150
