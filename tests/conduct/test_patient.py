"""Suspected DLTs, toxicities, deaths, withdrawals, contradictions and mistyped doses."""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import DESIGN, actions, content, first_approval, first_cohort, open_trial, seen
from tests.support.site import design
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.exchange.patients.layout import Layout
from trialctl.service.trials import conduct, imports, patients, protocol, safety
from trialctl.service.trials.amendment_effects import effect_on_dose
from trialctl.trial.commands.entry_checks import ReasonNeeded


def load(site, *rows, reason="From the site's file"):
    file = "\n".join(["patient,dose,dlt,dosed_on,resolved_on,withdrawn_on", *rows]).encode()
    return imports.import_patients(site.statistician, "T", file, "site.csv", Layout(), reason)


@pytest.mark.requirement("FLOW-13")
def test_a_suspected_dlt_blocks_every_other_answer_until_it_is_confirmed(site):
    first_cohort(site)
    conduct.hold(site.investigator, "T", "Drug supply")
    safety.suspect(site.investigator, "T", "A")
    site.wait(28)
    for code in "BC":
        site.resolve(code, "no-dlt")
    for outcome in ("no-dlt", "not-evaluable"):
        with pytest.raises(Refused, match="Dismiss it with a reason first"):
            site.resolve("A", outcome)
    site.resolve("A", "dlt")
    assert site.trial().suspected() == []


@pytest.mark.requirement("FLOW-13")
def test_a_suspicion_after_no_dlt_blocks_a_recommendation_and_is_confirmed_by_a_correction(site):
    open_trial(site)
    site.treat("A", 10, "no-dlt")
    safety.suspect(site.statistician, "T", "A")
    for final in (False, True):
        with pytest.raises(Refused, match="A DLT is suspected for A"):
            site.recommend(final=final)
    patients.correct(site.statistician, "T", "A", patients.Changes(outcome=Outcome.DLT), "Confirmed")
    assert actions(site) == ["recommend"]


@pytest.mark.requirement("DATA-12")
@pytest.mark.parametrize(
    ("record", "said"),
    [
        (lambda site: safety.record_death(site.investigator, "T", "A", site.today, "possible", "Sepsis"),
         "died on 2026-02-14 (Sepsis; possibly related), on day 41"),
        (lambda site: safety.record_toxicity(site.investigator, "T", "A", site.today, "Colitis", 3, "probable", True),
         "had a serious toxicity on 2026-02-14 (Colitis, grade 3, probably related)"),
        (lambda site: safety.record_toxicity(site.investigator, "T", "A", site.today, "Colitis", 4, "unlikely"),
         "had a serious toxicity on 2026-02-14 (Colitis, grade 4, unlikely to be related)"),
    ],
)  # fmt: skip
def test_a_death_or_serious_toxicity_leaves_the_outcome_ends_the_approval_and_leads_the_report(site, record, said):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(40)
    site.resolve("A", "no-dlt")
    assert seen(site).may_dose
    assert (len(record(site).events), record(site).events) == (1, ())
    assert (site.trial().patient("A").outcome, seen(site).may_dose) == (Outcome.NO_DLT, False)
    site.recommend()
    assert content(site).alerts == (f"Patient A, given 10 mg on 2026-01-05, {said}. Outcome on record: no DLT.",)


@pytest.mark.requirement("DATA-12")
def test_a_patient_may_have_several_toxicities_and_mild_ones_leave_the_approval(site):
    first_approval(site)
    site.enrol("A", 10)
    rash = safety.record_toxicity(site.statistician, "T", "A", site.today, "Rash", 2, "probable")
    fever = safety.record_toxicity(site.statistician, "T", "A", site.today, "Fever", 3, "possible")
    assert (rash.warnings, seen(site).may_dose) == ([], True)
    assert "record a suspected DLT" in fever.warnings[0]
    with pytest.raises(InvalidInput, match=r"for Rash on 2026-01-05; .* for Fever"):
        patients.void(site.statistician, "T", "A", "toxicity", "Another patient's")
    patients.void(site.statistician, "T", "A", "toxicity", "Another patient's", rash.events[0].seq)
    assert [one.term for _, one in site.trial().patient("A").toxicities] == ["Fever"]


