"""Untidy trials with backfill and an expansion, played at random, against what their protocol promises."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from tests.conduct.lower_doses import LEVELS, MEETING
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.trial.commands import recommendations
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.entries import (
    Resolution,
)

KEYS = LEVELS | {"max_patients": 15, "backfill": {"patients_per_dose": 2}, "expansion": {"patients_per_dose": 5}}


def take_a_step(run, rng):
    """Mostly what the status asks for."""
    seen, trial = run.status("statistician"), run.trial
    assert seen.waiting or seen.phase == "closed", "nobody is told what to do"
    action, code = rng.choice(seen.waiting).action, f"P{trial.seq}"
    meeting = {"met_on": run.today, **MEETING}
    if rng.random() < 0.06 and trial.pending():
        run.resolve(rng.choice(trial.pending()).code, rng.choice(["dlt", "not-evaluable"]), reason="It may be late")
    elif rng.random() < 0.05:
        with suppress(InvalidInput):
            run.enrol(code, rng.choice([10, 20, 40, 80]), backfill=rng.random() < 0.5)
    elif action == "enrol-backfill" or (action == "enrol" and not seen.may_dose):
        run.enrol(code, rng.choice(seen.other_doses).dose, backfill=not seen.expansion)
    elif action == "enrol":
        run.enrol(code, trial.latest.dose)
    elif action == "resolve":
        patient = next(one for one in trial.pending() if trial.is_due(one, run.now))
        outcome = Outcome.DLT if rng.random() < patient.dosing.dose / 150 else Outcome.NO_DLT
        run.enter(Resolution(patient=patient.code, outcome=outcome, resolved_on=trial.window_end(patient)))
    elif action == "recommend":
        run.recommend()
        if rng.random() < 0.15:
            with suppress(InvalidInput):
                run.recommend(choice=CommitteeChoice(dose=rng.choice([None, "10"]), patients=2, **meeting))
    elif action == "expand":
        with suppress(InvalidInput, Refused):
            choice = ExpansionChoice(rng.choice([[], ["10", "20"]]), **meeting)
            run.record(recommendations.expand(trial, choice, run.today))
    elif action == "resume":
        with suppress(Refused):
            run.resume("Reviewed")
        run.wait(1)
    elif action == "close" and not trial.pending() and (trial.expansion or rng.random() < 0.2):
        run.recommend(final=True)
    elif action in ("sign", "approve"):
        getattr(run, action)()
    else:
        run.wait(14)


@pytest.mark.requirement("FLOW-18", "FLOW-19")
@pytest.mark.parametrize("seed", [0])
def test_what_the_status_offers_is_no_deviation_and_keeps_within_every_cap(run, seed):
    rng = random.Random(seed)
    run.open_trial(**KEYS)
    for _ in range(250):
        if run.trial.closed:
            break
        take_a_step(run, rng)
    trial = run.trial
    assert trial.closed
    everyone = trial.observations()
    counted = [one for one in everyone if one.outcome is not Outcome.NOT_EVALUABLE]
    assert sum(not one.expansion for one in everyone) <= 15
    assert max(Counter(one.dose for one in counted if one.backfill).values(), default=0) <= 2
    assert max(Counter(one.dose for one in counted if one.expansion).values(), default=0) <= 5
    for patient in trial.patients.values():
        approval = trial.recommendation(patient.cover.recommendation)
        assert patient.dosing.dose <= approval.decision.dose - patient.dosing.backfill
