"""Suspected DLTs, adverse events, deaths, withdrawals, contradictions and mistyped doses."""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import DESIGN, choice, first_approval, first_cohort, open_trial
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.service.trials.amendment_effects import effect_on_dose
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import (
    Death,
    Dismissal,
    RecordCorrection,
    SuspectedDlt,
    Toxicity,
    Void,
    Withdrawal,
)


@pytest.mark.requirement("FLOW-13")
def test_a_suspected_dlt_blocks_every_other_answer_until_it_is_confirmed(run):
    first_cohort(run)
    run.hold("Drug supply")
    run.enter(SuspectedDlt(patient="A"), by="investigator")
    run.wait(28)
    for code in "BC":
        run.resolve(code, "no-dlt")
    for outcome in ("no-dlt", "not-evaluable"):
        with pytest.raises(Refused, match="Dismiss it with a reason first"):
            run.resolve("A", outcome)
    run.resolve("A", "dlt")
    assert run.trial.suspected() == []


@pytest.mark.requirement("FLOW-13")
def test_a_suspicion_after_no_dlt_blocks_a_recommendation_and_is_confirmed_by_a_correction(run):
    open_trial(run)
    run.treat("A", 10, "no-dlt")
    run.enter(SuspectedDlt(patient="A"))
    for final in (False, True):
        with pytest.raises(Refused, match="A DLT is suspected for A"):
            run.recommend(final=final)
    run.enter(RecordCorrection(patient="A", outcome=Outcome.DLT, reason="Confirmed"))
    assert run.actions() == ["recommend"]


@pytest.mark.requirement("DATA-12")
@pytest.mark.parametrize(
    ("record", "said"),
    [
        (
            lambda run: run.enter(
                Death(patient="A", died_on=run.today, attribution="possible", cause="Sepsis"), by="investigator"
            ),
            "died on 2026-02-14 (Sepsis; possibly related), on day 41",
        ),
        (
            lambda run: run.enter(
                Toxicity(
                    patient="A", onset_on=run.today, term="Colitis", grade=3, attribution="probable", serious=True
                ),
                by="investigator",
            ),
            "had a serious adverse event on 2026-02-14 (Colitis, grade 3, probably related)",
        ),
        (
            lambda run: run.enter(
                Toxicity(patient="A", onset_on=run.today, term="Colitis", grade=4, attribution="unlikely"),
                by="investigator",
            ),
            "had a serious adverse event on 2026-02-14 (Colitis, grade 4, unlikely to be related)",
        ),
    ],
)
def test_a_death_or_serious_toxicity_leaves_the_outcome_ends_the_approval_and_leads_the_report(run, record, said):
    first_approval(run)
    run.enrol("A", 10)
    run.wait(40)
    run.resolve("A", "no-dlt")
    assert run.status().may_dose
    assert (len(record(run)), record(run)) == (1, [])
    assert (run.trial.patient("A").outcome, run.status().may_dose) == (Outcome.NO_DLT, False)
    run.recommend(choice=choice(run, 10))
    assert run.report().alerts == (f"Patient A, given 10 mg on 2026-01-05, {said}. Outcome on record: no DLT.",)


@pytest.mark.requirement("DATA-12")
def test_a_patient_may_have_several_toxicities_and_mild_ones_leave_the_approval(run):
    first_approval(run)
    run.enrol("A", 10)
    run.enter(Toxicity(patient="A", onset_on=run.today, term="Rash", grade=2, attribution="probable"))
    rash = run.trial.seq
    assert run.warnings == []
    run.enter(Toxicity(patient="A", onset_on=run.today, term="Fever", grade=3, attribution="possible"))
    assert run.status().may_dose
    assert "record a suspected DLT" in run.warnings[0]
    with pytest.raises(InvalidInput, match=r"for Rash on 2026-01-05; .* for Fever"):
        run.enter(Void(patient="A", what="toxicity", reason="Another patient's"))
    run.enter(Void(patient="A", what="toxicity", reason="Another patient's", event=rash))
    assert [one.term for _, one in run.trial.patient("A").toxicities] == ["Fever"]


