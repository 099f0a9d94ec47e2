"""The checks that an entry makes, whichever front end built it."""

from datetime import date

import pytest

from tests.trial.memory import MemoryTrial
from trialctl.errors import InvalidInput, Refused
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    DeviationNote,
    RecordCorrection,
    Resolution,
    SuspectedDlt,
    Toxicity,
    ToxicityCorrection,
    Void,
    Withdrawal,
    WithdrawalCorrection,
)
from trialctl.trial.explain.narrative import narrate

pytestmark = pytest.mark.requirement("DATA-20")
# A is dosed on 5 January, so the window ends on 2 February. Today is 14 February, day 41.
ONSET, LATER = date(2026, 1, 12), date(2026, 1, 20)
LIVER = Toxicity(patient="A", onset_on=ONSET, term="Hepatic failure", grade=4, attribution="probable")
LEFT = Withdrawal(patient="A", withdrawn_on=LATER, reason="Moved away")


def dosed(**changes):
    live = MemoryTrial(**changes)
    live.approved()
    live.enrol("A", 10)
    live.wait(40)
    return live


@pytest.fixture
def live():
    return dosed()


def correction(**values):
    return RecordCorrection(patient="A", reason="From the chart", **values)


def outcome(live):
    patient = live.trial.patient("A")
    return patient.outcome, patient.result.resolved_on, patient.term, patient.result.grade, patient.result.attribution


def last_line(live):
    return list(narrate(live.history))[-1].text


@pytest.mark.parametrize("earlier", [None, "no-dlt", "not-evaluable"])
def test_a_confirmed_suspicion_gives_the_dlt_its_details(earlier):
    for confirmation in [Resolution(patient="A", outcome="dlt"), *([correction(outcome="dlt")] if earlier else [])]:
        live = dosed()
        if earlier:
            live.resolve("A", earlier, term="Fatigue", grade=1)
        live.enter(LIVER)
        live.enter(confirmation)
        assert outcome(live) == ("dlt", ONSET, "Hepatic failure", 4, "probable")
        assert (live.trial.suspected(), live.warnings) == ([], [])
        assert live.enter(confirmation) == []


def test_another_onset_than_the_suspected_one_is_queried(live):
    live.enter(SuspectedDlt(patient="A", onset_on=ONSET, term="Colitis"))
    live.resolve("A", "dlt", resolved_on=LATER, grade=3)
    assert outcome(live) == ("dlt", LATER, "Colitis", 3, None)
    assert f"suspected from {ONSET}" in live.warnings[0]


def test_a_dlt_of_another_term_takes_no_grade_from_the_suspicion(live):
    live.enter(LIVER)
    live.resolve("A", "dlt", resolved_on=LATER, term="Colitis")
    assert outcome(live) == ("dlt", LATER, "Colitis", None, None)


def test_an_outcome_with_no_date_and_no_suspicion_is_refused(live):
    with pytest.raises(InvalidInput, match="resolved_on: is needed"):
        live.enter(Resolution(patient="A", outcome="dlt"))


def test_a_correction_to_a_dlt_needs_the_onset_or_a_confirmed_late_date(live):
    live.resolve("A", "no-dlt")
    with pytest.raises(InvalidInput, match="2026-02-14 is after the DLT period"):
        live.enter(correction(outcome="dlt"))
    live.enter(correction(outcome="dlt", resolved_on=live.today, term="Colitis", grade=3))
    assert "(day 41), which was the date of the earlier outcome" in live.warnings[0]


def test_no_other_outcome_is_corrected_to_during_a_suspicion(live):
    live.resolve("A", "not-evaluable")
    live.enter(SuspectedDlt(patient="A"))
    with pytest.raises(Refused, match="has a suspected DLT"):
        live.enter(correction(outcome="no-dlt"))
    assert live.enter(correction(grade=2))


