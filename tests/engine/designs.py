"""Designs and shorthands that the engine's tests share."""

import random
from decimal import Decimal

from trialctl.engine.choice import choose
from trialctl.engine.decide import decide
from trialctl.engine.design import parse_design
from trialctl.engine.values.outcome_strings import observations_of

CONTINUOUS = {"unit": "mg", "min": 140, "max": 425}
LEVELS = {"unit": "mg", "min": 10, "max": 90, "levels": [10, 20, 30, 40, 50, 60, 70, 80, 90]}
STEPS = {"unit": "mg", "min": 10, "max": 1000, "step": 50}
WIDE = {"unit": "mg", "min": 1, "max": 1000}
NO_RULES = dict.fromkeys(["no_skipping", "coherent", "stop_if_first_dlt", "safety_stop"], False)


def keys(**changes):
    common = {"title": "Test", "theta": 0.25, "dlt_window_days": 28, "max_patients": 400}
    return common | {"doses": LEVELS, "alpha": {"start": 0.25}} | changes


def design(**changes):
    return parse_design(keys(**changes))


def decision(outcomes, **changes):
    return decide(design(**changes), observations_of(outcomes))


def method_1_design(**changes):
    return design(**{"method": 1} | changes)


def method_1_decision(outcomes, **changes):
    return decision(outcomes, **{"method": 1} | changes)


def method_2_design(**changes):
    return design(**{"method": 2} | changes)


def method_2_decision(outcomes, **changes):
    return decision(outcomes, **{"method": 2} | changes)


def limit_and_sentence(name, plan, patients):
    """What one safety rule makes of these patients, whether or not its limit binds."""
    choice = choose(plan, patients)
    rule = next(rule for rule in choice.procedure.safety_rules if name == rule.NAME)
    limit = choice.limits.get(rule)
    return limit, None if limit is None else rule.explain(choice.peers, choice.posterior, limit)


def random_trial(seed):
    """Design keys and outcomes, with doses that a careless trial might have given."""
    rng = random.Random(seed)
    doses = rng.choice([CONTINUOUS, LEVELS, STEPS, WIDE])
    shapes = [{"prior": "beta", "a": rng.choice([0.5, 1, 3]), "b": rng.choice([0.5, 1, 3])} for _ in range(2)]
    model = {"link": rng.choice(["logit", "probit"]), "rho0": shapes[0], "mtd": shapes[1]}
    given = doses.get("levels") or [doses["min"], *(rng.randint(doses["min"], doses["max"] // 2) for _ in range(5))]
    risk = rng.choice([0.05, 0.2, 0.5])
    words = [f"{Decimal(rng.choice(given))}{rng.choices('TNPX', [risk, 1 - risk, 0.1, 0.05])[0]}" for _ in range(14)]
    alpha = {"start": rng.choice([0.1, 0.25, 0.5])}
    return {"doses": doses, "model": model, "alpha": alpha}, " ".join(words[: rng.randint(1, 14)])
