"""A released method gives the same decisions for ever. When one of these fails, mend the code: never the fixture."""

from pathlib import Path

import pytest
from pydantic import TypeAdapter

from tests.frozen import decisions
from trialctl.engine.decide import decide
from trialctl.engine.design import StoredDesign
from trialctl.engine.methods import METHODS

CASES = {method: decisions.read(Path(__file__).parent / f"method-{method}") for method in METHODS}
PARTS = 12
# The tolerances of replay: as shares of the dose range for the MTD, and as they stand for probabilities.
CLOSE, CLOSE_WHERE_FLAT = 1e-6, 1e-4
FLAT = ("mode", "hpd_low", "hpd_high")


def comparable(frozen, span):
    def close(fields, *names):
        return fields | {name: pytest.approx(fields[name], abs=CLOSE) for name in names}

    mtd = {
        name: pytest.approx(value, abs=span * (CLOSE_WHERE_FLAT if name in FLAT else CLOSE))
        for name, value in frozen["mtd"].items()
    }
    return close(frozen, "overdose_probability", "dlt_risk") | {
        "mtd": mtd,
        "estimate": frozen["estimate"] | {"value": pytest.approx(frozen["estimate"]["value"], abs=span * CLOSE)},
        "candidates": [close(one, "overdose_probability", "dlt_risk") for one in frozen["candidates"]],
    }


@pytest.mark.requirement("OPS-5")
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("method", METHODS)
def test_a_method_decides_as_it_was_released(method, part):
    for number, case in list(enumerate(CASES[method]))[part::PARTS]:
        design = TypeAdapter(StoredDesign).validate_python(case["design"])
        again = decisions.without_sentences(decide(design, decisions.patients_of(case), case["covariates"]))
        assert again == comparable(case["decision"], float(design.doses.span)), f"case {number}"


@pytest.mark.parametrize(
    ("method", "caps", "stops"),
    [
        (1, "no_skipping coherent safety_stop", "coherent stop_if_first_dlt safety_stop"),
        *(
            (
                method,
                "no_skipping max_increase coherent hold_at_toxic_dose step_down safety_stop",
                "stop_if_first_dlt safety_stop lowest_dose_overdose",
            )
            for method in (2, 3)
        ),
    ],
)
def test_every_model_selection_rule_and_stop_decides_some_case(method, caps, stops):
    def kinds(section):
        return {case["design"][section]["kind"] for case in CASES[method]}

    assert kinds("model") == {"logistic", "one-parameter", "flexible-range", "hazards", "blrm", "crm"}
    by_counts = {"boin"} if method >= 3 else set()
    assert kinds("selection") == {"quantile", "mean", "closest-risk", "target-interval", *by_counts}
    assert {(one["rule"], one["effect"]) for case in CASES[method] for one in case["decision"]["rules"]} == {
        *((rule, "cap") for rule in caps.split()),
        *((rule, "stop") for rule in stops.split()),
        *((rule, "stop") for rule in ("at_max_patients", "patients_at_dose", "interval_width")),
    }
