"""A stream is judged for ever by the workflow that it was recorded under. Mend the code, never the fixture."""

from functools import cache
from pathlib import Path
from typing import get_args

import pytest

from tests.frozen import streams
from trialctl.audit.evidence import Evidence
from trialctl.audit.impact import impacts
from trialctl.audit.trial_check import TrialCheck
from trialctl.identity.certificates import from_pem
from trialctl.trial import events as ev
from trialctl.trial.fold import apply
from trialctl.trial.reservations import takes_a_reserved_place
from trialctl.trial.workflows import WORKFLOWS

FOLDERS = sorted(Path(__file__).parent.glob("workflow-*"))
STREAMS = {
    f"{folder.name.removeprefix('workflow-')}-{name}": stream
    for folder in FOLDERS
    for name, stream in streams.read(folder).items()
}
FIRST = {"other-dose", "other-covariates", "no-approval", "before-approval", "during-hold", "after-close"}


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
    assert check.replayed == len(check.trial.recommendations) > 0


@pytest.mark.requirement("OPS-5")
@pytest.mark.parametrize("name", STREAMS)
def test_cohorts_places_and_stale_marks_are_as_they_were_after_every_event(name):
    frozen = STREAMS[name]["states"]
    states = streams.judged_throughout(history_of(name))
    # The earliest fixtures hold no free places and no choices.
    if "free" not in frozen[0]:
        states = [{key: state[key] for key in frozen[0]} for state in states]
    assert states == frozen


@pytest.mark.parametrize("name", STREAMS)
def test_each_dosing_has_the_deviations_that_were_recorded(name):
    trial = None
    for recorded in history_of(name):
        event = recorded.event
        if isinstance(event, ev.PatientEnrolled):
            today, imported = trial.today(recorded.time), event.patient.startswith(("H", "M"))
            cover = trial.workflow.cover(trial, event.dosing, today, imported=imported)
            own = trial.reservations[event.reservation - 1] if event.reservation else None
            approval = cover.recommendation and trial.recommendation(cover.recommendation)
            in_cohort = approval and not approval.other_dose_of(event.dosing)
            if in_cohort and takes_a_reserved_place(trial, approval, event.dosing, own):
                cover = cover.model_copy(update={"deviations": (*cover.deviations, "reserved-place")})
            assert cover == event.cover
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
        # Version 1.0.0 overlooked what was entered in place of a void. tests/trial has the right answer.
        re_entered = any(not isinstance(history[seq - 1].event, ev.Correction) for seq in impact.corrections)
        assert now == then or (re_entered and name.startswith("1-"))


@pytest.mark.parametrize("workflow", WORKFLOWS)
def test_the_streams_hold_every_deviation_stage_and_correction(workflow):
    names = [name for name in STREAMS if name.startswith((f"{workflow}-", f"{workflow}."))]
    events = [recorded.event for name in names for recorded in history_of(name)]
    covers = [event.cover for event in events if isinstance(event, ev.PatientEnrolled)]
    assert any(cover.historical for cover in covers)
    deviations = {deviation for cover in covers for deviation in cover.deviations}
    assert deviations == (FIRST if workflow == 1 else set(get_args(ev.Deviation)))
    states = [state for name in names for state in STREAMS[name]["states"]]
    assert {state["phase"] for state in states} == {"draft", "open", "on hold", "closed"}
    assert {one[0] for state in states for one in state["recommendations"]} == {
        *("issued", "signed", "approved", "declined", "stale", "used")
    }
    assert {event.what for event in events if isinstance(event, ev.EntryVoided)} == {
        *("enrolment", "outcome", "follow-up", "withdrawal")
    }
    assert {ev.EnrolmentCorrected, ev.OutcomeCorrected, ev.AmendmentSigned} <= set(map(type, events))
    if workflow > 1:
        assert {ev.PlaceReserved, ev.PlaceReleased, ev.BoundaryCrossed, ev.WorkflowChanged} <= set(map(type, events))
