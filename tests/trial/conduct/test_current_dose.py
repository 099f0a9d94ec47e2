"""Untidy live trials in which method 3 keeps to the current dose, or leaves a toxic one. Answers are model-labelled."""

import pytest

from tests.conduct.trials import choice
from tests.trial.conduct.test_reviews import LADDER, begin, held, play
from trialctl.trial.entries import Dismissal, RecordCorrection, Withdrawal

pytestmark = pytest.mark.requirement("FLOW-20")
LEVELS = {"doses": {"unit": "mg", "levels": [10, 20, 40, 80, 160, 320]}}
BOIN = LEVELS | {"model": {}, "alpha": {"start": 0.5}, "selection": {"kind": "boin"}}


def test_a_crm_leaves_a_dose_at_which_both_evaluated_patients_had_a_dlt(run):
    crm = LEVELS | {"model": {"kind": "skeleton", "half_width": 0.05}, "selection": {"kind": "closest-risk"}}
    begin(run, "10:NNN 20:NNN 40:NNN 80:NNN 160:TTX", approved=False, **crm)
    assert held(run) == (80, 80, [])


def test_backfill_patients_who_all_have_a_dlt_take_the_trial_and_its_mtd_under_their_dose(run):
    begin(run, "10:NNN 20:NNN 40:NNN 80:NNT", backfill={"patients_per_dose": 3})
    play(run, "40:TTT", approved=False, backfill=True)
    # They are four DLTs in a row, so the committee speaks first.
    report = run.recommend(choice=choice(run, 20))
    assert (report.dose, report.engine_dose, run.recommend(final=True).dose) == (20, 20, 20)


def test_boin_warns_of_the_dlts_that_backfill_brings_to_a_lower_dose(run):
    begin(run, "10:NNN 20:NNN 40:NNN", approved=False, **BOIN | {"theta": 0.25, "backfill": {"patients_per_dose": 4}})
    play(run, "20:NTTT", approved=False, backfill=True)
    report = run.recommend()
    said = "The dose goes down only to 20 mg, although 3 of 7 patients evaluated at 20 mg had a DLT (42.9%)."
    assert said in [warning.message for warning in report.decision.warnings]


def test_an_old_dlt_that_is_found_at_the_lowest_dose_keeps_the_current_one(run):
    begin(run, "10:NNN 20:NNN 40:NNN 80:NNN")
    onset = run.trial.patient("P1").dosing.dosed_on
    run.enter(RecordCorrection(patient="P1", outcome="dlt", resolved_on=onset, reason="From the chart"))
    assert held(run) == (80, 80, [])


def test_boin_goes_on_from_the_approved_dose_after_one_patient_gets_the_lowest_in_error(run):
    begin(run, "10:NNN 20:NNN 40:NNN", **BOIN)
    play(run, "80:NN")
    play(run, "10:N", approved=False)
    assert run.recommend().dose == 80


def test_the_only_patient_at_a_higher_dose_dying_of_a_dlt_allows_no_rise_to_it(run):
    begin(run, "10:NNN 20:PPP")
    run.enrol("X", 40, "Given in error")
    run.resolve("X", "dlt", grade=5)
    for code in ("P4", "P5", "P6"):
        run.resolve(code, "no-dlt")
    assert "paused" in run.dosing().sentence
    assert not any((review.limit or 0) > 20 for review in run.trial.workflow.reviews(run.trial, 40, {}))


def test_two_of_five_who_left_for_toxicity_within_the_window_hold_the_dose(run):
    run.open_trial(**LADDER)
    play(run, "10:NNN")
    play(run, "20:PPPPP", days=10)
    for code in ("P4", "P5"):
        run.enter(Withdrawal(patient=code, withdrawn_on=run.today, category="toxicity", reason="Vomiting"))
        run.enter(Dismissal(patient=code, reason="Grade 2 only"))
        run.resolve(code, "not-evaluable")
    run.wait(18)
    for code in ("P6", "P7", "P8"):
        run.resolve(code, "no-dlt")
    assert held(run) == (20, 40, ["weak-clearance"])
    assert run.trial.latest.reviews[0].cause == "P4 and P5 left the trial because of toxicity at 20 mg"


def test_an_mtd_between_dlts_at_no_level_names_them_and_says_that_nobody_reviewed_them(run):
    begin(run, "10:N 20:N 34:T 40:T 46:T 40:N", approved=False, cohort_size=1)
    report = run.recommend(final=True)
    assert "1 of 1 at 34 mg and 1 of 1 at 46 mg had a DLT" in report.decision.estimate.message
    assert "off-list-dlt" in [review.code for review in report.reviews]
