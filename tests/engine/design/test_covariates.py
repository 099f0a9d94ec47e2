"""Covariates in a design, in patients' records and in reports."""

import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.engine.models.covariate_oracle import GROUP, Oracle, antibody, covariate_design, patient, random_patients
from tests.exchange.files import reading
from trialctl.engine.choice import choose
from trialctl.engine.design import parse_design
from trialctl.engine.design.covariate_keys import PATIENT_COLUMNS
from trialctl.engine.design.covariates import checked_values, midpoint_values, out_of_range
from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.engine.fitting import posterior_of
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.exchange.patients.headers import FIELDS
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.patient_file import read_patients
from trialctl.reports.covariate_figures import conditional_mtd_figure

BOTH = covariate_design(antibody(), GROUP)
NEXT = {"antibody": "70", "cancer": "RCC"}


@pytest.mark.parametrize(
    ("covariates", "changes", "message"),
    [
        ([GROUP, GROUP | {"name": "sex"}], {}, "one continuous and one binary"),
        ([GROUP, antibody() | {"name": "Cancer"}], {}, "different names"),
        ([GROUP | {"name": "Dose"}], {}, "covariates[1].name: is a column"),
        ([GROUP | {"name": "a=b"}], {}, "must be one word"),
        ([GROUP | {"levels": ["a", "A"]}], {}, "two different names"),
        ([antibody() | {"max": 20}], {}, "must be above min"),
        ([GROUP], {"pilot": [{"dose": 5, "dlt": 0}]}, "pilot: patients have no covariate values"),
        ([GROUP], {"model": {"kind": "hazards"}}, "model.kind"),
        ([GROUP], {"model": {"follow_up": "weighted"}}, "model.follow_up"),
        ([GROUP], {"model": {"rho0": {"prior": "beta", "a": 2, "b": 1}}}, "model.rho0"),
        ([GROUP], {"model": {"rho0": {"prior": "fixed", "value": 0.05}}}, "model.rho0"),
        ([GROUP], {"model": {"mtd": {"prior": "normal", "mean": 50, "sd": 9, "shift": 5}}}, "model.mtd.shift"),
    ],
)
def test_what_is_not_supported_is_refused(covariates, changes, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        covariate_design(*covariates, **changes)


@pytest.mark.parametrize("name", sorted(set(FIELDS) - set(PATIENT_COLUMNS)))
def test_a_covariate_named_like_an_optional_column_is_read_as_the_covariate(name):
    plan = covariate_design({"name": name, "kind": "binary", "levels": ["no", "yes"]})
    for header, layout in ((name, {}), ("other", {"column": {name: "other"}})):
        patients = reading(f"patient,dose,dlt,{header} / A,140,0,no / B,140,1,yes", plan, **layout).observations(plan)
        assert [(one.outcome.value, one.covariates[name]) for one in patients] == [("no-dlt", "no"), ("dlt", "yes")]


def test_a_design_survives_its_stored_form():
    assert parse_design(BOTH.model_dump(mode="json")) == BOTH


def test_the_keys_load_without_numpy():
    code = "import sys, trialctl.engine.design.covariates; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_values_have_one_spelling():
    assert checked_values(BOTH, {"cancer": " rcc", "antibody": "7.00e1"}) == NEXT
    assert checked_values(BOTH, {"antibody": "-0.0", "cancer": ""}, complete=False) == {"antibody": "0"}
    assert midpoint_values(BOTH) == {"antibody": "120", "cancer": "NSCLC"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"antibody": ""}, "covariate antibody: is missing"),
        ({"antibody": "7,5"}, "covariate antibody: must be a number"),
        ({"antibody": "nan"}, "covariate antibody: must be a number"),
        ({"antibody": "1e9"}, "very far from the design’s range"),
        ({"antibody": "1e999"}, "Choose another unit"),
        ({"cancer": "PC"}, "covariate cancer: must be NSCLC or RCC"),
        ({"age": "50"}, "covariate age: is not in this design"),
    ],
)
def test_bad_values_are_refused(change, message):
    with pytest.raises(InvalidInput, match=message):
        checked_values(BOTH, NEXT | change)


