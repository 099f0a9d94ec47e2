"""Untidy trials in which a committee must speak first. Their right answers are model-labelled.

The levels are 10 to 320 mg, doubling, with θ 0.3 and cohorts of three. N is no DLT, T a DLT, P pending and X not
evaluable. The model's prior puts the MTD far above the range, so only the rules and the reviews hold a dose.
"""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import choice
from trialctl.audit.replay import replay
from trialctl.errors import InvalidInput, Refused
from trialctl.trial import events as ev
from trialctl.trial.commands import recommendations as commands
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.commands.reservations import reserve
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    DeviationNote,
    Dismissal,
    RecordCorrection,
    Toxicity,
    ToxicityCorrection,
    Withdrawal,
)
from trialctl.trial.explain.cautions import cautions_of, committee_sentences
from trialctl.trial.fold import fold, upgrade_of

pytestmark = pytest.mark.requirement("FLOW-20")
LADDER = {
    "theta": 0.3,
    "cohort_size": 3,
    "max_patients": 40,
    "doses": {"unit": "mg", "min": 5, "max": 320, "levels": [10, 20, 40, 80, 160, 320]},
    "model": {"mtd": {"prior": "normal", "mean": 1900, "sd": 30}},
}
OUTCOMES = {"N": "no-dlt", "T": "dlt", "X": "not-evaluable"}
GROUPS = [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}]


def play(run, history, approved=True, days=28, **more):
    """Each cohort under its own approval, or else as deviations. The patients are P1, P2 and so on."""
    for part in history.split():
        dose, outcomes = part.split(":")
        if approved:
            assert run.approved().dose == Decimal(dose)
        codes = [f"P{len(run.trial.patients) + number}" for number in range(1, len(outcomes) + 1)]
        for code in codes:
            run.enrol(code, dose, "As given", **more)
        run.wait(days)
        for code, outcome in zip(codes, outcomes, strict=True):
            if outcome != "P":
                run.resolve(code, OUTCOMES[outcome])


def begin(run, history="10:NNN 20:NNN 40:NNN", approved=True, **changes):
    run.open_trial(**LADDER | changes)
    play(run, history, approved)


def held(run, **options):
    report = run.recommend(**options)
    return report.dose, report.engine_dose, [review.code for review in report.held_by]


def late(run, code="P7", **changes):
    details = {"term": "Colitis", "grade": 4, "attribution": "probable"} | changes
    run.enter(Toxicity(patient=code, onset_on=run.today, **details))


def cleared_at_40(run, **changes):
    """P7 to P9 had 40 mg, and it is now their day 33."""
    begin(run, **changes)
    run.wait(4)


@pytest.mark.parametrize("method", [1, 2, 3])
def test_deaths_just_past_the_window_pause_a_trial_of_any_method(run, method):
    cleared_at_40(run, method=method)
    for code in ("P7", "P8"):
        run.enter(Death(patient=code, died_on=run.today, attribution="probable"))
    late(run, "P9")
    with pytest.raises(Refused, match=r"P7, given 40 mg, died on .* nobody is dosed until the committee"):
        run.recommend()
    assert "dosing is paused" in run.dosing().sentence
    assert [review.code for review in commands.reviews_now(run.trial)] == [
        *("related-death", "related-death", "severe-event", "return-to-toxic-dose", "return-to-toxic-dose")
    ]
    report = run.recommend(choice=choice(run, 20))
    assert sum(sentence.startswith("Reviewed: ") for sentence in committee_sentences(report)) == 5
    assert not run.may_dose
    run.approved()
    assert run.may_dose


def test_a_severe_event_holds_the_dose_until_the_committee_passes_it_and_never_asks_again(run):
    cleared_at_40(run)
    late(run)
    assert held(run) == (40, 80, ["severe-event"])
    assert next(committee_sentences(run.trial.latest)) == (
        "P7, given 40 mg, had a serious adverse event of grade 4 on 2026-04-03, which may be related to the "
        "drug and is not "
        "counted as a DLT, so the dose stays at 40 mg or less until the committee has reviewed that and chosen the "
        "dose."
    )
    run.approved(choice=choice(run, 80))
    run.enter(ToxicityCorrection(patient="P7", onset_on=run.today - timedelta(days=1), reason="Misread"))
    play(run, "80:NNN")
    assert held(run) == (160, 160, [])


