"""The BLRM's mixture prior, against Gauss-Hermite quadrature in each part's own parameters."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

from tests.engine.designs import decision, design
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.filterwarnings("error")

INFORMED = {"weight": 0.8, "mean": [-1.9, 0.6], "sd": [0.7, 0.6], "correlation": -0.3}
VAGUE = {"weight": 0.2, "mean": [-1, 0], "sd": [2, 1], "correlation": 0}
NARROW = {"weight": 0.8, "mean": [-3, 1], "sd": [0.05, 0.05], "correlation": 0.5}


def blrm(*parts, **keys):
    return {"model": {"kind": "blrm", "reference_dose": 50, "mixture": list(parts)} | keys}


def by_parts(parts, patients, dose):
    """Each part's posterior weight, and the mean risk at the dose."""
    nodes, weights = special.roots_hermitenorm(150)
    u, v = np.meshgrid(nodes, nodes)
    masses, risks = [], []
    for part in parts:
        r = part["correlation"]
        a = part["mean"][0] + part["sd"][0] * (r * v + np.sqrt(1 - r * r) * u)
        slope = np.exp(part["mean"][1] + part["sd"][1] * v)
        mass = part["weight"] * np.outer(weights, weights)
        for one in patients:
            mass = mass * special.expit(
                (a + slope * np.log(float(one.dose) / 50)) * (1 if one.outcome == "dlt" else -1)
            )
        masses.append(mass.sum())
        risks.append((mass * special.expit(a + slope * np.log(dose / 50))).sum())
    return np.array(masses) / sum(masses), sum(risks) / sum(masses)


@pytest.mark.requirement("DOSE-2")
@pytest.mark.parametrize("outcomes", ["", "20NNN 40NNN 60NNT", "10NNT 20TTN"])
@pytest.mark.parametrize("parts", [(INFORMED, VAGUE), (NARROW, VAGUE)], ids=["usual", "narrow"])
def test_weights_and_risks_agree_with_quadrature_by_parts(parts, outcomes):
    found = decision(outcomes, **blrm(*parts))
    weights, risk = by_parts(parts, observations_of(outcomes), 40)
    assert list(found.parameters.values()) == approx(weights, abs=1e-6)
    assert found.candidates[3].dlt_risk == approx(risk, abs=1e-6)


def test_the_chance_of_an_overdose_is_the_weighted_sum_of_the_parts():
    outcomes = "20NNN 40NNN 60NNT"
    mixed = decision(outcomes, **blrm(NARROW, VAGUE))
    alone = [
        decision(outcomes, **blrm(**{key: part[key] for key in part if key != "weight"})) for part in (NARROW, VAGUE)
    ]
    chances = np.array([[one.overdose_probability for one in each.candidates] for each in alone])
    weights = by_parts((NARROW, VAGUE), observations_of(outcomes), 40)[0]
    assert [one.overdose_probability for one in mixed.candidates] == approx(weights @ chances, abs=1e-6)


def test_early_dlts_move_the_weight_to_the_vague_part_and_the_decision_says_so():
    found = decision("10NNT 20TTN", **blrm(INFORMED, VAGUE))
    assert found.parameters["weight_2"] > 0.5
    assert "before any outcome they weighed 80% and 20%" in found.reasons[-1]


def test_other_priors_move_every_part():
    own, more, less, _ = sensitivity(design(**blrm(INFORMED, VAGUE)), observations_of("20NNN"))
    assert more.quantile < own.quantile < less.quantile


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        (blrm(INFORMED, INFORMED), "model.mixture"),
        (blrm(INFORMED, VAGUE, mean=[0, 0]), "model.mean"),
        (blrm(INFORMED, VAGUE, correlation=0.2), "model.correlation"),
        (blrm(INFORMED, VAGUE | {"sd": [2, 0]}), "model.mixture[2].sd[2]"),
        (blrm(), "model.mean"),
    ],
)
def test_an_unsound_mixture_is_refused_at_its_key(keys, place):
    with pytest.raises(InvalidInput) as refusal:
        design(**keys)
    assert refusal.value.problems[0].place == place
