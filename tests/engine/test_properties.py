"""Properties of decisions on seeded random trials."""

import json
import os
import random
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__
from pytest import approx
from scipy import stats

from tests.engine.designs import NO_RULES, decision, design, random_trial
from trialctl.engine.choice import choose
from trialctl.engine.values.outcome_strings import observations_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.requirement("DOSE-4")
@pytest.mark.parametrize("seed", range(15))
def test_the_unit_does_not_matter(seed):
    changes, outcomes = random_trial(seed)
    grams = {
        key: [level / 1000 for level in value] if key == "levels" else value / 1000
        for key, value in changes["doses"].items()
        if key != "unit"
    }
    scaled = " ".join(f"{Decimal(word[:-1]) / 1000}{word[-1]}" for word in outcomes.split())
    in_mg, in_g = decision(outcomes, **changes), decision(scaled, **changes | {"doses": grams | {"unit": "g"}})
    assert in_mg.dose == (in_g.dose and in_g.dose * 1000)
    assert in_mg.mtd.model_dump() == approx({key: 1000 * value for key, value in in_g.mtd}, abs=1e-7)


@pytest.mark.requirement("DOSE-4")
@pytest.mark.parametrize("seed", range(15))
def test_patient_order_and_unknown_outcomes_do_not_move_the_posterior(seed):
    changes, outcomes = random_trial(seed)
    known = [word for word in outcomes.split() if word[-1] in "NT"]
    random.Random(seed).shuffle(known)
    assert decision(" ".join(known), **changes).mtd == decision(outcomes, **changes).mtd


@pytest.mark.parametrize("seed", range(15))
def test_the_dose_never_falls_as_alpha_rises(seed):
    changes, outcomes = random_trial(seed)
    plans = [design(**changes | {"alpha": {"start": alpha}, "rules": NO_RULES}) for alpha in (0.05, 0.2, 0.21, 0.5)]
    doses = [choose(plan, observations_of(outcomes)).dose for plan in plans]
    assert doses == sorted(doses)


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize("seed", range(80))
def test_no_dose_breaks_a_rule_of_method_1(seed):
    changes, outcomes = random_trial(seed)
    changes["method"] = 1
    got, doses = decision(outcomes, **changes), changes["doses"]
    known = [(int(word[:-1]), word[-1] == "T") for word in outcomes.split() if word[-1] in "NT"]
    excluded = [
        dose
        for dose, _ in known
        for group in ([dlt for d, dlt in known if d == dose], [dlt for d, dlt in known if d <= dose])
        if len(group) >= 3 and stats.beta.sf(0.25, 1 + sum(group), 1 + len(group) - sum(group)) > 0.95
    ]
    assert all(got.estimate.dose is None or got.estimate.dose < dose for dose in excluded)
    first = next((word for word in outcomes.split() if word[-1] != "X"), "")
    assert (got.action == "stop") == (doses["min"] in excluded or first == f"{doses['min']}T")
    if got.action == "stop":
        return
    assert design(**changes).doses.allows(got.dose)
    assert all(got.dose < dose for dose in excluded)
    assert not known or not known[-1][1] or got.dose <= known[-1][0]
    tolerated = max((dose for dose, dlt in known if not dlt), default=0)
    reach = tolerated + 10 if "levels" in doses else max(2 * tolerated, tolerated + doses.get("step", 0))
    assert got.dose <= (reach if tolerated else doses["min"])
    assert got.overdose_probability <= got.alpha + 1e-7
    assert max(one.dose for one in got.candidates if not one.barred_by) == got.dose
    assert 8 <= len(got.candidates) <= 12


def decisions():
    flat = [({"doses": {"unit": "mg", "min": 100, "max": 500}}, f"{dose}NNTN") for dose in (100, 100.000001, 100.01)]
    trials = [*flat, *map(random_trial, range(100, 125))]
    return [decision(outcomes, **changes).model_dump(mode="json") for changes, outcomes in trials]


@pytest.mark.requirement("REC-6")
def test_decisions_replay_without_vector_extensions():
    program = "import json; from tests.engine.test_properties import decisions; print(json.dumps(decisions()))"
    environment = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__), "OMP_NUM_THREADS": "2"}
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, "-c", program], env=environment, cwd=root, capture_output=True, check=True)
    for here, there in zip(decisions(), json.loads(run.stdout), strict=True):
        for key in ("action", "dose", "alpha", "reasons", "rules", "warnings"):
            assert here[key] == there[key]
        assert here["mtd"] == approx(there["mtd"], abs=80e-6)
        for one, other in zip(here["candidates"], there["candidates"], strict=True):
            assert one.pop("barred_by") == other.pop("barred_by")
            assert one == approx(other, abs=1e-9)