@pytest.mark.parametrize(("history", "dose", "lower"), [("10:NNN 20:NNN 40:NNN", 40, 20), ("10:NNN", 10, None)])
def test_a_dose_that_harmed_most_of_its_patients_is_not_given_again_unreviewed(run, history, dose, lower):
    begin(run, history)
    first, _, last = (patient.code for patient in run.trial.patients.values() if patient.dosing.dose == dose)
    run.wait(3)
    late(run, first)
    assert held(run)[0] == dose
    run.enter(Withdrawal(patient=last, withdrawn_on=run.today, reason="Diarrhoea", category="toxicity"))
    if lower:
        assert held(run)[0] == lower
        assert "2 of the 3 patients at that dose had a DLT or serious harm" in run.trial.latest.reviews[0].cause
    else:
        with pytest.raises(Refused, match=r"2 of the 3 patients at that dose.* allow up to 10 mg"):
            run.recommend()
    with pytest.raises(InvalidInput, match=f"cannot rise from {dose} mg in this decision"):
        run.recommend(choice=choice(run, 2 * dose))
    assert run.approved(choice=choice(run, dose)).dose == dose


@pytest.mark.parametrize("worse", [{"term": "Perforation"}, {"attribution": "definite"}])
def test_a_reviewed_event_that_turns_out_otherwise_asks_again(run, worse):
    cleared_at_40(run)
    late(run)
    run.approved(choice=choice(run, 80))
    run.enter(ToxicityCorrection(patient="P7", reason="From the chart", **worse))
    assert held(run) == (40, 80, ["severe-event"])


@pytest.mark.parametrize("harmless", [{"attribution": "unlikely"}, {"grade": 3}])
def test_an_unrelated_or_a_lesser_event_holds_nothing(run, harmless):
    cleared_at_40(run)
    late(run, **harmless)
    assert held(run) == (80, 80, [])


def test_a_patients_dlt_is_no_severe_event_but_another_event_of_theirs_is(run):
    begin(run, "10:NNN 20:PNN", approved=False)
    late(run, "P4")
    run.resolve("P4", "dlt")
    assert commands.reviews_now(run.trial) == []
    late(run, "P4", term="Hepatic failure")
    assert [review.code for review in run.recommend().reviews] == ["severe-event"]


def test_a_committee_that_names_no_dose_gets_the_held_one_and_must_give_its_reason(run):
    cleared_at_40(run)
    late(run)
    with pytest.raises(InvalidInput, match="what the committee concluded of this: P7"):
        run.recommend(choice=choice(run, 80, reason=""))
    with pytest.raises(InvalidInput, match="met_on: is before what the committee has to review"):
        run.recommend(choice=choice(run, 80, met_on=run.today - timedelta(days=1)))
    assert run.recommend(choice=choice(run, patients=2)).dose == 40


def test_a_decision_settles_nothing_until_it_is_approved_and_outlasts_only_what_it_saw(run):
    cleared_at_40(run)
    late(run)
    run.recommend(choice=choice(run, 80))
    late(run, "P1", attribution="unrelated")
    assert (run.recommend().dose, run.trial.latest.number) == (80, 5)
    late(run, "P5")
    assert held(run) == (40, 80, ["severe-event"] * 2)


def test_a_declined_or_withdrawn_decision_settles_nothing(run):
    cleared_at_40(run)
    late(run)
    run.sign(run.recommend(choice=choice(run, 80)).number)
    run.decline(run.trial.latest.number, "Too soon")
    assert held(run)[0] == 40
    run.recommend(choice=choice(run, 80))
    run.record(commands.withdraw(run.trial, None, "The minutes were misread"))
    assert held(run)[0] == 40


