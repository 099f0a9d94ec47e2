"""What a safety committee would insist on, judged from the counts alone and with none of the engine's rules."""

import random
from dataclasses import replace
from decimal import Decimal
from functools import cache
from itertools import combinations_with_replacement, count

import pytest

from tests.engine.designs import design
from trialctl.engine.choice import choose
from trialctl.engine.fitting import AccurateFit
from trialctl.engine.values.observation import Observation, Outcome

pytestmark = pytest.mark.requirement("DOSE-8")
DLT, NO_DLT, PENDING, NOT_EVALUABLE = Outcome.DLT, Outcome.NO_DLT, Outcome.PENDING, Outcome.NOT_EVALUABLE
LEVELS = [10, 20, 40, 80]
BOLD = {"mtd": {"prior": "normal", "mean": 400, "sd": 7}}  # the rules alone hold it back
MODELS = {
    "logistic": {},
    "hazards": {"kind": "hazards"},
    "one-parameter": {
        "kind": "one-parameter",
        "zero_dose": 0,
        "top_dose": 400,
        "epsilon": 0.05,
        "beta_min": 1,
        "beta_max": 9,
    },
    "flexible-range": {"kind": "flexible-range"},
    "log scale": {"kind": "flexible-range", "scale": "log"},
    "blrm": {"kind": "blrm", "reference_dose": 80, "mean": [-2, 0], "sd": [2, 1]},
    "crm": {"kind": "crm", "intercept": [-8, 0], "slope": [0, 0.1]},
}


def patient(dose, outcome):
    """Whose outcome, if there is one, has just come in."""
    return Observation("", dose, outcome, days={DLT: 14, NO_DLT: 28}.get(outcome), since_approval=True)


def reviewed(patients):
    return [replace(one, since_approval=False) for one in patients]


def sharing_posteriors(plan):
    @cache
    def fit(outcomes, alpha):
        return AccurateFit(plan, [patient(*one) for one in outcomes], {}, alpha)

    def fitter(plan, patients, covariates, alpha):
        return fit(tuple(sorted((one.dose, one.outcome) for one in patients if one.outcome in (DLT, NO_DLT))), alpha)

    return fitter


def every_history(plan):
    """Each cohort has every mix of outcomes, and before the next, the first pending patient may have either."""
    fitter = sharing_posteriors(plan)
    waiting, seen = [[]], set()
    while waiting:
        patients = waiting.pop()
        if (key := tuple((one.dose, one.outcome, one.since_approval) for one in patients)) in seen:
            continue
        seen.add(key)
        choice = choose(plan, patients, fitter=fitter)
        yield patients, choice
        if choice.dose:
            for outcomes in combinations_with_replacement(Outcome, plan.cohort_size):
                waiting.append([*reviewed(patients), *(patient(choice.dose, outcome) for outcome in outcomes)])
        for place in [place for place, one in enumerate(patients) if one.outcome is PENDING][:1]:
            for outcome in (DLT, NO_DLT):
                waiting.append([*patients[:place], patient(patients[place].dose, outcome), *patients[place + 1 :]])