def test_an_added_covariate_needs_the_values_of_evaluated_patients():
    patients = [patient(1, 1, 0, antibody=30), patient(2, 2, 0, **NEXT), patient(3, 2, 0, antibody=30, cancer="PC")]
    patients.append(replace(patient(4, 2, 0), outcome=Outcome.PENDING))
    with pytest.raises(Refused, match=r"for P1 and P3\. Correct their record"):
        choose(BOTH, patients, NEXT)


def test_a_dropped_covariate_is_ignored():
    patients, design = random_patients(1, 6), covariate_design(GROUP)
    bare = [replace(one, covariates={"cancer": one.covariates["cancer"]}) for one in patients]
    first, second = (posterior_of(design, them, {"cancer": "RCC"}, 1e-2).quantile(0.25) for them in (patients, bare))
    assert first == second


def test_a_value_outside_the_range_is_flagged():
    patients = [patient(1, 1, 0, antibody=20), patient(2, 1, 0, antibody=221)]
    assert out_of_range(BOTH, patients[:1], NEXT | {"antibody": "220"}) is None
    assert "the next patient (19) and P2 (221)" in out_of_range(BOTH, patients, NEXT | {"antibody": "19"})


def test_the_rules_count_within_the_group():
    design = covariate_design(GROUP)
    patients = [patient(number, dose, 0, cancer="NSCLC") for number, dose in enumerate([1, 2, 4])]
    assert [choose(design, patients, {"cancer": level}).dose for level in GROUP["levels"]] == [8, 1]
    patients.append(patient(9, 1, 1, cancer="RCC"))
    assert [choose(design, patients, {"cancer": level}).dose for level in GROUP["levels"]] == [None, None]
    design = design.model_copy(update={"method": 1})
    assert [choose(design, patients, {"cancer": level}).dose for level in GROUP["levels"]] == [8, None]


def test_a_subgroup_is_fitted_by_itself():
    patients = random_patients(3, 16)
    own = [one for one in patients if one.covariates["cancer"] == "RCC"]
    group, oracle = analyse(BOTH, patients).subgroups[1], Oracle(covariate_design(antibody()), own, 13)
    assert (group.level, group.patients, group.at) == ("RCC", len(own), "at antibody 120 pmol/ml")
    assert group.dlts == sum(one.outcome == Outcome.DLT for one in own)
    found = [oracle.cdf(oracle.mtd({"antibody": "120"}), dose)[0] for dose in (group.low, group.median, group.high)]
    assert found == pytest.approx([0.025, 0.5, 0.975], abs=3e-3)


@pytest.mark.parametrize("covariates", [[antibody()], [GROUP | {"levels": ["<b>", "$x$"]}], [antibody(), GROUP]])
def test_the_figure_names_what_it_shows(covariates):
    design = covariate_design(*covariates)
    levels = covariates[-1].get("levels", [])
    patients = [patient(n, 5 + n, n == 1, antibody=150 * n, cancer=(levels or ["RCC"])[0]) for n in range(3)]
    patients.append(replace(patient(4, 2, 0), outcome=Outcome.PENDING))
    texts = set(ElementTree.fromstring(conditional_mtd_figure(analyse(design, patients), design, patients)).itertext())
    assert {"MTD (median)", "95% band", "DLT", "No DLT", *levels} <= texts


def test_a_patient_file_has_a_column_for_each_covariate(tmp_path):
    path = tmp_path / "patients.csv"
    path.write_text("patient,dose,dlt,Cancer,antibody\nP1,1,0,rcc,70.0\n")
    assert read_patients(path, BOTH, Layout()).observations(BOTH)[0].covariates == NEXT
    path.write_text("patient,dose,dlt,cancer,antibody\nP1,1,0,PC,70\n")
    with pytest.raises(InvalidInput, match="row 2, column cancer: 'PC' must be NSCLC or RCC"):
        read_patients(path, BOTH, Layout())
    path.write_text("patient,dose,dlt,cancer\nP1,1,0,RCC\n")
    with pytest.raises(InvalidInput, match="has no column for antibody"):
        read_patients(path, BOTH, Layout())


def test_the_manual_s_example_is_a_design():
    text = (Path(__file__).parents[3] / "docs" / "covariates.md").read_text(encoding="utf-8")
    covariates = tomllib.loads(text.split("```toml")[1].split("```")[0])["covariates"]
    assert [one.name for one in covariate_design(*covariates).covariates] == ["antibody", "cancer"]