def test_a_death_that_is_found_unrelated_ends_the_pause(run):
    cleared_at_40(run)
    run.enter(Death(patient="P7", died_on=run.today))
    run.enter(DeathCorrection(patient="P7", attribution="unrelated", reason="A road accident"))
    assert held(run) == (80, 80, [])


def test_no_rise_returns_to_the_dose_of_a_fatal_dlt_and_no_large_cohort_goes_there(run):
    begin(run, "10:NNN")
    run.approved()
    run.enrol("X", 40, "Given in error")
    run.wait(5)
    run.resolve("X", "dlt", grade=5)
    run.approved(choice=choice(run, 10))
    play(run, "10:NNN", approved=False)
    run.approved(choice=choice(run, 20))
    play(run, "20:NNN", approved=False)
    assert held(run) == (20, 40, ["return-to-toxic-dose"])
    with pytest.raises(InvalidInput, match="too few patients have tolerated 40 mg"):
        run.recommend(choice=choice(run, 40, patients=20))


@pytest.mark.parametrize(("method", "allowed"), [(2, 80), (3, 40)])
def test_the_committees_lower_dose_is_kept_until_it_chooses_another(run, method, allowed):
    begin(run, "10:NNN 20:NNN 40:NNT", method=method)
    run.approved(choice=choice(run, 20))
    play(run, "20:NNN", approved=False)
    assert held(run) == (20, allowed, ["committee-ceiling"])
    assert run.approved(choice=choice(run, allowed)).dose == allowed
    assert commands.reviews_now(run.trial) == []


def test_a_rise_back_to_a_toxic_dose_is_the_committees(run):
    begin(run, "10:NNN 20:NNN 40:TTN 20:NNN")
    assert held(run) == (20, 40, ["return-to-toxic-dose"])


def test_a_toxic_lowest_dose_pauses_the_trial(run):
    begin(run, "10:NTT")
    with pytest.raises(Refused, match=r"2 of 3 patients evaluated at 10 mg had a DLT \(P2 and P3\)"):
        run.recommend()


def test_the_fourth_dlt_in_a_row_pauses_the_trial_and_so_does_the_fifth(run):
    run.open_trial(rules={"safety_stop": False})
    for number, dose in enumerate((140, 200, 240, 270, 300, 260, 220, 180), 1):
        assert run.recommend().dose
        run.treat(f"P{number}", dose, "dlt" if number > 4 else "no-dlt")
    with pytest.raises(Refused, match=r"The last 4 evaluated patients all had a DLT \(P5, P6, P7 and P8\)"):
        run.recommend()
    run.approved(choice=choice(run, 140))
    run.treat("P9", 140, "dlt")
    assert "paused" in run.dosing().sentence


def test_patients_who_got_little_of_their_dose_clear_nothing_unreviewed(run):
    begin(run, "10:NNN 20:PPP")
    for code, share in (("P4", 10), ("P5", 25), ("P6", 20)):
        run.resolve(code, "no-dlt", dose_received=share)
    assert held(run) == (20, 40, ["weak-clearance"])
    assert "P4 (10% of the dose), P5 (25% of the dose) and P6 (20% of the dose)" in run.trial.latest.reviews[0].cause


def test_two_who_left_the_dose_for_toxicity_hold_it_and_end_an_approved_rise(run):
    begin(run, "10:NNN 20:NNN")
    run.wait(5)
    run.approved()
    for code in ("P4", "P5"):
        run.enter(Withdrawal(patient=code, withdrawn_on=run.today, category="toxicity", reason="Neuropathy"))
    assert not run.may_dose
    assert held(run) == (20, 40, ["weak-clearance"])


def test_a_rise_that_pending_patients_could_reverse_waits(run):
    begin(run, "10:NNN 20:NNN", approved=False)
    for outcome in "TNNNPP":
        play(run, f"40:{outcome}", approved=False)
    assert held(run) == (40, 80, ["pending-could-reverse"])


def test_a_dlt_between_the_levels_is_reviewed_before_a_rise_past_it(run):
    begin(run, "10:NNN 20:NNN 34:T 46:T 40:NNN", approved=False, cohort_size=1)
    assert held(run) == (40, 80, ["off-list-dlt"] * 2)


