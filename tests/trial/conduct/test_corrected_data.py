"""Corrections, amendments and closing, on a published trial."""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import JI, JI_LEVELS, ji_trial
from trialctl.audit.impact import impacts
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.trial.commands.protocol import decline_amendment
from trialctl.trial.entries import (
    RecordCorrection,
    Void,
)


def correct(run, code, **changes):
    run.enter(RecordCorrection(patient=code, reason="From the source notes", **changes))
    return run.trial.patient(code)


@pytest.mark.requirement("DATA-6")
def test_impact_of_a_void_leaves_out_the_patient_even_if_the_code_is_used_again(run):
    ji_trial(run)
    run.enter(Void(patient="P1", what="enrolment", reason="Another trial's patient"))
    run.treat("P1", "0.2", "no-dlt")
    second = list(impacts(run.history))[1]
    assert (second.decided, second.corrected) == ("0.6 mg", "0.2 mg")  # with no patient, the start dose


@pytest.mark.requirement("DATA-5")
def test_old_and_new_values_stay_visible(run):
    ji_trial(run)
    correct(run, "P1", dose=Decimal("0.4"), grade=1)
    dosing, outcome = [line for line in run.lines() if line.patient == "P1"][-2:]
    assert dosing.text == (
        "Corrected the dosing of P1 from 0.2 mg on 2026-01-05 to 0.4 mg on 2026-01-05. "
        "Deviation: dose other than the approved 0.2 mg."
    )
    assert outcome.text.endswith("from no DLT on 2026-02-02 to no DLT on 2026-02-02 (grade 1).")
    assert dosing.reason == outcome.reason == "From the source notes"
    assert correct(run, "P1", dose=Decimal("0.2")).cover.deviations == ()


def test_a_corrected_date_must_fit_the_outcome_and_is_judged_against_the_approval(run):
    ji_trial(run)
    dosed_on = run.trial.patient("P1").dosing.dosed_on
    with pytest.raises(InvalidInput, match="whole 28-day DLT period"):
        correct(run, "P1", dosed_on=dosed_on + timedelta(days=1))
    assert correct(run, "P1", dosed_on=dosed_on - timedelta(days=1)).cover.deviations


@pytest.mark.requirement("DES-4")
def test_amendments_one_at_a_time_and_never_the_unit(run):
    ji_trial(run)

    def propose(**changes):
        run.propose(**JI | changes)

    for changes, message in [
        ({"doses": JI_LEVELS | {"unit": "g"}}, "must stay mg"),
        ({"max_patients": 2}, "at least 3"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            propose(**changes)
    finer = JI_LEVELS | {"levels": ["0.2", "0.4", "0.6", "0.7", "1.8"]}
    propose(max_patients=10)
    with pytest.raises(Refused, match="is waiting"):
        propose(doses=finer)
    run.record(decline_amendment(run.trial, 1, "Too few"), "investigator")
    with pytest.raises(Refused, match="already declined"):
        run.sign_amendment(1)
    propose(doses=finer)
    run.sign_amendment(2)
    # The reference case for these two outcomes has the α-quantile 0.7496.
    assert (run.recommend().decision.dose, run.trial.design.max_patients) == (Decimal("0.7"), 33)


@pytest.mark.requirement("FLOW-9")
def test_closing_needs_every_outcome_and_an_approved_final_report(run):
    ji_trial(run)
    with pytest.raises(Refused, match="Record those of P3"):
        run.recommend(final=True)
    run.resolve("P3", "not-evaluable")
    final = run.recommend(final=True)
    assert (str(final.dose), final.mtd_not_reached, final.places, run.trial.phase) == ("0.6", True, 0, "open")
    run.sign()
    run.approve()
    assert run.trial.phase == "closed"
    assert run.status("statistician").waiting == ()
    with pytest.raises(Refused, match="closed"):
        run.recommend()

    run.unlock("A finding of the audit")
    correct(run, "P2", outcome=Outcome.DLT)
    assert run.actions("statistician") == ["close"]
    assert run.approved(final=True).conclusion == "MTD 0.2 mg"
    run.unlock("One more patient")
    assert run.enrol("P4", "0.2", "Not told").cover.deviations == ("after-close",)
