"""A stream is judged for ever by the workflow that it was recorded under. Mend the code, never the fixture."""

from functools import cache
from pathlib import Path

import pytest

from tests.frozen import streams
from trialctl.audit.evidence import Evidence
from trialctl.audit.trial_check import TrialCheck
from trialctl.identity.certificates import from_pem
from trialctl.trial import events as ev
from trialctl.trial.fold import apply

STREAMS = streams.read(Path(__file__).parent / "workflow-1")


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
            today, imported = trial.today(recorded.time), event.patient.startswith("H")
            assert trial.workflow.cover(trial, event.dosing, today, imported=imported) == event.cover
        elif isinstance(event, ev.EnrolmentCorrected):
            assert (
                trial.workflow.cover(trial, event.new, trial.today(recorded.time), trial.patient(event.patient))
                == event.cover
            )
        trial = apply(trial, recorded)


@pytest.mark.parametrize("name", STREAMS)
def test_the_corrections_have_the_impact_that_they_had(name):
    assert streams.corrected_doses(history_of(name)) == STREAMS[name]["impacts"]


def test_the_streams_hold_every_deviation_stage_and_correction():
    events = [recorded.event for name in STREAMS for recorded in history_of(name)]
    covers = [event.cover for event in events if isinstance(event, ev.PatientEnrolled)]
    assert any(cover.historical for cover in covers)
    assert {deviation for cover in covers for deviation in cover.deviations} == {
        *("other-dose", "other-covariates", "no-approval", "before-approval", "during-hold", "after-close")
    }
    states = [state for stream in STREAMS.values() for state in stream["states"]]
    assert {state["phase"] for state in states} == {"draft", "open", "on hold", "closed"}
    assert {one[0] for state in states for one in state["recommendations"]} == {
        *("issued", "signed", "approved", "declined", "stale", "used")
    }
    assert {event.what for event in events if isinstance(event, ev.EntryVoided)} == {
        *("enrolment", "outcome", "follow-up", "withdrawal")
    }
    assert {ev.EnrolmentCorrected, ev.OutcomeCorrected, ev.AmendmentSigned} <= set(map(type, events))