def test_a_dose_that_is_toxic_in_the_other_group_holds_this_one(run):
    run.open_trial(**LADDER | {"covariates": GROUPS, "model": {}, "alpha": {"start": 0.5}})
    play(run, "10:NNN 20:NNN 40:TT", approved=False, covariates={"cancer": "A"})
    play(run, "10:NNN 20:NNN 40:NNN", approved=False, covariates={"cancer": "B"})
    report = run.recommend(covariates={"cancer": "B"})
    assert (report.dose, [review.code for review in report.reviews]) == (40, ["other-group-toxic"])


def test_a_stop_that_pending_patients_could_lift_is_a_pause_that_needs_no_restart(run):
    begin(run, "10:TPP")
    report = run.approved()
    assert (report.decision.action, report.awaits) == ("stop", ("P2", "P3"))
    assert (report.conclusion, run.trial.phase) == ("pause until 2 pending patients have outcomes", "open")
    run.resolve("P2", "no-dlt")
    with pytest.raises(Refused, match="still waits for the outcome of P3"):
        run.recommend()
    run.resolve("P3", "no-dlt")
    assert held(run) == (10, 10, [])


def test_replay_finds_a_review_that_was_left_out_or_a_pause_that_was_passed(run):
    cleared_at_40(run)
    late(run)
    [event] = commands.issue(run.trial, {}, False, run.today)
    assert replay(run.trial, event).agrees
    assert "reviews" in replay(run.trial, event.model_copy(update={"reviews": ()})).differences
    run.enter(Death(patient="P8", died_on=run.today))
    [event] = commands.issue(run.trial, {}, False, run.today, choice(run, 40))
    for forged in ({"committee": None}, {"reviews": ()}):
        assert "reviews" in replay(run.trial, event.model_copy(update=forged)).differences


def test_the_upgrade_ends_an_approved_rise_that_a_review_holds(run):
    cleared_at_40(run, workflow=2, method=2)
    late(run)
    assert run.approved().dose == 80
    run.record([upgrade_of(run.trial)])
    assert not run.may_dose
    assert held(run) == (40, 80, ["severe-event"])


def test_the_upgrade_does_not_send_a_trial_back_to_a_committees_dose_of_long_ago(run):
    begin(run, "10:NNN", workflow=2, method=2)
    run.approved(choice=choice(run, 10))
    play(run, "10:NNN", approved=False)
    play(run, "20:NNN")
    run.approved()
    run.record([upgrade_of(run.trial)])
    assert run.may_dose


@pytest.mark.parametrize(
    "declared", [{"no_dose": True, "phase_2_dose": "40"}, {"dose": "40"}], ids=["phase 2 dose", "MTD"]
)
def test_a_dose_at_which_everybody_had_a_dlt_is_never_declared(run, declared):
    begin(run, "10:NNN 20:NNN 40:TTT")
    with pytest.raises(InvalidInput, match=r"cannot be 40 mg\. .* Choose 20 mg or less"):
        run.recommend(final=True, choice=CommitteeChoice(reason="The sponsor asks", **declared))


def test_a_plain_close_keeps_the_mtd_that_the_team_declared(run):
    begin(run, expansion={"patients_per_dose": 3})
    meeting = {"reason": "Rash at 40 mg", "met_on": run.today, "attendees": "The test committee"}
    run.record(commands.expand(run.trial, ExpansionChoice(mtd="20", **meeting), run.today))
    play(run, "20:NNN")
    assert held(run, final=True) == (20, 40, ["declared-mtd"])
    assert run.trial.latest.conclusion == "MTD 20 mg"


def test_a_plain_close_keeps_the_committees_ceiling(run):
    begin(run)
    run.approved(choice=choice(run, 20))
    assert held(run, final=True) == (20, 40, ["committee-ceiling"])
    with pytest.raises(InvalidInput, match="met_on: is needed"):
        run.recommend(final=True, choice=CommitteeChoice(dose="40", reason="Tolerated after all"))
    assert run.recommend(final=True, choice=choice(run, 40)).dose == 40


