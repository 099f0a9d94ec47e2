"""What method 3 guarantees, on every short history: up to three cohorts, of up to three patients, on four levels.

A rule only lowers a dose, so what holds of the highest dose that the rules allow holds for every model and selection.
A history is a row of numbers, one for each patient: twice the level, counted from 0, plus 1 for a DLT.
"""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np
import pytest

from tests.engine.designs import design
from trialctl.engine.procedure import Procedure
from trialctl.engine.values.arithmetic import DecimalArithmetic
from trialctl.engine.values.history import history_of
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.situation import Situation
from trialctl.simulation.fast.allowed_doses import LevelArithmetic, allowed_doses_of
from trialctl.simulation.fast.batch_counts import Counting
from trialctl.simulation.fast.batch_history import BatchHistory
from trialctl.simulation.fast.states import States

LEVELS = [10, 20, 40, 80]
# Every count of DLTs in a cohort, and one cohort in which later patients could hide a DLT.
COHORTS = ("N", "T", "NN", "NT", "TT", "NNN", "NNT", "NTT", "TTT", "TNN")
PARTS = 4


@cache
def histories():
    cohorts = [[2 * level + (letter == "T") for letter in word] for level in range(len(LEVELS)) for word in COHORTS]
    trials = (trial for length in (1, 2, 3) for trial in product(cohorts, repeat=length))
    return [tuple(code for cohort in trial for code in cohort) for trial in trials]


def by_length(rows):
    return [np.array([row for row in rows if len(row) == length]) for length in sorted(set(map(len, rows)))]


def procedure(method):
    """Without the one rule that reads a posterior. It can only stop the trial."""
    doses, rules = {"unit": "mg", "levels": LEVELS}, {"lowest_dose_overdose": False}
    return Procedure(design(method=method, theta=0.3, cohort_size=3, max_patients=9, doses=doses, rules=rules))


def highest_allowed(rules, situation):
    """The next dose and the estimate under a model that always asks for the top level."""
    arithmetic = situation.arithmetic
    top = arithmetic.constant(rules.basis.doses.highest)
    dose = arithmetic.lowest(top, *(rule.limit(situation) for rule in rules.safety_rules))
    return dose, arithmetic.lowest(top, *(rule.estimate_limit(situation) for rule in rules.safety_rules))


def levels_allowed(rules, codes):
    """For many histories at once. A stop, and no estimate, are level -1."""
    count, length = codes.shape
    states = States(codes, np.zeros(count, np.uint64), (codes % 2).sum(axis=1), np.full(count, length - 1))
    facts = BatchHistory(states, Counting(rules.design))
    arithmetic = LevelArithmetic(allowed_doses_of(rules.basis.doses))
    return highest_allowed(rules, Situation(arithmetic, facts, facts, None, None))


def lowest_toxic_level(codes):
    """Straight from the definition, for θ = 0.3. Above every level if none is toxic."""
    levels, dlts = np.divmod(codes, 2)
    lowest = np.full(len(codes), len(LEVELS))
    for level in reversed(range(len(LEVELS))):
        at, onwards = levels == level, levels >= level
        dlts_at, dlts_onwards = (dlts * at).sum(axis=1), (dlts * onwards).sum(axis=1)
        toxic = (dlts_at >= 2) & (2 * dlts_at >= at.sum(axis=1)) & (10 * dlts_onwards >= 3 * onwards.sum(axis=1))
        lowest[toxic] = level
    return lowest


def breaches(method):
    """How many histories break each guarantee."""
    rules, found = procedure(method), Counter()

    def answers(codes):
        dose, estimate = levels_allowed(rules, codes)
        return dose, np.where(dose < 0, -1, estimate)

    for codes in by_length(histories()):
        dose, estimate = answers(codes)
        current, toxic = codes[:, -1] // 2, lowest_toxic_level(codes)
        rewarded = np.zeros(len(codes), bool)
        for patient in range(codes.shape[1]):
            worse = codes.copy()
            worse[:, patient] |= 1
            worse_dose, worse_estimate = answers(worse)
            rewarded |= (worse_dose > dose) | (worse_estimate > estimate)
        broken = {
            "rises by more than a level": dose > current + 1,
            "rises straight after a DLT": (dose > current) & (codes[:, -3:] % 2).any(axis=1),
            "does not leave a toxic dose": (toxic <= current) & (dose >= toxic) & (dose > 0),
            "passes a toxic dose": dose > toxic,
            "estimates a toxic dose or more": estimate >= toxic,
            "allows more after one more DLT": rewarded,
        }
        found.update({name: int(flags.sum()) for name, flags in broken.items()})
    return found


@pytest.mark.requirement("DOSE-8")
def test_method_3_keeps_all_six_guarantees():
    assert len(histories()) == 65_640
    assert list(breaches(3).values()) == [0] * 6


def test_method_2_breaks_four_of_them_as_often_as_a_separate_implementation_found():
    found = breaches(2)
    assert found["rises by more than a level"] == 3_194
    assert found["rises straight after a DLT"] == 2_338
    assert found["does not leave a toxic dose"] == 5_335
    assert found["estimates a toxic dose or more"] == 11_630


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize("part", range(PARTS))
def test_a_single_trial_gets_the_answers_that_were_proved(part):
    rules = procedure(3)
    doses, cohorts = rules.basis.doses, rules.design.cohorts
    level_of, arithmetic = allowed_doses_of(doses).level, DecimalArithmetic(doses)
    patients = [Observation("", dose, outcome) for dose in doses.levels for outcome in (Outcome.NO_DLT, Outcome.DLT)]
    for codes in by_length(sorted(set(histories()))[part::PARTS]):
        for row, *proved in zip(codes.tolist(), *levels_allowed(rules, codes), strict=True):
            history = history_of([patients[code] for code in row], cohorts)
            single = highest_allowed(rules, Situation(arithmetic, history, history, None, None))
            assert [level_of[dose] for dose in single] == proved, row