@pytest.mark.requirement("DATA-12")
def test_no_dlt_with_grade_5_needs_a_reason_ends_the_approval_and_leads_the_report(run):
    first_approval(run)
    run.enrol("A", 10)
    run.wait(28)
    with pytest.raises(ReasonNeeded, match="grade 5 is a death"):
        run.resolve("A", "no-dlt", grade=5)
    run.resolve("A", "no-dlt", grade=5, reason="Progression")
    assert run.warnings == ["Grade 5 is a death, and counts as one. Record the death of A too, with its date."]
    assert (run.status().may_dose, run.status().deaths) == (False, 1)
    with pytest.raises(Refused, match="A DLT is suspected for A"):
        run.recommend()
    run.enter(Dismissal(patient="A", reason="Progression"))
    assert not run.status().may_dose
    run.recommend(choice=choice(run, 10))
    assert "grade 5" in run.report().alerts[0]


@pytest.mark.requirement("DATA-12")
def test_a_withdrawal_for_toxicity_is_a_suspected_dlt_and_frees_no_place(run):
    first_cohort(run)
    run.enter(Withdrawal(patient="A", withdrawn_on=run.today, reason="Could not bear the nausea", category="toxicity"))
    assert (run.trial.patient("A").outcome, run.actions()) == (Outcome.PENDING, ["settle-suspicion"])
    run.enter(Withdrawal(patient="B", withdrawn_on=run.today, reason="Left"))
    assert "no category" in run.warnings[-1]


@pytest.mark.requirement("DATA-12")
def test_a_death_in_the_window_blocks_a_recommendation_until_its_outcome_is_recorded(run):
    first_cohort(run)
    run.wait(5)
    run.enter(Death(patient="A", died_on=run.today), by="investigator")
    with pytest.raises(Refused, match="A DLT is suspected for A"):
        run.recommend()
    run.enter(Dismissal(patient="A", reason="Progression"))
    with pytest.raises(Refused, match="A died with no outcome"):
        run.recommend()
    run.wait(23)
    with pytest.raises(InvalidInput, match="died on 2026-01-10, before the DLT period ended"):
        run.resolve("A", "no-dlt")
    with pytest.raises(InvalidInput, match="before the DLT on 2026-02-02"):
        run.resolve("A", "dlt")
    run.resolve("A", "not-evaluable")
    assert run.recommend(choice=choice(run, 10)).number == 2


@pytest.mark.requirement("DATA-12", "FLOW-13")
@pytest.mark.parametrize(("attribution", "suspected"), [("possible", True), ("definite", True), ("unlikely", False)])
def test_grave_harm_from_the_drug_within_the_window_is_a_suspected_dlt(run, attribution, suspected):
    first_cohort(run)
    run.wait(28)
    run.resolve("A", "no-dlt")
    run.enter(
        Toxicity(patient="A", onset_on=run.today - timedelta(days=9), term="Sepsis", grade=4, attribution=attribution),
        by="investigator",
    )
    run.enter(Death(patient="B", died_on=run.today - timedelta(days=9), attribution=attribution), by="investigator")
    assert [one.code for one in run.trial.suspected()] == ["A", "B"] * suspected


@pytest.mark.requirement("DATA-13")
def test_a_toxicity_of_grade_5_after_the_window_is_a_death_that_leads_the_report(run):
    open_trial(run)
    run.treat("A", 10, "no-dlt")
    run.wait(5)
    run.enter(
        Toxicity(patient="A", onset_on=run.today, term="Liver failure", grade=5, attribution="definite"),
        by="investigator",
    )
    assert (run.recommend(choice=choice(run, 10)).number, run.status().deaths) == (1, 1)
    [alert] = run.report().alerts
    assert "died after" in alert
    assert "The date of death is not on record." in alert
    run.enter(Death(patient="A", died_on=run.today, attribution="definite"), by="investigator")
    assert (run.recommend(choice=choice(run, 10)).number, run.status().deaths) == (2, 1)
    [alert] = run.report().alerts
    assert "died on 2026-01-10" in alert


@pytest.mark.requirement("DATA-13")
def test_a_toxicity_of_grade_5_within_the_window_beside_no_dlt_blocks_until_the_death_is_recorded(run):
    open_trial(run)
    run.treat("A", 10, "no-dlt")
    run.wait(5)
    run.enter(
        Toxicity(patient="A", onset_on=run.today - timedelta(days=9), term="Stroke", grade=5, attribution="unrelated")
    )
    with pytest.raises(Refused, match=r"contradicts itself.*a fatal adverse event that began within the DLT period"):
        run.recommend()
    run.enter(Death(patient="A", died_on=run.today, attribution="unrelated"), by="investigator")
    assert run.recommend().number == 1