def test_after_a_committees_stop_there_is_no_mtd_and_an_unreviewed_death_lowers_it(run):
    cleared_at_40(run)
    run.enter(Death(patient="P7", died_on=run.today, attribution="probable"))
    assert held(run, final=True) == (20, 40, ["related-death"])
    run.approved(choice=choice(run, no_dose=True))
    assert run.recommend(final=True).conclusion == "no MTD declared"
    with pytest.raises(InvalidInput, match="met_on: is needed"):
        run.recommend(final=True, choice=CommitteeChoice(phase_2_dose="20", reason="The sponsor asks"))


@pytest.mark.parametrize("method", [2, 3])
def test_a_toxic_lowest_dose_is_no_mtd_and_has_no_expansion(run, method):
    begin(run, "10:NTT", method=method, expansion={"patients_per_dose": 3})
    assert run.recommend(final=True).dose is None
    meeting = {"reason": "Early", "met_on": run.today, "attendees": "The test committee"}
    for named in ({}, {"mtd": "10"}):
        with pytest.raises((Refused, InvalidInput), match=r"no MTD to expand at|cannot be 10 mg"):
            commands.expand(run.trial, ExpansionChoice(**named, **meeting), run.today)


def test_with_no_dlt_the_mtd_is_not_reached(run):
    begin(run)
    said = "MTD not reached; the highest dose shown to be tolerable is 40 mg"
    assert run.recommend(final=True).conclusion == said


def test_a_corrected_date_of_no_dlt_leaves_the_approval_the_place_and_the_cohort(run):
    begin(run, "10:NNN")
    run.wait(2)
    play(run, "20:PPX", days=5)
    run.record(reserve(run.context("statistician").sight, "R", None, None, run.now))
    before = run.trial.patient("P1").result.resolved_on
    run.enter(RecordCorrection(patient="P1", resolved_on=before + timedelta(days=1), reason="Misread"))
    assert (run.may_dose, run.trial.latest.superseded, run.dosing().reserved) == (True, None, 1)
    assert run.enrol("R", 20).cover == ev.Cover(recommendation=2, deviations=())
    assert [patient.code for patient in run.trial.cohorts()[2]] == ["P4", "P5", "P6", "R"]


@pytest.mark.parametrize("values", [{"dose_received": 20}, {"outcome": "not-evaluable"}, {"grade": 4}, {"dose": "20"}])
def test_a_correction_that_can_bear_on_the_dose_ends_the_approval(run, values):
    begin(run, "10:NNN")
    run.approved()
    run.enter(RecordCorrection(patient="P1", reason="Misread", **values))
    assert run.trial.stage(run.trial.latest) == "stale"


def test_mild_news_leaves_a_signature_and_is_shown_to_the_approver(run):
    begin(run, "10:NNN")
    run.sign(run.recommend().number)
    late(run, "P1", term="Nausea", grade=1)
    run.enter(DeviationNote(occurred_on=run.today, description="A sample was missed"))
    run.append(ev.MemberAdded(account="deputy", full_name="Test Deputy", role="investigator"))
    first, second, *_ = cautions_of(run.history, run.trial, run.trial.latest, run.now)
    assert first.startswith("New since this report was issued, and not in it: Recorded for P1: adverse event")
    assert second.endswith("A sample was missed")
    with pytest.raises(Refused, match="You joined the team after"):
        commands.require_on_team_since(run.trial, 2, "deputy")
    run.approve()
    assert run.may_dose


def test_a_dismissed_harm_is_still_reviewed_before_a_rise(run):
    begin(run, "10:NNN")
    late(run, "P1")
    run.enter(Dismissal(patient="P1", reason="It lasted two days"))
    assert held(run) == (10, 20, ["severe-event"])


def test_an_unsigned_final_analysis_is_withdrawn_and_an_approved_report_is_not(run):
    begin(run, "10:NNN")
    run.recommend(final=True)
    run.record(commands.withdraw(run.trial, None, "Issued in error"))
    assert commands.withdraw(run.trial, None, "Issued in error") == []
    with pytest.raises(Refused, match="was withdrawn"):
        run.sign()
    assert run.approved().dose == 20
    with pytest.raises(Refused, match="already approved"):
        commands.withdraw(run.trial, None, "Second thoughts")


