"""A released method gives the same decisions for ever. When one of these fails, mend the code: never the fixture."""

from pathlib import Path

import pytest
from pydantic import TypeAdapter

from tests.frozen import decisions
from trialctl.engine.decide import decide
from trialctl.engine.design import StoredDesign

CASES = decisions.read(Path(__file__).parent / "method-1")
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
def test_method_1_decides_as_it_was_released(part):
    for number, case in list(enumerate(CASES))[part::PARTS]:
        design = TypeAdapter(StoredDesign).validate_python(case["design"])
        again = decisions.without_sentences(decide(design, decisions.patients_of(case), case["covariates"]))
        assert again == comparable(case["decision"], float(design.doses.span)), f"case {number}"


def test_every_model_selection_rule_and_stop_decides_some_case():
    def kinds(section):
        return {case["design"][section]["kind"] for case in CASES}

    assert kinds("model") == {"logistic", "one-parameter", "flexible-range", "hazards", "blrm", "crm"}
    assert kinds("selection") == {"quantile", "mean", "closest-risk", "target-interval"}
    assert {(one["rule"], one["effect"]) for case in CASES for one in case["decision"]["rules"]} == {
        *((rule, "cap") for rule in ("no_skipping", "coherent", "safety_stop")),
        *((rule, "stop") for rule in ("coherent", "stop_if_first_dlt", "safety_stop")),
        *((rule, "stop") for rule in ("at_max_patients", "patients_at_dose", "interval_width")),
    }