@pytest.mark.requirement("DATA-12")
def test_no_dlt_with_grade_5_needs_a_reason_ends_the_approval_and_leads_the_report(site):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(28)
    with pytest.raises(ReasonNeeded, match="grade 5 is a death"):
        site.resolve("A", "no-dlt", grade=5)
    assert site.resolve("A", "no-dlt", grade=5, reason="Progression").warnings == [
        "Grade 5 is a death. Record the death of A too."
    ]
    assert not seen(site).may_dose
    site.recommend()
    assert "grade 5" in content(site).alerts[0]


@pytest.mark.requirement("DATA-12")
def test_a_withdrawal_for_toxicity_is_a_suspected_dlt_and_frees_no_place(site):
    first_cohort(site)
    patients.withdraw(site.statistician, "T", "A", site.today, "Could not bear the nausea", "toxicity")
    assert (site.trial().patient("A").outcome, actions(site)) == (Outcome.PENDING, ["settle-suspicion"])
    assert "no category" in patients.withdraw(site.statistician, "T", "B", site.today, "Left").warnings[-1]


@pytest.mark.requirement("DATA-12")
def test_a_death_in_the_window_blocks_a_recommendation_until_its_outcome_is_recorded(site):
    first_cohort(site)
    site.wait(5)
    safety.record_death(site.investigator, "T", "A", site.today)
    with pytest.raises(Refused, match="A died with no outcome"):
        site.recommend()
    site.wait(23)
    with pytest.raises(InvalidInput, match="died on 2026-01-10, before the window ended"):
        site.resolve("A", "no-dlt")
    with pytest.raises(InvalidInput, match="before the DLT on 2026-02-02"):
        site.resolve("A", "dlt")
    site.resolve("A", "not-evaluable")
    assert site.recommend().number == 2


@pytest.mark.requirement("DATA-12", "FLOW-13")
@pytest.mark.parametrize(("attribution", "suspected"), [("possible", True), ("definite", True), ("unlikely", False)])
def test_grave_harm_from_the_drug_within_the_window_is_a_suspected_dlt(site, attribution, suspected):
    first_cohort(site)
    site.wait(28)
    site.resolve("A", "no-dlt")
    safety.record_toxicity(site.investigator, "T", "A", site.today - timedelta(days=9), "Sepsis", 4, attribution)
    safety.record_death(site.investigator, "T", "B", site.today - timedelta(days=9), attribution)
    assert [one.code for one in site.trial().suspected()] == ["A", "B"] * suspected


@pytest.mark.requirement("DATA-13")
def test_a_toxicity_of_grade_5_blocks_a_recommendation_until_the_death_is_recorded(site):
    open_trial(site)
    site.treat("A", 10, "no-dlt")
    site.wait(5)
    safety.record_toxicity(site.investigator, "T", "A", site.today, "Liver failure", 5, "definite")
    with pytest.raises(Refused, match="no death on record"):
        site.recommend()
    safety.record_death(site.investigator, "T", "A", site.today, "definite")
    assert site.recommend().number == 1


@pytest.mark.requirement("DATA-14")
def test_a_dose_out_of_range_is_the_first_thing_waiting_until_it_is_corrected(site):
    first_approval(site)
    site.enrol("A", 4000, "As given")
    assert actions(site) == ["check-dose", "recommend"]
    patients.correct(site.statistician, "T", "A", patients.Changes(dose=Decimal(10)), "Mistyped")
    assert actions(site) == ["recommend"]


@pytest.mark.requirement("DATA-13")
def test_a_design_can_set_the_least_dose_that_makes_no_dlt_evaluable(site):
    first_cohort(site, conduct={"min_dose_received": 75})
    site.wait(28)
    for received, message in ((None, "is needed"), (74, "74% of the planned dose, but the design needs 75%")):
        with pytest.raises(InvalidInput, match=message):
            site.resolve("A", "no-dlt", dose_received=received)
    site.resolve("A", "no-dlt", dose_received=75)
    with pytest.raises(InvalidInput, match="the design needs 75%"):
        patients.correct(site.statistician, "T", "A", patients.Changes(dose_received=0), "From the pharmacy")
    assert site.resolve("B", "dlt", dose_received=10).events