@pytest.mark.parametrize(("chosen", "dose"), [({"no_dose": True}, None), ({"dose": 20}, 20)])
def test_a_final_analysis_does_not_wipe_out_a_choice_that_awaits_approval(run, chosen, dose):
    begin(run)
    run.recommend(choice=choice(run, **chosen))
    assert run.recommend(final=True).dose == dose
    run.record(commands.withdraw(run.trial, None, "Issued in error"))
    assert run.recommend().dose == dose


def test_a_pause_ends_only_with_a_named_dose_and_only_a_meeting_declares_an_mtd_past_a_death(run):
    cleared_at_40(run)
    run.enter(Death(patient="P4", died_on=run.today, attribution="probable"))
    with pytest.raises(InvalidInput, match="dose: is needed to end the pause"):
        run.recommend(choice=choice(run))
    with pytest.raises(InvalidInput, match="met_on: is needed, since only the committee"):
        run.recommend(final=True, choice=CommitteeChoice(dose="40", reason="The sponsor asks"))
    assert run.recommend(final=True, choice=choice(run, 40)).dose == 40


def test_patients_who_got_little_of_their_dose_make_it_no_mtd(run):
    begin(run, "10:NNN 20:PPP", expansion={"patients_per_dose": 3})
    for code in ("P4", "P5", "P6"):
        run.resolve(code, "no-dlt", dose_received=30)
    assert held(run, final=True) == (10, 20, ["weak-clearance"])
    meeting = {"reason": "Enough", "met_on": run.today, "attendees": "The test committee"}
    [expansion] = commands.expand(run.trial, ExpansionChoice(mtd="20", **meeting), run.today)
    assert [review.code for review in expansion.reviews] == ["weak-clearance"]


def test_a_dose_that_a_whole_cohort_left_for_toxicity_is_not_offered_again(run):
    begin(run, "10:NNN 20:XXX")
    for code in ("P4", "P5", "P6"):
        run.enter(Withdrawal(patient=code, withdrawn_on=run.today, category="toxicity", reason="Intolerable"))
        run.enter(Dismissal(patient=code, reason="Grade 2 only"))
    assert held(run) == (10, 20, ["weak-clearance"])


def test_a_second_patients_severe_event_lowers_the_mtd_and_pauses_an_expansion(run):
    cleared_at_40(run, expansion={"patients_per_dose": 9})
    meeting = {"reason": "Enough", "met_on": run.today, "attendees": "The test committee"}
    run.record(commands.expand(run.trial, ExpansionChoice(**meeting), run.today))
    run.approved()
    late(run, "P7")
    assert (held(run), run.recommend(final=True).dose) == ((40, 40, []), 40)
    late(run, "P8")
    with pytest.raises(Refused, match="nobody is dosed until the committee"):
        run.recommend()
    assert held(run, final=True) == (20, 40, ["severe-event"] * 2)


def test_backfill_stays_under_a_severe_event_that_is_not_reviewed(run):
    cleared_at_40(run, backfill={"patients_per_dose": 3})
    late(run, "P4")
    assert [other.dose for other in run.recommend().other_doses] == [10]


def test_a_capital_letter_ends_no_approval_and_asks_nothing_again(run):
    cleared_at_40(run)
    late(run)
    run.approved(choice=choice(run, 80))
    run.enter(ToxicityCorrection(patient="P7", term="colitis", reason="Spelling"))
    assert (run.may_dose, commands.reviews_now(run.trial)) == (True, [])


def expanded(run, **named):
    meeting = {"reason": "As the committee decided", "met_on": run.today, "attendees": "The test committee"}
    run.record(commands.expand(run.trial, ExpansionChoice(**named, **meeting), run.today))
    run.sign()
    run.approve()
    return run.trial.expansion.mtd, run.trial.latest.dose


def ready_to_expand(run):
    begin(run, "10:NNN 20:NNN 40:NNN 40:NTN 80:TTN", approved=False, expansion={"patients_per_dose": 9})


