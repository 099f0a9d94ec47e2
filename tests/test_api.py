"""The Python API, which is kept for ever."""

import doctest
import inspect
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import trialctl
from tests.engine.designs import design
from trialctl.exchange.design_file import design_to_toml

SIGNATURES = {
    "load_design": "(source)",
    "load_patients": "(path, design, *, mapping=None)",
    "next_dose": "(design, patients=(), *, covariates=None)",
    "posterior": "(design, patients=(), *, covariates=None)",
    "dose_tree": "(design, patients=(), *, depth, covariates=None)",
}
TYPES = ["Decision", "Design", "MtdPosterior", "Node", "Observation", "Outcome"]
ERRORS = ["InvalidInput", "Refused", "TrialctlError"]


def bare(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters]))


def test_the_names_and_signatures_stay():
    assert sorted(trialctl.__all__) == sorted([*SIGNATURES, *TYPES, *ERRORS, "__version__"])
    assert {name: bare(getattr(trialctl, name)) for name in SIGNATURES} == SIGNATURES
    assert [getattr(trialctl, name).__name__ for name in TYPES + ERRORS] == TYPES + ERRORS
    methods = {name: bare(one) for name, one in vars(trialctl.MtdPosterior).items() if not name.startswith("_")}
    assert methods == {"cdf": "(self, dose)", "quantile": "(self, probability)", "risk": "(self, dose)"}
    assert list(trialctl.Node.model_fields) == [
        "dose",
        "alpha",
        "patients",
        "dlts",
        "note",
        "children",
        "paused",
        "review",
    ]
    assert not hasattr(trialctl, "decide")


def test_importing_the_package_loads_no_library():
    program = "import sys, trialctl; assert not {'pydantic', 'numpy', 'trialctl.api'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_examples_of_the_manual_run():
    page = Path(__file__).parents[1] / "docs" / "python-api.md"
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, tried > 8) == (0, True)


def test_every_form_of_a_patient_gives_the_same_decision(tmp_path):
    (tmp_path / "d.toml").write_text(design_to_toml(design()), encoding="utf-8")
    (tmp_path / "p.csv").write_text("patient,dose,dlt\nA,10,0\nB,20,1\nC,10,NE\nD,10,\n")
    plan = trialctl.load_design(str(tmp_path / "d.toml"))
    pairs = [(np.int64(10), np.False_), (np.float64(20), 1), ("10", "NE"), (Decimal(10), None)]
    mappings = ({"dose": dose, "dlt": dlt} for dose, dlt in pairs)
    from_file = trialctl.next_dose(plan, trialctl.load_patients(tmp_path / "p.csv", plan))
    assert trialctl.next_dose(plan, pairs) == trialctl.next_dose(plan, mappings) == from_file


@pytest.mark.parametrize(
    "patient",
    [
        *[(10, 2), (10, "no"), (10, float("nan")), (float("nan"), 0), (True, 0), (10,), 10, {"dose": 10}],
        *[{"dose": 10, "dlt": 0, "age": 3}, {"dose": 10, "dlt": 1, "days": 29}, {"dose": 10, "dlt": 0, "days": -1}],
        trialctl.Observation("A", Decimal(10), "toxic"),
    ],
)
def test_a_bad_patient_is_named(patient):
    with pytest.raises(trialctl.InvalidInput, match="patient 2"):
        trialctl.next_dose(design(), [(10, 0), patient])


def test_the_posterior_refuses_what_is_no_dose_or_probability():
    mtd = trialctl.posterior(design())
    for method, value in ((mtd.cdf, float("nan")), (mtd.risk, -1), (mtd.quantile, 25)):
        with pytest.raises(trialctl.InvalidInput):
            method(value)