@pytest.mark.requirement("DATA-13")
def test_no_dlt_for_a_patient_who_left_on_day_2_is_caught_in_every_order(site):
    first_cohort(site)
    day_2 = site.today + timedelta(days=2)
    site.wait(28)
    contradiction = pytest.raises(InvalidInput, match="withdrew on 2026-01-07, before the window ended")
    site.resolve("A", "no-dlt")
    with contradiction:
        patients.withdraw(site.statistician, "T", "A", day_2, "Left")
    patients.withdraw(site.statistician, "T", "B", day_2, "Left")
    with contradiction:
        patients.correct(
            site.statistician, "T", "B", patients.Changes(outcome=Outcome.NO_DLT, resolved_on=site.today), "Misread"
        )
    patients.void(site.statistician, "T", "B", "outcome", "Misread")
    with contradiction:
        site.resolve("B", "no-dlt")
    with contradiction:
        load(site, "C,10,0,2026-01-05,2026-02-02,2026-01-07")
    with contradiction:
        load(site, "D,10,0,2026-01-05,2026-02-02,2026-01-07")


@pytest.mark.requirement("DATA-13")
def test_a_death_is_recorded_even_where_it_contradicts_the_outcome_which_then_blocks(site):
    open_trial(site)
    site.treat("A", 10, "no-dlt")
    receipt = safety.record_death(site.investigator, "T", "A", site.today - timedelta(days=9))
    assert "before the window ended" in receipt.warnings[0]
    with pytest.raises(Refused, match="contradicts itself"):
        site.recommend()
    patients.void(site.statistician, "T", "A", "death", "Another patient")
    assert site.recommend().number == 1


@pytest.mark.requirement("DATA-13")
def test_a_longer_window_is_caught_for_a_patient_who_was_followed_for_the_shorter(site):
    first_cohort(site, dlt_window_days=7)
    site.wait(7)
    site.resolve("A", "no-dlt")
    trial = protocol.propose_amendment(site.statistician, "T", design(**DESIGN, dlt_window_days=42), "Late DLTs").trial
    assert 'the "no DLT" of A no longer counts' in effect_on_dose(trial, trial.proposal)
    said = 'A has "no DLT" after 7 days, but the window is 42 days and ends on 2026-02-16.'
    assert site.amend(**DESIGN, dlt_window_days=42).warnings[0].startswith(said)
    assert actions(site) == ["mend"]
    with pytest.raises(Refused, match=said):
        site.recommend()
    site.wait(35)
    patients.correct(site.statistician, "T", "A", patients.Changes(resolved_on=site.today), "Seen again")
    assert site.recommend().number == 2


@pytest.mark.requirement("DATA-14")
@pytest.mark.parametrize("approved", [True, False])
def test_a_dose_that_does_not_fit_the_design_is_named_before_it_is_recorded(site, approved):
    (first_approval if approved else open_trial)(site)
    site.enrol("A", 10, "As given")
    for dose, named in [
        (4000, "outside the design’s range (5 mg to 400 mg)"),
        (1, "outside the design’s range"),
        (12, "not one of the design’s doses"),
        (40, "skips a level"),
        (20, None),
    ]:
        with pytest.raises(ReasonNeeded) as refusal:
            site.enrol("B", dose)
        assert named in str(refusal.value) if named else "The dose" not in str(refusal.value)
    receipt = patients.correct(site.statistician, "T", "A", patients.Changes(dose=Decimal(4000)), "Mistyped")
    assert "outside the design’s range" in receipt.lines()[0].text


@pytest.mark.requirement("DATA-14")
def test_so_is_one_in_a_file_of_earlier_patients(site):
    open_trial(site)
    lines = load(site, "H1,10,,2025-12-20,,", "H2,80,,2025-12-21,,", reason="").receipt.lines()
    assert ["skips a level" in line.text for line in lines[1:]] == [False, True]