@pytest.mark.requirement("DATA-14")
def test_a_dose_out_of_range_is_the_first_thing_waiting_until_it_is_corrected(run):
    first_approval(run)
    run.enrol("A", 4000, "As given")
    assert run.actions() == ["check-dose", "recommend"]
    run.enter(RecordCorrection(patient="A", dose=Decimal(10), reason="Mistyped"))
    assert run.actions() == ["recommend"]


@pytest.mark.requirement("DATA-13")
def test_a_design_can_set_the_least_dose_that_makes_no_dlt_evaluable(run):
    first_cohort(run, conduct={"min_dose_received": 75})
    run.wait(28)
    for received, message in ((None, "is needed"), (74, "74% of the planned dose, but the design needs 75%")):
        with pytest.raises(InvalidInput, match=message):
            run.resolve("A", "no-dlt", dose_received=received)
    run.resolve("A", "no-dlt", dose_received=75)
    with pytest.raises(InvalidInput, match="the design needs 75%"):
        run.enter(RecordCorrection(patient="A", dose_received=0, reason="From the pharmacy"))
    assert run.resolve("B", "dlt", dose_received=10)


@pytest.mark.requirement("DATA-13")
def test_no_dlt_for_a_patient_who_left_on_day_2_is_caught_in_every_order(run):
    first_cohort(run)
    day_2 = run.today + timedelta(days=2)
    run.wait(28)
    contradiction = pytest.raises(InvalidInput, match="withdrew on 2026-01-07, before the DLT period ended")
    run.resolve("A", "no-dlt")
    with contradiction:
        run.enter(Withdrawal(patient="A", withdrawn_on=day_2, reason="Left"))
    run.enter(Withdrawal(patient="B", withdrawn_on=day_2, reason="Left"))
    with contradiction:
        run.enter(RecordCorrection(patient="B", outcome=Outcome.NO_DLT, resolved_on=run.today, reason="Misread"))
    run.enter(Void(patient="B", what="outcome", reason="Misread"))
    with contradiction:
        run.resolve("B", "no-dlt")


@pytest.mark.requirement("DATA-13")
@pytest.mark.parametrize(("attribution", "block"), [("unrelated", "contradicts itself"), (None, "A DLT is suspected")])
def test_a_death_is_recorded_even_where_it_contradicts_the_outcome_which_then_blocks(run, attribution, block):
    open_trial(run)
    run.treat("A", 10, "no-dlt")
    run.enter(Death(patient="A", died_on=run.today - timedelta(days=9), attribution=attribution), by="investigator")
    assert "before the DLT period ended" in run.warnings[0]
    assert "mend" in run.actions()
    with pytest.raises(Refused, match=block):
        run.recommend()
    run.enter(Void(patient="A", what="death", reason="Another patient"))
    assert run.recommend().number == 1


@pytest.mark.requirement("DATA-13")
def test_a_longer_window_is_caught_for_a_patient_who_was_followed_for_the_shorter(run):
    first_cohort(run, dlt_window_days=7)
    run.wait(7)
    run.resolve("A", "no-dlt")
    run.propose(**DESIGN, dlt_window_days=42)
    assert 'the "no DLT" of A no longer counts' in effect_on_dose(run.trial, run.trial.proposal)
    said = 'A has "no DLT" after 7 days, but the DLT period is 42 days and ends on 2026-02-16.'
    run.amend(**DESIGN, dlt_window_days=42)
    assert run.warnings[0].startswith(said)
    assert run.actions() == ["mend"]
    with pytest.raises(Refused, match=said):
        run.recommend()
    run.wait(35)
    run.enter(RecordCorrection(patient="A", resolved_on=run.today, reason="Seen again"))
    assert run.recommend(choice=choice(run, 10)).number == 2


@pytest.mark.requirement("DATA-14")
@pytest.mark.parametrize("approved", [True, False])
def test_a_dose_that_does_not_fit_the_design_is_named_before_it_is_recorded(run, approved):
    (first_approval if approved else open_trial)(run)
    run.enrol("A", 10, "As given")
    for dose, named in [
        (4000, "outside the design’s range (5 mg to 400 mg)"),
        (1, "outside the design’s range"),
        (12, "not one of the design’s doses"),
        (40, "skips a level"),
        (20, None),
    ]:
        with pytest.raises(ReasonNeeded) as refusal:
            run.enrol("B", dose)
        assert named in str(refusal.value) if named else "The dose" not in str(refusal.value)
    run.enter(RecordCorrection(patient="A", dose=Decimal(4000), reason="Mistyped"))
    assert "outside the design’s range" in run.lines()[-1].text