def objections(plan, patients, choice, one_step_above, leeway=1):
    """`leeway` is the factor within which a committee would take two doses for the same."""
    evaluated = [one for one in patients if one.outcome in (DLT, NO_DLT)]
    lowest, dose, estimate = plan.doses.lowest, choice.dose or 0, choice.estimated_dose or 0

    def dlts(group):
        return sum(one.outcome is DLT for one in group)

    def highest_after(dlt):
        """Method 3 never rises from the current dose, and may stay at it if a whole cohort has borne it out."""
        if plan.method < 3:
            return dlt.dose
        current = evaluated[-1].dose
        tried = [other for other in evaluated if other.dose >= current / leeway**2]
        return current if len(tried) >= plan.cohort_size and dlts(tried) < len(tried) else min(current, dlt.dose)

    for one in evaluated:
        if (
            one.outcome is DLT
            and (one.since_approval or one is evaluated[-1])
            and dose > max(highest_after(one) * leeway, lowest)
        ):
            yield "an escalation straight after a DLT"
        from_here = [other for other in evaluated if other.dose >= one.dose / leeway**2]
        at_the_top = one.dose == max(other.dose for other in evaluated)
        toxic = at_the_top and len(from_here) <= 6 and dlts(other for other in evaluated if other.dose == one.dose) >= 2
        if toxic and max(dose, estimate) > max(one.dose * leeway, lowest):
            yield "a dose or an MTD past 2 DLTs in 6"
    tolerated = [one.dose for one in evaluated if one.outcome is NO_DLT]
    if dose > max([plan.doses.start, *(one_step_above(given * leeway) for given in tolerated)]):
        yield "a skipped level"
    if dose > plan.doses.start and len(evaluated) < plan.cohort_size:
        yield "an escalation before one cohort was evaluated"
    if estimate > max([lowest, *(one.dose * leeway for one in evaluated)]):
        yield "an MTD above the doses given"
    if (
        dose
        and len(evaluated) >= 3
        and dlts(evaluated) == len(evaluated)
        and max(one.dose for one in evaluated) <= lowest
    ):
        yield "going on after only DLTs at the lowest dose"


def next_level(dose):
    return next((level for level in LEVELS if level > dose), LEVELS[-1])


def small_design(model, cohort_size, cohorts, **changes):
    size = {"cohort_size": cohort_size, "max_patients": cohort_size * cohorts}
    return design(
        theta=0.3, doses={"unit": "mg", "levels": LEVELS}, model=model, alpha={"start": 0.5}, **size, **changes
    )


@pytest.mark.parametrize(
    ("method", "model", "cohort_size", "cohorts"),
    [
        *(pytest.param(3, model, 2, 3, id=name) for name, model in MODELS.items()),
        *((method, BOLD, *size) for method in (2, 3) for size in ((1, 5), (3, 2), (2, 3))),
    ],
)
def test_no_path_of_outcomes_gives_a_dose_that_a_committee_would_refuse(method, model, cohort_size, cohorts):
    plan, histories = small_design(model, cohort_size, cohorts, method=method), count()
    for patients, choice in every_history(plan):
        next(histories)
        assert list(objections(plan, patients, choice, next_level)) == [], patients
    assert next(histories) > 500


def test_the_committee_objects_to_method_1():
    plan = small_design(BOLD, 3, 2, method=1)
    assert {one for history in every_history(plan) for one in objections(plan, *history, next_level)} >= {
        "a dose or an MTD past 2 DLTs in 6",
        "an escalation before one cohort was evaluated",
        "an MTD above the doses given",
    }


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("method", [2, 3])
def test_nor_does_a_careless_trial_with_any_dose_or_doses_off_the_list(method, seed):
    rng = random.Random(seed)
    listed = seed % 2
    doses = {"unit": "mg", "levels": LEVELS} if listed else {"unit": "mg", "min": 10, "max": 80}
    model = BOLD if seed < 40 else rng.choice(list(MODELS.values()))
    size = rng.choice([1, 2, 3])
    plan = design(method=method, theta=0.3, doses=doses, model=model, cohort_size=size, alpha={"start": 0.5})
    risk, patients = rng.choice([0.1, 0.3, 0.6]), []
    while len(patients) < 20:
        choice = choose(plan, patients)
        step = next_level if listed else lambda dose: 2 * dose
        assert list(objections(plan, patients, choice, step, Decimal("1.12"))) == [], patients
        if not choice.dose:
            break
        patients = reviewed(patients)
        for place, one in enumerate(patients):
            if one.outcome is PENDING and rng.random() < 0.6:
                patients[place] = patient(one.dose, DLT if rng.random() < risk else NO_DLT)
        for _ in range(rng.randint(1, plan.cohort_size + 1)):
            given = round(choice.dose * Decimal(rng.choice(["1", "1", "1", "0.97", "1.04", "0.7", "1.3", "10"])), 4)
            patients.append(patient(given, rng.choices(list(Outcome), [0.15, risk, 1 - risk, 0.1])[0]))
