"""The real workflow agrees with an independent model of it, and would not if it had a fault."""

import ast
import sys
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from tests.trial.reference import model, reviews
from tests.trial.reference.comparison import DESIGNS, Disagreement, Pair, compare
from tests.trial.reference.model import ACCEPTED, REFUSED, REPEAT, ROLES
from tests.trial.reference.reviews import DLT, NO_DLT, NOT_EVALUABLE
from trialctl.errors import Refused
from trialctl.trial import consequences, harms, notifications, suspicions
from trialctl.trial import events as ev
from trialctl.trial.commands import recommendations
from trialctl.trial.entries import Resolution, outcomes
from trialctl.trial.harms import Harm
from trialctl.trial.state import Trial
from trialctl.trial.workflows import third, third_reviews
from trialctl.trial.workflows.second import SecondWorkflow
from trialctl.trial.workflows.third import ThirdWorkflow

SEEDS = range(130)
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
    "a stop that is a pause",
    "the committee stops",
    "choice carried forward",
    *(f"an approval outlasts {request}" for request in ("correct", "toxicity", "withdraw", "dismiss")),
)
REVIEWS = (
    "related-death",
    "lowest-dose-toxic",
    "run-of-dlts",
    "awaited-outcomes",
    "severe-event",
    "return-to-toxic-dose",
    "weak-clearance",
    "off-list-dlt",
    "pending-could-reverse",
    "committee-ceiling",
)


@pytest.mark.parametrize("module", [model, reviews])
def test_the_model_imports_nothing_of_the_workflow(module):
    nodes = list(ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8"))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    # The engine cannot bring it in by another way, since `lint-imports` keeps that to the lowest layer.
    others = {name for name in names if name.partition(".")[0] not in sys.stdlib_module_names}
    own = {"tests.trial.reference", "tests.trial.reference.reviews"}
    assert others <= own | {"trialctl.engine.decide", "trialctl.engine.values.observation"}


def rare_trials():
    """What the seeds seldom reach: a pause that the committee ends, and a share that is lowered under a rise."""
    for pausing in (True, False):
        pair = Pair(DESIGNS[2])
        decide(pair)
        treat(pair, A=10, B=10, C=10)
        resolve(pair, "A" if pausing else "ABC", DLT if pausing else NO_DLT)
        decide(pair)
        if pausing:
            resolve(pair, "B")
            assert pair.send("recommend", "statistician", {}) == REFUSED
        else:
            enter(pair, "correct", patient="C", dose_received=20, reason="As in the notes")
        decide(pair, dose=Decimal(10))
        yield pair.seen


def test_the_workflow_agrees_with_the_model_on_untidy_trials():
    seen = sum((*rare_trials(), *map(compare, SEEDS)), Counter())
    verdicts = [f"{request} {verdict}" for request in ROLES for verdict in (ACCEPTED, REFUSED, REPEAT)]
    met = [f"{code} {what}" for code in REVIEWS for what in ("holds", "settled")]
    assert {what: seen[what] for what in (*verdicts, *STATES) if seen[what] < 2} == {}
    assert [what for what in met if not seen[what]] == []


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


def _settled_when_declined(real, trial, found):
    reports = [replace(report, approved=report.approved or report.declined) for report in trial.recommendations]
    return real(replace(trial, recommendations=reports), found)


def _share_ends_nothing(real, trial, event):
    """An approval survives a correction to a share of 20%."""
    lowered = isinstance(event, ev.OutcomeCorrected) and event.new.dose_received == 20
    return real(trial, event) or bool(lowered and trial.latest and trial.latest.approved)


def _without(code):
    return lambda real, *given: [review for review in real(*given) if review.code != code]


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
        lambda real, *given: real(*given) or SecondWorkflow.keeps_approval(*given),
    ),
    "the DLT period's last day is outside it": (
        harms,
        "_as_recorded",
        lambda real, patient, end: real(patient, end - timedelta(1)),
    ),
    "a DLT is refused during a hold": (Resolution, "events_for", _refused_on_hold),
    "a confirmed DLT erases the earlier outcome's harm": (outcomes, "displaced_harm", lambda real, *given: []),
    "one place too many": (Trial, "places_left", lambda real, *given: real(*given) + 1),
    "a dose is recommended whatever the record": (recommendations, "_check_record", lambda real, trial: None),
    "an outcome may contradict the record": (outcomes, "refuse_new_contradiction", lambda real, *given: None),
    "the model is not told of the last patient": (Trial, "observations", lambda real, trial: real(trial)[:-1]),
    "nobody is told of a death": (
        notifications,
        "_news_of_harm",
        lambda real, *given: (kind for kind in real(*given) if kind != "death"),
    ),
    **{f"the review {code} is skipped": (third_reviews, "_unsettled", _without(code)) for code in REVIEWS[:-1]},
    "a declined decision settles a review": (third_reviews, "_unsettled", _settled_when_declined),
    "a settled review asks again": (third_reviews, "_unsettled", lambda real, trial, found: list(found)),
    "the ceiling is forgotten": (third_reviews, "_ceiling", lambda real, *given, final: ()),
    "a share lowered to 20% keeps the approval": (third, "outlasts_correction", _share_ends_nothing),
}
# Only to save time: the seed to try first.
CAUGHT_AT = {
    "a suspicion outlasts its grounds": 32,
    "an approval survives an outcome of grade 4": 34,
    "a confirmed DLT erases the earlier outcome's harm": 12,
    "a dose is recommended whatever the record": 19,
    "an outcome may contradict the record": 28,
    "the review off-list-dlt is skipped": 16,
    "the review pending-could-reverse is skipped": 24,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    """On the trials of the test above, so the fault is the only cause."""
    owner, name, faulty = FAULTS[fault]
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: faulty(real, *given, **named))
    with pytest.raises(Disagreement):
        list(rare_trials())
        for seed in sorted(SEEDS, key=lambda seed: seed != CAUGHT_AT.get(fault)):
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


