"""Backfill in a live trial: what an approval opens, and how a backfill dosing is judged."""

import pytest

from tests.conduct.lower_doses import BACKFILL, MEETING
from tests.trial.conduct.conducted import cohort, escalate
from trialctl.errors import InvalidInput
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.commands.reservations import reserve
from trialctl.trial.entries import (
    RecordCorrection,
    Withdrawal,
)
from trialctl.trial.explain.cautions import conduct_warnings

pytestmark = pytest.mark.requirement("FLOW-18")


def two_cohorts(run):
    """10 and 20 mg are cleared, and 40 mg is approved."""
    run.open_trial(**BACKFILL)
    escalate(run, 10, 20)
    run.approved()


def opened(report):
    return [(one.dose, one.places) for one in report.other_doses]


def test_an_approval_opens_the_cleared_lower_doses(run):
    two_cohorts(run)
    trial = run.trial
    assert [opened(one) for one in trial.recommendations] == [[], [(10, 2)], [(20, 2), (10, 2)]]
    assert run.status("sponsor").dosing == (
        "40 mg is approved for 3 more patients. "
        "Backfill is open at 20 mg for 2 more patients and 10 mg for 2 more patients."
    )


def test_backfill_takes_its_own_places_and_goes_on_when_the_cohort_is_full(run):
    two_cohorts(run)
    assert run.enrol("B1", 20, backfill=True).cover.deviations == ()
    for code in "XYZ":
        assert run.enrol(code, 40).cover.deviations == ()
    seen = run.status("statistician")
    assert (seen.may_dose, opened(seen)) == (False, [(20, 1), (10, 2)])
    assert [task.action for task in seen.waiting] == ["wait", "enrol-backfill"]
    assert run.enrol("B2", 20, backfill=True).cover.deviations == ()
    for code, dose, keys in (("B3", 20, {"backfill": True}), ("B3", 40, {"backfill": True}), ("W", 40, {})):
        with pytest.raises(InvalidInput, match="this is a deviation"):
            run.enrol(code, dose, **keys)
    assert [(row.patient, row.cohort) for row in run.view().patients()][6:8] == [
        ("B1", 0),
        ("X", 3),
    ]


def test_a_lower_dose_passes_as_backfill_only_when_it_is_marked_so(run):
    two_cohorts(run)
    with pytest.raises(InvalidInput, match="If this is a backfill patient, mark them so"):
        run.enrol("B1", 20)
    assert run.enrol("B1", 20, "Entered in haste").cover.deviations == ("other-dose",)
    run.enter(RecordCorrection(patient="B1", backfill=True, reason="They are backfill"))
    assert run.trial.patient("B1").cover.deviations == ()
    run.enter(RecordCorrection(patient="B1", dose="80", reason="From the chart"))
    assert "backfill-not-open" in run.trial.patient("B1").cover.deviations


def test_one_backfill_dlt_ends_the_approval_and_holds_the_dose_without_dropping_it(run):
    two_cohorts(run)
    run.enrol("B1", 10, backfill=True)
    cohort(run, 40, "NNN")
    run.resolve("B1", "dlt")
    assert run.status("sponsor").other_doses == ()
    report = run.recommend()
    assert (report.dose, [one.rule for one in report.decision.rules]) == (40, ["coherent"])
    assert opened(report) == [(20, 2), (10, 1)]


def test_the_next_dose_does_not_wait_for_backfill_patients(run):
    two_cohorts(run)
    for code in "XYZ":
        run.enrol(code, 40)
    run.wait(10)
    run.enrol("B1", 20, backfill=True)
    run.wait(18)
    for code in "XYZ":
        run.resolve(code, "no-dlt")
    assert run.actions("statistician") == ["recommend"]
    assert run.recommend().dose == 80


def test_a_backfill_patient_who_drops_out_is_replaced(run):
    two_cohorts(run)
    for code in ("B1", "B2"):
        run.enrol(code, 20, backfill=True)
    run.wait(3)
    run.enter(Withdrawal(patient="B1", withdrawn_on=run.today, reason="Moved away", category="consent"))
    assert run.enrol("B3", 20, backfill=True).cover.deviations == ()


def test_backfill_leaves_the_cohort_its_reserved_places_and_its_share_of_the_sample_size(run):
    run.open_trial(**BACKFILL | {"max_patients": 10})
    escalate(run, 10, 20)
    assert opened(run.approved()) == [(20, 1)]
    for code in "XYZ":
        run.record(reserve(run.context("statistician").sight, code, None, None, run.now))
    assert run.enrol("B1", 20, backfill=True).cover.deviations == ()


def test_a_committee_can_open_less_and_never_more(run):
    two_cohorts(run)

    def chooses(**keys):
        return run.recommend(choice=CommitteeChoice(met_on=run.today, **MEETING, **keys))

    for backfill, words in (([("40", 1)], "Choose from 20 mg and 10 mg"), ([("20", 3)], "room for 1 to 2")):
        with pytest.raises(InvalidInput, match=words):
            chooses(backfill=backfill)
    assert opened(chooses(dose="20")) == [(10, 2)]
    assert opened(chooses(backfill=())) == []
    assert opened(chooses(backfill=[("20", 1)])) == [(20, 1)]
    # News makes the choice stale before its approval. It still holds in the next report.
    run.enrol("B1", 10, "Dosed under the last approval", backfill=True)
    assert opened(run.recommend()) == [(20, 1)]


@pytest.mark.parametrize("backfill", [[("20", 2)], [("20", 2), ("10", 1)]])
def test_the_next_report_says_that_it_opens_what_the_committee_did_not(run, backfill):
    two_cohorts(run)
    run.approved(choice=CommitteeChoice(backfill=backfill, met_on=run.today, **MEETING))
    run.enrol("B1", 20, backfill=True)
    cohort(run, 40, "NNN")
    report = run.recommend()
    assert "This opens more backfill at 10 mg than" in " ".join(conduct_warnings(run.trial, report))


def test_dlts_at_a_lower_dose_are_named_although_the_patients_above_outweigh_them(run):
    two_cohorts(run)
    for code in ("B1", "B2"):
        run.enrol(code, 20, backfill=True)
    cohort(run, 40, "NNN")
    for code in ("B1", "B2"):
        run.resolve(code, "dlt")
    report = run.recommend()
    assert (report.dose, opened(report)) == (40, [(10, 2)])
    assert "2 of 5 patients evaluated at the lower dose 20 mg had a DLT. Backfill is closed from that dose up." in list(
        conduct_warnings(run.trial, report)
    )
