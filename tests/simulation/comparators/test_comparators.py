from collections import Counter
from typing import get_args

import numpy as np
import pytest

from trialctl.engine.design import parse_design
from trialctl.simulation import comparators
from trialctl.simulation.run import simulate, truth_of
from trialctl.simulation.study import Arm, Comparator, Risks, Study

LEVELS = {"unit": "mg", "min": 1, "max": 5, "step": 1}


def study(name, risks, trials=1, doses=LEVELS, **keys):
    usual = {"title": "T", "theta": 0.3, "dlt_window_days": 28, "max_patients": 12, "alpha": {"start": 0.25}}
    arm = Arm(name=name, design=parse_design(usual | {"doses": doses} | keys), comparator=name)
    scenario = Risks(name="S", risks=risks, doses=range(1, len(risks) + 1))
    return Study(arms=[arm], scenarios=[scenario], trials=trials, seed=33)


def follow(name, outcomes, **keys):
    """The course of one trial whose patients have those outcomes, T for a DLT, at any dose."""
    truth = truth_of(study(name, [0.5] * 5, **{"max_patients": len(outcomes)} | keys), 0, 0, 0, 1)
    truth.patients.tolerance[0, : len(outcomes)] = [outcome == "N" for outcome in outcomes]
    return comparators.run(name, truth)


def written(courses):
    cohorts = {}
    for dose, dlt, cohort in zip(courses.doses[0], courses.dlts[0], np.ravel(courses.cohorts), strict=True):
        if not np.isnan(dose):
            cohorts[cohort] = cohorts.get(cohort, f"{dose:g}") + "NT"[int(dlt)]
    return " ".join(cohorts.values())


@pytest.mark.parametrize(
    ("name", "course", "selected", "keys"),
    [
        ("3+3", "1NNN 2NTN 2NNN 3TTN", 2, {}),
        ("3+3", "1NNN 2NNN 3NTN 3TNN 2TTN 1NNT", 1, {}),
        ("3+3", "1NNN 2NNN 3NNN 4NNN 5NNN 5NTN", 5, {}),
        ("3+3", "1TNN 1NNT", np.nan, {}),
        ("3+3", "3TTT 2NNN 2NNN", 2, {"doses": LEVELS | {"start": 3}}),
        ("storer-b", "1T 1N 2N 3N 4N 5N 5T 4T 3N", 3, {}),  # 1/6 up to level 3, then 1/2
        ("storer-c", "1N 1N 2N 2T 1N 1N 2N 2N 3T 2N", 2, {}),
        ("storer-d", "1NNN 2NTN 2NNN 3TTN 2NN", 2, {}),
        ("storer-bc", "1N 2N 3T 2N 2N 3N 3N 4T 3N", 3, {}),
        ("storer-bd", "1N 2N 3N 4T 3NTN 3NNN 4TNT 3N", 3, {}),
        ("boin", "1NNN 2NTN 2NNN 3TTN 2NNT", 2, {"cohort_size": 3}),
        ("boin", "1NNN 2TTT 1NNN 1NNN", 1, {"cohort_size": 3}),
        ("boin", "1TTT", np.nan, {"cohort_size": 3, "max_patients": 9}),
        ("boin", "1N 2T 1N 2N 1N 2N 2N", 2, {}),
        ("robbins-monro", "1N 2N 2N 3T 2N", 2, {}),  # 1, 2.2, 2.8, 3.2, 2.5, 2.74
        ("kesten", "1N 2N 2N 3T 2N", 2, {}),  # 1, 2.2, 2.8, 3.4, 2, 2.4
    ],
)
def test_a_traced_course(name, course, selected, keys):
    courses = follow(name, [letter for letter in course if letter in "NT"], **keys)
    assert written(courses) == course
    np.testing.assert_equal(courses.estimates[0], selected)
    assert (courses.reason_names[courses.reasons[0]] == "lowest_dose_too_toxic") == np.isnan(selected)