def test_no_dlt_needs_the_share_of_the_dose_in_a_correction_too():
    live = dosed(conduct={"min_dose_received": 75})
    live.resolve("A", "not-evaluable")
    with pytest.raises(InvalidInput, match="dose_received: is needed"):
        live.enter(correction(outcome="no-dlt"))
    live.enter(correction(outcome="no-dlt", dose_received=80))
    with pytest.raises(InvalidInput, match="dose_received: is needed"):
        live.enter(correction(dose_received=""))


def test_a_withdrawal_entered_again_for_toxicity_records_the_category_and_the_suspicion(live):
    live.enter(LEFT)
    again = LEFT.model_copy(update={"category": "toxicity"})
    live.enter(again)
    assert (live.trial.patient("A").withdrawal_category, len(live.trial.suspected())) == ("toxicity", 1)
    assert live.enter(again) == live.enter(LEFT) == []
    with pytest.raises(Refused, match="Correct that withdrawal"):
        live.enter(LEFT.model_copy(update={"category": "consent"}))


@pytest.mark.parametrize("entry", [LIVER, LEFT, SuspectedDlt(patient="A", onset_on=LATER)], ids=type)
@pytest.mark.parametrize("death_first", [True, False])
def test_an_entry_dated_after_the_death_is_warned_of_in_either_order(live, entry, death_first):
    death = Death(patient="A", died_on=date(2026, 1, 10), attribution="unrelated")
    for each in (death, entry) if death_first else (entry, death):
        live.enter(each)
    assert any(warning.startswith("A died on 2026-01-10, but") for warning in live.warnings)


@pytest.mark.parametrize("patient", ["A", None])
@pytest.mark.parametrize(("day", "warned"), [(date(2025, 12, 20), False), (date(2021, 1, 6), True)])
def test_a_deviation_years_before_dosing_is_warned_of(live, patient, day, warned):
    live.enter(DeviationNote(patient=patient, occurred_on=day, description="A sample was missed"))
    assert bool(live.warnings) == warned


def test_voiding_a_withdrawal_says_that_the_patient_stays_out_of_the_model(live):
    live.enter(LEFT)
    void = Void(patient="A", what="withdrawal", reason="Another patient's")
    live.enter(void)
    assert "A is still not evaluable" in live.warnings[0]
    live.enter(void.model_copy(update={"with_outcome": True}))
    assert live.trial.patient("A").outcome == "pending"


def test_a_withdrawal_and_its_outcome_are_voided_at_once_and_a_dlt_never_is(live):
    live.enter(LEFT)
    void = Void(patient="A", what="withdrawal", reason="Another patient's", with_outcome=True)
    assert [event.what for event in live.enter(void)] == ["outcome", "withdrawal"]
    assert (live.warnings, live.enter(void)) == ([], [])
    live.resolve("A", "dlt", resolved_on=ONSET)
    live.enter(LEFT)
    with pytest.raises(InvalidInput, match="has the outcome DLT"):
        live.enter(void)


def test_an_investigator_corrects_a_death_and_the_trail_shows_both_values(live):
    live.enter(Death(patient="A", died_on=live.today, cause="Unknown"))
    with pytest.raises(Refused, match="correct the death"):
        live.enter(Death(patient="A", died_on=LATER))
    mended = DeathCorrection(patient="A", attribution="unlikely", cause="Stroke", reason="The autopsy")
    live.enter(mended, "investigator")
    assert last_line(live) == (
        "Corrected the record of A from “died on 2026-02-14 (Unknown; attribution not given)” "
        "to “died on 2026-02-14 (Stroke; unlikely to be related)”."
    )
    assert live.enter(mended) == []


def test_a_toxicity_is_named_by_its_event_and_its_unchanged_term_is_not_copied(live):
    live.enter(LIVER)
    live.enter(LIVER.model_copy(update={"term": "Rash", "grade": 1}))
    with pytest.raises(InvalidInput, match="event: must name one of the adverse events of A"):
        live.enter(ToxicityCorrection(patient="A", grade=2, reason="Misread"))
    first = live.trial.patient("A").toxicities[0][0]
    corrected, _ = live.enter(ToxicityCorrection(patient="A", event=first, grade=2, reason="Misread"), "investigator")
    assert corrected.term == ""
    assert [(found.term, found.grade) for _, found in live.trial.patient("A").toxicities] == [
        ("Hepatic failure", 2),
        ("Rash", 1),
    ]
    assert "still marked as serious" in live.warnings[0]


