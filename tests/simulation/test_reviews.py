"""How often the committee's reviews arise in virtual trials."""

import json
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import pytest

from tests.engine.designs import CONTINUOUS, NO_RULES, design
from trialctl.engine.reviews import Proposal, limits, pauses
from trialctl.exchange.simulation_files import results_to_csv
from trialctl.reports.simulation_tables import tables
from trialctl.simulation import exact, paths
from trialctl.simulation.results import Results
from trialctl.simulation.reviews import review_shares, review_totals
from trialctl.simulation.run import simulate, truth_of
from trialctl.simulation.study import Accrual, Arm, Risks, Study

FOUR = {"unit": "mg", "levels": [10, 20, 30, 40]}
BOLD = {"doses": FOUR, "theta": 0.3, "max_patients": 15, "alpha": {"start": 0.5}}
GROUP = {"kind": "binary", "name": "group", "levels": ["A", "B"]}
STEEP = Risks(name="Steep", risks=(0.25, 0.4, 0.6, 0.8))


def study_of(keys, trials, scenario=STEEP, **accrual):
    arm = Arm(name="A", design=design(**BOLD | keys))
    return Study(arms=[arm], scenarios=[scenario], trials=trials, seed=1, accrual=Accrual(**accrual))


@pytest.mark.parametrize(
    "study",
    [
        study_of({"cohort_size": 3}, 60),
        study_of({"method": 1, "rules": NO_RULES}, 40),
        study_of({"cohort_size": 2}, 30, not_evaluable=0.2),
        study_of({"cohort_size": 2}, 20, mean_gap_days=10, wait=False),
        study_of({"cohort_size": 3, "backfill": {"patients_per_dose": 3}}, 30, mean_gap_days=10),
        study_of({"doses": CONTINUOUS}, 15, Risks(name="S", doses=(140, 425), risks=(0.3, 0.9))),
        study_of({"covariates": [GROUP], "max_patients": 12, "rules": NO_RULES}, 8),
    ],
)
def test_the_shares_are_those_of_asking_the_reviews_at_every_decision(study):
    """The patients are taken as the live engine was given them, so the clock is checked too."""
    held, decide = set(), exact._Trial._decide

    def noting(trial, place, opens):
        seen = [replace(patient, resolved_on=None, since_approval=False) for patient in trial._seen()]
        if not (reason := decide(trial, place, opens)):
            proposal = Proposal(truth.design, seen, trial._dose, truth.covariates_of(trial._row, place))
            found = (*pauses(proposal), *limits(proposal))
            held.update((review.code, trial._row) for review in found if review.holds(trial._dose))
        return reason

    truth = truth_of(study, 0, 0, 0, study.trials)
    with patch.object(exact._Trial, "_decide", noting):
        courses = exact.run(truth)
    shares = review_shares(review_totals(courses, truth))
    assert held
    assert +Counter({code: round(share.value * share.trials) for code, share in shares.items()}) == Counter(
        code for code, _ in held
    )


def test_a_share_that_can_be_worked_out_by_hand():
    """Two or three DLTs in the only cohort before the last decision, each with a chance of one half."""
    keys = {"cohort_size": 3, "max_patients": 6, "rules": NO_RULES}
    [cell] = simulate(study_of(keys, 3000, Risks(name="Flat", risks=(0.5,) * 4))).characteristics
    share = cell.reviews["lowest-dose-toxic"]
    assert (share.value, share.error) == (pytest.approx(0.5, abs=0.05), pytest.approx(0.0158, abs=0.001))
    assert (share.trials, cell.reviews["run-of-dlts"].value) == (1000, 0)


def test_the_sample_does_not_depend_on_the_batches():
    study = study_of({"cohort_size": 3}, 1500)
    with patch.object(paths, "batch_size", lambda design, accrual: 400):
        [in_parts] = simulate(study).characteristics
    assert in_parts.reviews == simulate(study).characteristics[0].reviews


def test_the_results_say_what_was_taken_for_granted_and_older_ones_still_open():
    study = study_of({"cohort_size": 3}, 50)
    comparator = Arm(name="3+3", design=study.arms[0].design, comparator="3+3")
    results = simulate(study.model_copy(update={"arms": (*study.arms, comparator)}))
    table = tables(results)[-1]
    assert (table.title, table.columns) == ("Steep: reviews by the committee (% of trials)", ("Review", "A"))
    assert all(words in table.note for words in ("every review to be passed", "first 50.", "not simulated"))
    assert b'"Steep","A","review_run_of_dlts",' in results_to_csv(results)
    stored = json.loads(results.model_dump_json())
    for cell in stored["characteristics"]:
        del cell["reviews"]
    assert tables(Results.model_validate(stored)) == tables(results)[:-1]