def test_a_dismissed_outcome_does_not_cover_a_later_toxicity(pair):
    harm = {"term": "Sepsis", "grade": 4, "attribution": "probable"}
    enter(pair, "resolve", outcome=NOT_EVALUABLE, resolved_on=pair.model.today, **harm)
    enter(pair, "dismiss", reason="It came from the line")
    pair.send("wait", "coordinator", {"days": 7})
    enter(pair, "toxicity", onset_on=pair.model.today, **harm)
    assert pair.real_answers()["suspected"] == {"P1"}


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


def decide(pair, **choice):
    """Through to its approval. With no choice, it is the engine's answer as the reviews hold it."""
    meeting = {"reason": "Reviewed", "met_on": pair.model.today, "attendees": "Ames, Bo"}
    request = ("choose", "statistician", choice | meeting) if choice else ("recommend", "statistician", {})
    for name, by, fields in (request, ("sign", "statistician", {}), ("approve", "investigator", {})):
        assert pair.send(name, by, fields) == ACCEPTED


def treat(pair, **doses):
    """To the end of their DLT period."""
    for code, dose in doses.items():
        dosing = {"patient": code, "dose": Decimal(dose), "dosed_on": pair.model.today, "reason": "A test"}
        pair.send("enrol", "coordinator", dosing)
    pair.send("wait", "coordinator", {"days": 14})


def resolve(pair, codes, outcome=NO_DLT, **more):
    for code in codes:
        enter(pair, "resolve", patient=code, outcome=outcome, resolved_on=pair.model.today, **more)


def test_a_reviewed_death_asks_again_once_the_drug_is_blamed_more(pair):
    enter(pair, "death", died_on=pair.model.today, attribution="possible")
    enter(pair, "dismiss", reason="Probably progression")
    enter(pair, "resolve", outcome=NOT_EVALUABLE, resolved_on=pair.model.today)
    decide(pair, dose=Decimal(10))
    enter(pair, "correct_death", attribution="definite", reason="The autopsy")
    enter(pair, "dismiss", reason="Not a DLT by the protocol")
    assert pair.send("recommend", "statistician", {}) == REFUSED


def test_a_dlt_that_is_renamed_ends_the_approval(pair):
    """The serious rash is then no longer the DLT, and no committee has seen it."""
    today = pair.model.today
    enter(pair, "resolve", outcome=DLT, resolved_on=today, term="Rash", grade=3)
    enter(pair, "toxicity", onset_on=today, term="Rash", grade=3, attribution="probable", serious=True)
    treat(pair, A=10, B=10, C=10)
    resolve(pair, "ABC")
    decide(pair)
    assert pair.real_answers()["dosing"] == (20, 1)
    enter(pair, "correct", term="Sepsis", reason="As in the notes")
    assert pair.real_answers()["dosing"] is None


def test_an_outcome_that_opens_a_review_ends_the_approval():
    pair = Pair(DESIGNS[2])
    decide(pair)
    treat(pair, A=10, B=10, C=10, D=10)
    resolve(pair, "AB")
    resolve(pair, "C", dose_received=50)
    decide(pair, dose=Decimal(20))
    resolve(pair, "D", dose_received=20)
    assert pair.real_answers()["dosing"] is None


def test_a_patient_who_got_too_much_after_the_cohort_was_full_clears_no_dose():
    pair = Pair(DESIGNS[2])
    decide(pair)
    treat(pair, A=10, B=10, C=10, D=20)
    resolve(pair, "ABD")
    resolve(pair, "C", NOT_EVALUABLE)
    decide(pair)
    assert pair.real_answers()["dosing"] == (10, 3)


def test_a_coordinator_who_takes_back_a_dlt_dismisses_no_suspicion(pair):
    enter(pair, "suspect", term="Rash")
    enter(pair, "resolve", outcome=DLT)
    pair.send("correct", "coordinator", {"patient": "P1", "outcome": NOT_EVALUABLE, "reason": "A slip"})
    assert pair.real_answers()["suspected"] == {"P1"}