@pytest.mark.parametrize(
    ("entry", "mended"),
    [
        (LIVER, lambda day: ToxicityCorrection(patient="A", onset_on=day, reason="r")),
        (Death(patient="A", died_on=LATER), lambda day: DeathCorrection(patient="A", died_on=day, reason="r")),
        (LEFT, lambda day: WithdrawalCorrection(patient="A", withdrawn_on=day, reason="r")),
    ],
)
def test_a_correction_has_the_checks_of_the_entry(live, entry, mended):
    with pytest.raises(Refused, match="A has no "):
        live.enter(mended(ONSET))
    live.enter(entry)
    for day, message in ((date(2026, 1, 4), "before the dosing"), (date(2026, 2, 15), "in the future")):
        with pytest.raises(InvalidInput, match=message):
            live.enter(mended(day))


def test_not_evaluable_moves_with_the_withdrawal_that_gave_it_its_date(live):
    live.enter(LEFT)
    live.enter(WithdrawalCorrection(patient="A", withdrawn_on=ONSET, reason="Misread"))
    assert outcome(live)[:2] == ("not-evaluable", ONSET)


@pytest.mark.parametrize("confirmation", [Resolution(patient="A", outcome="dlt"), correction(outcome="dlt")])
def test_confirming_another_toxicity_keeps_the_death_that_came_with_the_outcome(live, confirmation):
    live.resolve("A", "not-evaluable", resolved_on=LATER, term="Stroke", grade=5, attribution="unrelated")
    live.enter(SuspectedDlt(patient="A", onset_on=ONSET, term="Rash"))
    live.enter(confirmation, "coordinator")
    assert outcome(live) == ("dlt", ONSET, "Rash", None, None)
    assert live.trial.has_died(live.trial.patient("A"))
    assert any("kept as a serious adverse event on 2026-01-20 (Stroke, grade 5" in warning for warning in live.warnings)


def test_the_gravest_toxicity_is_the_one_confirmed(live):
    live.enter(SuspectedDlt(patient="A", onset_on=date(2026, 1, 6), term="Rash"))
    live.enter(LIVER)
    live.enter(Resolution(patient="A", outcome="dlt"))
    assert outcome(live) == ("dlt", ONSET, "Hepatic failure", 4, "probable")


def test_a_harm_that_came_with_the_outcome_is_confirmed_and_its_date_is_queried(live):
    live.resolve("A", "not-evaluable", resolved_on=LATER, term="Sepsis", grade=4)
    live.enter(Resolution(patient="A", outcome="dlt"))
    assert (outcome(live), live.trial.patient("A").toxicities) == (("dlt", LATER, "Sepsis", 4, None), ())
    assert "which was the date of the earlier outcome" in live.warnings[0]


@pytest.mark.parametrize(("grade", "values"), [(4, {"term": "Hepatic failure"}), (2, {"grade": 4})])
def test_another_or_a_graver_toxicity_does_not_inherit_unrelated(live, grade, values):
    live.resolve("A", "not-evaluable", resolved_on=LATER, term="Fracture", grade=grade, attribution="unrelated")
    live.enter(correction(**values))
    assert live.trial.suspected()


@pytest.mark.parametrize("attribution", [None, "unrelated"])
def test_another_cause_of_death_is_unrelated_only_if_someone_says_so(live, attribution):
    live.enter(Death(patient="A", died_on=LATER, cause="Road accident", attribution="unrelated"))
    live.enter(DeathCorrection(patient="A", cause="Hepatic failure", attribution=attribution, reason="The autopsy"))
    assert bool(live.trial.suspected()) == (attribution is None)
