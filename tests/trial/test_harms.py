"""What counts as harm, and when it is a suspected DLT. The right answers are those of docs/conduct.md."""

from datetime import timedelta

import pytest

from tests.trial.memory import MemoryTrial
from trialctl.errors import Refused
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    Dismissal,
    RecordCorrection,
    SuspectedDlt,
    Toxicity,
    ToxicityCorrection,
    Void,
    Withdrawal,
)
from trialctl.trial.explain.alerts import alerts

pytestmark = pytest.mark.requirement("DATA-19")


@pytest.fixture
def live():
    """A was dosed 30 days ago, under an approval that has two places left."""
    live = MemoryTrial(conduct={"approval_days": 60})
    live.approved()
    live.enrol("A", 10)
    live.wait(30)
    return live


def day(live, number):
    return live.trial.patient("A").dosing.dosed_on + timedelta(days=number)


def toxicity(live, number=5, **changes):
    details = {"patient": "A", "term": "Neutropenia", "grade": 4, "attribution": "possible"}
    return Toxicity(onset_on=day(live, number), **details | changes)


def dismiss(live):
    live.enter(Dismissal(patient="A", reason="It lasted two days"), "investigator")


@pytest.mark.parametrize(
    ("attribution", "suspected"),
    [(None, True), ("unrelated", False), ("unlikely", False), ("possible", True), ("definite", True)],
)
def test_harm_is_related_until_someone_says_that_it_is_not(live, attribution, suspected):
    live.resolve("A", "not-evaluable", grade=4, attribution=attribution)
    assert bool(live.trial.suspected()) == suspected
    assert not live.may_dose
    assert len(alerts(live.trial)) == 1


@pytest.mark.parametrize(("number", "suspected"), [(0, True), (28, True), (29, False)])
def test_only_harm_within_the_window_is_a_suspected_dlt(live, number, suspected):
    live.enter(Death(patient="A", died_on=day(live, number)))
    assert bool(live.trial.suspected()) == suspected


def test_a_death_that_three_entries_tell_of_is_counted_listed_and_told_once(live):
    live.enter(toxicity(live, term="Sepsis", grade=5))
    assert live.trial.has_died(live.trial.patient("A"))
    assert "Record the death of A too" in live.warnings[0]
    live.enter(Death(patient="A", died_on=day(live, 9)))
    live.resolve("A", "dlt", resolved_on=day(live, 5))
    assert alerts(live.trial) == [
        "Patient A, given 10 mg on 2026-01-05, died on 2026-01-14 (attribution not given), on day 10, after a serious "
        "adverse event on 2026-01-10 (Sepsis, grade 5, possibly related). Outcome on record: DLT."
    ]
    assert live.told.count(("death", "sponsor")) == 1


def test_an_unrelated_fatal_toxicity_settles_a_death_that_has_no_attribution(live):
    live.enter(toxicity(live, term="Disease progression", grade=5, attribution="unrelated"))
    live.enter(Death(patient="A", died_on=day(live, 9)))
    assert not live.trial.suspected()
    with pytest.raises(Refused, match="A died with no outcome"):
        live.recommend()


def test_calling_the_death_unrelated_does_not_hide_a_related_fatal_toxicity(live):
    live.enter(toxicity(live, term="Sepsis", grade=5, attribution="probable"))
    live.enter(Death(patient="A", died_on=day(live, 9), attribution="unrelated"))
    assert live.trial.suspected()
    assert "probably related" in alerts(live.trial)[0]


def test_a_late_death_that_turns_out_to_be_related_is_told_again(live):
    live.enter(Death(patient="A", died_on=day(live, 30), attribution="unrelated"))
    live.enter(DeathCorrection(patient="A", attribution="probable", reason="The autopsy"))
    assert [kind for kind, account in live.told if account == "sponsor"][-2:] == ["death", "related-death"]


def test_dismissed_facts_do_not_ask_twice(live):
    live.enter(toxicity(live))
    dismiss(live)
    live.resolve("A", "no-dlt", term="neutropenia", grade=4)
    live.enter(ToxicityCorrection(patient="A", onset_on=day(live, 6), reason="Misread"))
    assert not live.trial.suspected()
    [alert] = alerts(live.trial)
    assert alert.endswith("Test Investigator judged it no DLT: It lasted two days.")


@pytest.mark.parametrize(
    "worse",
    [
        lambda live: ToxicityCorrection(patient="A", grade=5, reason="Misread"),
        lambda live: ToxicityCorrection(patient="A", attribution="definite", reason="Rechallenge"),
        lambda live: toxicity(live, term="Hepatic failure"),
        lambda live: toxicity(live, 20),
        lambda live: ToxicityCorrection(patient="A", term="Liver failure", reason="Misread"),
        lambda live: Withdrawal(patient="A", withdrawn_on=day(live, 9), category="toxicity", reason="Unwell"),
        lambda live: Death(patient="A", died_on=day(live, 9)),
    ],
)
def test_anything_worse_or_else_asks_again(live, worse):
    live.enter(toxicity(live))
    dismiss(live)
    live.enter(worse(live))
    assert live.trial.suspected()