def test_expanding_again_raises_neither_the_declared_mtd_nor_the_dose_unasked(run):
    ready_to_expand(run)
    assert expanded(run, mtd="20") == (20, 20)
    assert expanded(run, doses=["10"]) == (20, 10)
    assert expanded(run) == (20, 10)
    assert expanded(run, mtd="40", doses=["40"]) == (40, 40)
    assert run.faults() == []


@pytest.mark.parametrize("first", [{"doses": ["20"]}, {"doses": ["40", "20"]}, {}])
def test_in_a_pause_an_expansion_must_name_its_dose(run, first):
    ready_to_expand(run)
    _, dose = expanded(run, **first)
    run.enter(Death(patient="P4", died_on=run.today, attribution="probable"))
    with pytest.raises(InvalidInput, match="dose: is needed to end the pause"):
        expanded(run)
    assert expanded(run, doses=[str(dose)]) == (40, dose)
    assert run.may_dose


def test_a_dose_that_the_committee_took_an_expansion_down_from_needs_a_meeting_at_closing(run):
    ready_to_expand(run)
    expanded(run)
    expanded(run, doses=["20"])
    with pytest.raises(InvalidInput):
        run.recommend(final=True, choice=CommitteeChoice(dose="40", phase_2_dose="40", reason="Enough"))
    assert held(run, final=True) == (20, 40, ["committee-ceiling"])
    assert run.faults() == []


@pytest.mark.parametrize(("short", "mtd"), [((7, 8, 9), 20), ((7,), 40)])
def test_one_patient_at_a_toxic_dose_does_not_vouch_for_those_who_got_too_little_of_the_mtd(run, short, mtd):
    begin(run, "10:NNN 20:NNN 40:PPP", approved=False)
    for number in (7, 8, 9):
        run.resolve(f"P{number}", "no-dlt", dose_received=40 if number in short else 100)
    play(run, "80:TTN", approved=False)
    assert held(run, final=True)[:2] == (mtd, 40)


def left(run, code):
    run.enter(Withdrawal(patient=code, withdrawn_on=run.today, category="toxicity", reason="Fatigue"))


def test_declaring_the_mtd_ends_no_pause(run):
    ready_to_expand(run)
    run.enter(Death(patient="P4", died_on=run.today, attribution="probable"))
    with pytest.raises(InvalidInput, match="dose: is needed to end the pause"):
        expanded(run, mtd="40")


@pytest.mark.parametrize("harm", [late, left])
@pytest.mark.parametrize("codes", [("P16", "P17"), ("P7", "P8")], ids=["of the expansion", "of the escalation"])
def test_a_second_patients_harm_pauses_an_expansion_and_the_status_says_so(run, harm, codes):
    ready_to_expand(run)
    expanded(run)
    play(run, "40:NNN", approved=False)
    run.wait(3)
    harm(run, codes[0])
    assert not run.dosing().paused
    harm(run, codes[1])
    assert "dosing is paused until the safety committee" in run.dosing().sentence
    assert "committee" in run.actions()
    assert all("nobody is dosed" in review.message for review in run.status().reviews)
    with pytest.raises(Refused, match="nobody is dosed until the committee"):
        run.recommend()
    assert run.approved(choice=choice(run, 40)).dose == run.dosing().dose == 40
    assert run.faults() == []


def test_a_final_analysis_that_is_issued_again_is_not_said_to_differ_from_the_same_declaration(run):
    begin(run)
    run.approved(final=True, choice=choice(run, 20))
    run.wait(1)
    late(run, grade=2)
    assert run.recommend(final=True).dose == 20
    assert "This one does not" not in " ".join(run.report().warnings)


def test_replay_words_an_mtd_that_was_not_reached_as_the_report_does(run):
    begin(run)
    before = fold(run.history)
    run.recommend(final=True)
    recorded, recomputed = replay(before, run.history[-1].event).conclusions
    assert recorded == recomputed == "MTD not reached; the highest dose shown to be tolerable is 40 mg"
