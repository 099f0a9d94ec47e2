"""The real workflow agrees with an independent model of it, and would not if it had a fault."""

import ast
import sys
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from tests.trial.reference import model
from tests.trial.reference.comparison import DESIGNS, Disagreement, OpenFault, Pair, compare
from tests.trial.reference.model import ACCEPTED, DLT, NOT_EVALUABLE, REFUSED, REPEAT, ROLES
from trialctl.errors import Refused
from trialctl.trial import consequences, harms, notifications, suspicions
from trialctl.trial import events as ev
from trialctl.trial.commands import recommendations
from trialctl.trial.entries import Resolution, outcomes
from trialctl.trial.harms import Harm
from trialctl.trial.state import Trial
from trialctl.trial.workflows.second import SecondWorkflow
from trialctl.trial.workflows.third import ThirdWorkflow

SEEDS = range(110)
STATES = (
    "suspicion raised by a harm",
    "suspicion raised again",
    "suspicion dismissed",
    "suspicion confirmed",
    "suspicion confirmed over an outcome",
    "grounds gone",
    "grounds gone by a coordinator",
    "dismissed harm told again",
    "contradiction",
    "outcome within a standing approval",
    "dosed as approved",
    "entered late as approved",
    "deviation",
    "dose rises",
    "dose falls",
    "safety stop",
    "trial full",
)