@pytest.mark.parametrize(("role", "ends"), [("investigator", True), ("statistician", True), ("coordinator", False)])
def test_only_those_who_may_dismiss_end_a_suspicion_by_a_correction(live, role, ends):
    live.enter(Death(patient="A", died_on=day(live, 9)))
    live.enter(Death(patient="A", died_on=day(live, 9), attribution="unrelated"), role)
    live.enter(toxicity(live, grade=1))
    assert live.trial.patient("A").death.attribution == "unrelated"
    assert bool(live.trial.suspected()) != ends


def test_what_a_person_suspects_outlasts_the_harm_beside_it(live):
    live.enter(toxicity(live))
    live.enter(SuspectedDlt(patient="A"), "investigator")
    live.enter(Void(patient="A", what="toxicity", reason="Another patient's"))
    assert live.trial.suspected()


@pytest.mark.parametrize(
    "undo",
    [
        Void(patient="A", what="outcome", reason="In error"),
        RecordCorrection(patient="A", outcome="not-evaluable", reason="In error"),
    ],
)
def test_taking_a_dlt_back_leaves_its_harm_to_be_judged(live, undo):
    live.enter(toxicity(live))
    live.resolve("A", "dlt", resolved_on=None)
    live.enter(undo)
    assert live.trial.suspected()


def test_a_corrected_dosing_that_brings_harm_into_the_window_raises_the_suspicion(live):
    live.enter(toxicity(live, 29))
    assert not live.trial.suspected()
    live.enter(RecordCorrection(patient="A", dosed_on=day(live, 2), reason="Misread"))
    assert live.trial.suspected()


def test_a_withdrawal_for_toxicity_after_the_window_is_shown_and_suspends_nothing(live):
    live.resolve("A", "no-dlt")
    live.enter(Withdrawal(patient="A", withdrawn_on=live.today, category="toxicity", reason="Neuropathy"))
    assert live.may_dose
    assert ("toxicity-withdrawal", "investigator") in live.told
    assert "because of an adverse event" in alerts(live.trial)[0]


def test_the_gravest_harm_comes_first(live):
    for term, grade, attribution in [("Rash", 3, "probable"), ("Fall", 4, "unrelated"), ("Colitis", 4, "possible")]:
        live.enter(toxicity(live, 29, term=term, grade=grade, attribution=attribution, serious=True))
    live.enter(Death(patient="A", died_on=live.today, attribution="unrelated", cause="Progression"))
    words = ("Progression", "Colitis", "Rash", "Fall")
    assert all(word in alert for word, alert in zip(words, alerts(live.trial), strict=True))


def test_a_dismissed_death_that_is_later_attributed_to_the_drug_asks_again(live):
    live.enter(Death(patient="A", died_on=day(live, 9)))
    dismiss(live)
    live.enter(DeathCorrection(patient="A", attribution="possible", reason="The autopsy"), "coordinator")
    assert live.trial.suspected()


def test_a_dlt_is_listed_alike_whether_or_not_it_was_first_a_toxicity(live):
    live.enter(toxicity(live))
    live.resolve("A", "dlt", resolved_on=None)
    [alert] = alerts(live.trial)
    assert alert.endswith(
        "adverse event on 2026-01-10 (Neutropenia, grade 4, possibly related). Outcome on record: DLT."
    )


def test_a_death_that_is_confirmed_as_the_dlt_stays_one_event(live):
    live.enter(Death(patient="A", died_on=day(live, 9), attribution="possible", cause="Cardiac arrest"))
    live.resolve("A", "dlt", resolved_on=None)
    assert live.trial.patient("A").term == "Cardiac arrest"
    assert alerts(live.trial)[0].endswith("(Cardiac arrest; possibly related), on day 10. Outcome on record: DLT.")
    live.enter(Void(patient="A", what="death", reason="Another patient's"))
    assert "The outcome of A still says: DLT" in live.warnings[0]


@pytest.mark.parametrize("what", ["enrolment", "outcome"])
def test_a_void_names_the_serious_harm_that_goes_with_it(live, what):
    live.resolve("A", "dlt", resolved_on=day(live, 5), term="Sepsis", grade=5)
    live.enter(Void(patient="A", what=what, reason="In error"))
    assert "(Sepsis, grade 5, attribution not given) from the record of A, who no longer counts" in live.warnings[0]


def test_entries_that_disagree_on_a_death_are_warned_of(live):
    live.enter(Death(patient="A", died_on=day(live, 9), attribution="unrelated"))
    live.enter(toxicity(live, grade=5, attribution="definite"))
    assert any("disagree on whether it is related" in warning for warning in live.warnings)


def test_a_withdrawal_for_toxicity_is_recorded_though_it_contradicts_no_dlt(live):
    live.resolve("A", "no-dlt")
    live.enter(Withdrawal(patient="A", withdrawn_on=day(live, 9), category="toxicity", reason="Unwell"))
    assert live.trial.suspected()
    assert any('has "no DLT", but withdrew' in warning for warning in live.warnings)


def test_a_coordinator_cannot_end_a_suspicion_by_way_of_a_dlt(live):
    live.enter(SuspectedDlt(patient="A", onset_on=day(live, 9)), "investigator")
    live.resolve("A", "dlt", resolved_on=None)
    live.enter(RecordCorrection(patient="A", outcome="no-dlt", resolved_on=live.today, reason="Misread"), "coordinator")
    assert live.trial.suspected()
