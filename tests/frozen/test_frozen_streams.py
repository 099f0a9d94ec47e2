"""A stream is judged for ever by the workflow that it was recorded under. Mend the code, never the fixture."""

from functools import cache
from pathlib import Path

import pytest

from tests.frozen import streams
from trialctl.audit.evidence import Evidence
from trialctl.audit.impact import impacts
from trialctl.audit.trial_check import TrialCheck
from trialctl.identity.certificates import from_pem
from trialctl.trial import events as ev
from trialctl.trial.fold import apply
from trialctl.trial.workflows import WORKFLOWS

STREAMS = {
    f"{number}-{name}": stream
    for number in WORKFLOWS
    for name, stream in streams.read(Path(__file__).parent / f"workflow-{number}").items()
}
FIRST = {"other-dose", "other-covariates", "no-approval", "before-approval", "during-hold", "after-close"}
DEVIATIONS = {
    1: FIRST,
    2: FIRST
    | {
        "approval-expired",
        "during-suspension",
        "day-of-resumption",
        "too-soon",
        "too-many-pending",
        "past-sample-size",
        "before-trial",
    },
}


@cache
def checked(name, replay=False):
    root = from_pem(STREAMS[name]["root"].encode())
    evidence = Evidence.from_bytes(STREAMS[name]["evidence"].encode())
    check = TrialCheck(evidence.chain(root), root, replays=lambda number: replay)
    return check, list(check.walk(evidence.records()))


def history_of(name):
    return checked(name)[1]


@pytest.mark.requirement("OPS-5")
@pytest.mark.parametrize("name", STREAMS)
def test_the_stream_verifies_and_replays(name):
    check, _ = checked(name, replay=True)
    assert check.chain.faults == []
    assert check.replayed == len(check.trial.recommendations) > 5


@pytest.mark.requirement("OPS-5")
@pytest.mark.parametrize("name", STREAMS)
def test_cohorts_places_and_stale_marks_are_as_they_were_after_every_event(name):
    assert streams.judged_throughout(history_of(name)) == STREAMS[name]["states"]


@pytest.mark.parametrize("name", STREAMS)
def test_each_dosing_has_the_deviations_that_were_recorded(name):
    trial = None
    for recorded in history_of(name):
        event = recorded.event
        if isinstance(event, ev.PatientEnrolled):
            today, imported = trial.today(recorded.time), event.patient.startswith(("H", "M"))
            assert trial.workflow.cover(trial, event.dosing, today, imported=imported) == event.cover
        elif isinstance(event, ev.EnrolmentCorrected):
            assert (
                trial.workflow.cover(trial, event.new, trial.today(recorded.time), trial.patient(event.patient))
                == event.cover
            )
        trial = apply(trial, recorded)


@pytest.mark.parametrize("name", STREAMS)
def test_the_corrections_have_the_impact_that_they_had(name):
    history = history_of(name)
    for impact, now, then in zip(
        impacts(history), streams.corrected_doses(history), STREAMS[name]["impacts"], strict=True
    ):
        # Version 1.0.0 overlooked what was entered in place of a void. tests/conduct has the right answer for that.
        re_entered = any(not isinstance(history[seq - 1].event, ev.Correction) for seq in impact.corrections)
        assert now == then or (re_entered and name.startswith("1-"))


@pytest.mark.parametrize("workflow", WORKFLOWS)
def test_the_streams_hold_every_deviation_stage_and_correction(workflow):
    names = [name for name in STREAMS if name.startswith(f"{workflow}-")]
    events = [recorded.event for name in names for recorded in history_of(name)]
    covers = [event.cover for event in events if isinstance(event, ev.PatientEnrolled)]
    assert any(cover.historical for cover in covers)
    assert {deviation for cover in covers for deviation in cover.deviations} == DEVIATIONS[workflow]
    states = [state for name in names for state in STREAMS[name]["states"]]
    assert {state["phase"] for state in states} == {"draft", "open", "on hold", "closed"}
    assert {one[0] for state in states for one in state["recommendations"]} == {
        *("issued", "signed", "approved", "declined", "stale", "used")
    }
    assert {event.what for event in events if isinstance(event, ev.EntryVoided)} == {
        *("enrolment", "outcome", "follow-up", "withdrawal")
    }
    assert {ev.EnrolmentCorrected, ev.OutcomeCorrected, ev.AmendmentSigned} <= set(map(type, events))