def test_the_model_imports_nothing_of_the_workflow():
    nodes = list(ast.walk(ast.parse(Path(model.__file__).read_text(encoding="utf-8"))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    # The engine cannot bring it in by another way, since `lint-imports` keeps that to the lowest layer.
    others = [name for name in names if name.partition(".")[0] not in sys.stdlib_module_names]
    assert others and all(name.startswith("trialctl.engine.") for name in others)


def test_the_workflow_agrees_with_the_model_on_untidy_trials():
    seen = sum(map(compare, SEEDS), Counter())
    verdicts = [f"{request} {verdict}" for request in ROLES for verdict in (ACCEPTED, REFUSED, REPEAT)]
    assert {what: seen[what] for what in (*verdicts, *STATES) if seen[what] < 2} == {}
    assert seen["ended at an open fault"] < len(SEEDS) / 20


def _overlooking(kind):
    """An approval survives this kind of event."""
    return lambda real, self, trial, latest, event: (
        None if isinstance(event, kind) else real(self, trial, latest, event)
    )


def _refused_on_hold(real, self, patient, context):
    if self.outcome == DLT and context.trial.phase == "on hold":
        raise Refused("The trial is on hold.")
    return real(self, patient, context)


def _dismissed_by_nobody(real, before, trial, role):
    return real(before, trial, "coordinator")


# Each replaces a function, and is given the real one before its arguments.
FAULTS = {
    "not stated is unrelated": (harms, "is_related", lambda real, stated: bool(stated) and real(stated)),
    "grade 5 is no death": (
        Trial,
        "has_died",
        lambda real, trial, patient: patient.death is not None,
    ),
    "an outcome's grade raises no suspicion": (
        suspicions,
        "grounds_for_suspicion",
        lambda real, *given: [harm for harm in real(*given) if harm.source != "outcome"],
    ),
    "a dismissal covers graver facts": (Harm, "repeats", lambda real, harm, other: harm._is_same_event(other)),
    "a dismissal covers other events": (Harm, "_is_same_event", lambda real, harm, other: True),
    "a dismissal covers no retelling": (Harm, "_is_same_event", lambda real, harm, other: harm.entry == other.entry),
    "a suspicion outlasts its grounds": (consequences, "suspicions_after", _dismissed_by_nobody),
    "an approval survives a death": (ThirdWorkflow, "cause_of_staleness", _overlooking(ev.DeathRecorded)),
    "an approval survives a withdrawal": (ThirdWorkflow, "cause_of_staleness", _overlooking(ev.PatientWithdrawn)),
    "an approval survives a void": (ThirdWorkflow, "cause_of_staleness", _overlooking(ev.EntryVoided)),
    "an approval survives an outcome of grade 4": (
        ThirdWorkflow,
        "keeps_approval",
        lambda real, *given: SecondWorkflow.keeps_approval(*given),
    ),
    "the window's last day is outside it": (
        harms,
        "_as_recorded",
        lambda real, patient, end: real(patient, end - timedelta(1)),
    ),
    "a DLT is refused during a hold": (Resolution, "events_for", _refused_on_hold),
    "a confirmed DLT erases the earlier outcome's harm": (outcomes, "displaced_harm", lambda real, *given: []),
    "one place too many": (Trial, "places_left", lambda real, *given: real(*given) + 1),
    "a dose is recommended whatever the record": (recommendations, "_check_record", lambda real, trial: None),
    "an outcome may contradict the record": (outcomes, "refuse_new_contradiction", lambda real, *given: None),
    "the engine is not told of the last patient": (Trial, "observations", lambda real, trial: real(trial)[:-1]),
    "nobody is told of a death": (
        notifications,
        "_news_of_harm",
        lambda real, *given: (kind for kind in real(*given) if kind != "death"),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    """On the seeds of the test above, so the fault is the only cause."""
    owner, name, faulty = FAULTS[fault]
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: faulty(real, *given))
    with pytest.raises(Disagreement):
        for seed in SEEDS:
            compare(seed)


@pytest.fixture
def pair():
    """With one patient, dosed five days ago."""
    pair = Pair(DESIGNS[0])
    dosing = {"patient": "P1", "dose": Decimal(10), "dosed_on": pair.model.today, "reason": "A test"}
    pair.send("enrol", "coordinator", dosing)
    pair.send("wait", "coordinator", {"days": 5})
    return pair


def enter(pair, name, **fields):
    return pair.send(name, "investigator", {"patient": "P1", **fields})


@pytest.mark.parametrize(("name", "more"), [("resolve", {}), ("correct", {"reason": "It was a DLT"})])
def test_confirming_a_dlt_does_not_erase_a_death(pair, name, more):
    today = pair.model.today
    enter(pair, "toxicity", onset_on=today, term="Sepsis", grade=4, attribution="probable")
    enter(pair, "dismiss", reason="Not yet a DLT")
    enter(pair, "resolve", outcome=NOT_EVALUABLE, resolved_on=today, grade=5)
    enter(pair, name, outcome=DLT, term="Sepsis", **more)
    assert pair.real_answers()["died"] == {"P1"}


@pytest.mark.xfail(raises=OpenFault, reason="A dismissed outcome covers every toxicity of its term, however late.")
def test_a_dismissed_outcome_does_not_cover_a_later_toxicity(pair):
    harm = {"term": "Sepsis", "grade": 4, "attribution": "probable"}
    enter(pair, "resolve", outcome=NOT_EVALUABLE, resolved_on=pair.model.today, **harm)
    enter(pair, "dismiss", reason="It came from the line")
    pair.send("wait", "coordinator", {"days": 7})
    enter(pair, "toxicity", onset_on=pair.model.today, **harm)
    assert pair.real_answers()["suspected"] == {"P1"}


@pytest.mark.xfail(raises=OpenFault, reason="A suspicion that ends with its grounds counts as a judgement of the rest.")
def test_a_harm_that_nobody_judged_is_not_dismissed(pair):
    today = pair.model.today
    sepsis = {"onset_on": today, "term": "Sepsis", "grade": 4, "attribution": "possible"}
    enter(pair, "death", died_on=today, attribution="possible")
    enter(pair, "dismiss", reason="Progression")
    enter(pair, "toxicity", **sepsis)
    # At grade 5 it retells the death, so its suspicion ends.
    enter(pair, "correct_toxicity", grade=5, reason="The wrong patient's notes")
    enter(pair, "correct_toxicity", grade=4, reason="It was right at first")
    assert pair.real_answers()["suspected"] == {"P1"}