@pytest.mark.parametrize(
    ("name", "outcomes", "cohort", "doses"),
    [
        ("robbins-monro", "NNNTN", 1, [1, 2.2, 2.8, 3.2, 2.5, 2.74]),
        ("kesten", "NNNTNN", 1, [1, 2.2, 2.8, 3.4, 2, 2.4, 2.7]),
        ("robbins-monro", "TN", 1, [1, 1, 1.6]),
        ("robbins-monro", "NNNTN", 2, [1, 1, 2.2, 2.2, 1.8, 2.2]),
    ],
)
def test_stochastic_approximation_on_any_dose(name, outcomes, cohort, doses):
    courses = follow(name, outcomes, doses={"unit": "mg", "min": 1, "max": 5}, cohort_size=cohort)
    assert [*courses.doses[0], courses.estimates[0]] == pytest.approx(doses)


def enumerate_three_plus_three(risks, start):
    """Every course, as (probability, selected level or None, patients)."""

    def cohort(level, seen, chance):
        risk, (treated, toxic) = risks[level], seen.get(level, (0, 0))
        for dlts, ways in enumerate((1, 3, 3, 1)):
            now = seen | {level: (treated + 3, toxic + dlts)}
            yield from after(level, now, chance * ways * risk**dlts * (1 - risk) ** (3 - dlts))

    def after(level, seen, chance):
        (treated, toxic), total = seen[level], sum(count for count, _ in seen.values())
        if toxic > 1 and level == 0:
            yield chance, None, total
        elif toxic > 1 and seen.get(level - 1, (0, 0))[0] == 6:
            yield chance, level - 1, total
        elif toxic > 1:
            yield from cohort(level - 1, seen, chance)
        elif (treated, toxic) != (3, 1) and level + 1 < len(risks) and level + 1 not in seen:
            yield from cohort(level + 1, seen, chance)
        elif treated == 3:
            yield from cohort(level, seen, chance)
        else:
            yield chance, level, total

    return list(cohort(start, {}, 1.0))


@pytest.mark.parametrize("start", [1, 3])
@pytest.mark.parametrize("risks", [(0.05, 0.1, 0.2, 0.3, 0.35), (0.2, 0.3, 0.4, 0.45, 0.5)])
def test_three_plus_three_agrees_with_exact_enumeration(risks, start):
    courses, exact = enumerate_three_plus_three(risks, start - 1), Counter()
    for chance, level, _ in courses:
        exact[level] += chance
    assert exact.total() == pytest.approx(1)
    (found,) = simulate(study("3+3", risks, 100_000, LEVELS | {"start": start})).characteristics
    for level, figure in [(None, found.none_selected), *enumerate(band.selected for band in found.doses)]:
        assert figure.value == pytest.approx(exact[level], abs=4 * figure.error)
    patients = sum(chance * total for chance, _, total in courses)
    assert found.patients.value == pytest.approx(patients, abs=4 * found.patients.error)


def test_boin_selects_as_in_a_published_simulation():
    # The same manual's example, of 2,000 trials.
    plan = study("boin", (0.05, 0.15, 0.3, 0.45, 0.6), 20_000, max_patients=30, cohort_size=3)
    (found,) = simulate(plan).characteristics
    for band, share in zip(found.doses, (0.012, 0.2495, 0.5315, 0.191, 0.0155), strict=True):
        assert band.selected.value == pytest.approx(share, abs=3 * (share * (1 - share) * 1.1 / 2000) ** 0.5)


@pytest.mark.parametrize("name", get_args(Comparator))
def test_a_trial_goes_the_same_way_in_any_batch(name):
    plan = study(name, (0.2, 0.3, 0.4, 0.5, 0.6), 20)
    whole = comparators.run(name, truth_of(plan, 0, 0, 0, 20))
    for trial in range(20):
        alone = comparators.run(name, truth_of(plan, 0, 0, trial, 1))
        np.testing.assert_equal((alone.doses[0], alone.estimates[0]), (whole.doses[trial], whole.estimates[trial]))
    assert name in comparators.DEFINITIONS
