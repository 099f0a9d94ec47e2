"""Sends each request to the model and to the real workflow, and compares all that both can answer.

For more seeds than the tests have time for: python -m tests.trial.reference.comparison FIRST LAST
"""

import sys
from collections import Counter
from random import Random
from unittest.mock import patch

from tests.trial.memory import MemoryTrial
from tests.trial.reference.model import ACCEPTED, REFUSED, REPEAT, TOLD, Model
from tests.trial.reference.reviews import DLT, arising
from tests.trial.reference.untidy import Team
from trialctl.engine.decide import decide, decide_briefly
from trialctl.errors import Forbidden, InvalidInput, NotFound, Refused
from trialctl.trial import entries
from trialctl.trial import events as ev
from trialctl.trial.commands import conduct, recommendations
from trialctl.trial.commands.choices import CommitteeChoice

STEPS = 80
DESIGNS = (
    {"cohort_size": 1, "max_patients": 8},
    {"cohort_size": 2, "conduct": {"min_dose_received": 75}, "rules": {"stop_if_first_dlt": False}},
    {"cohort_size": 3, "conduct": {"approval_days": 30}},
)
ENTRIES = {
    "enrol": entries.Enrolment,
    "resolve": entries.Resolution,
    "withdraw": entries.Withdrawal,
    "toxicity": entries.Toxicity,
    "death": entries.Death,
    "suspect": entries.SuspectedDlt,
    "dismiss": entries.Dismissal,
    "correct": entries.RecordCorrection,
    "correct_toxicity": entries.ToxicityCorrection,
    "correct_death": entries.DeathCorrection,
    "correct_withdrawal": entries.WithdrawalCorrection,
    "void": entries.Void,
}


class Disagreement(AssertionError):
    pass


def _sign(real):
    number = len(real.trial.recommendations)
    needed = recommendations.needs_signature(real.trial, number, real.today)
    return needed and recommendations.sign(real.trial, number, "")


def _approve(real):
    number, by = len(real.trial.recommendations), "investigator"
    needed = recommendations.needs_approval(real.trial, number, by, real.today)
    return needed and recommendations.approve(real.trial, number, "", by)


def _issue(real, choice=None):
    return recommendations.issue(real.trial, {}, False, real.today, choice)


def _decline(real, reason):
    return recommendations.decline(real.trial, len(real.trial.recommendations), reason)


# The service checks the role before it looks for a repeat, so each names its event's.
COMMANDS = {
    "recommend": (ev.RecommendationIssued, _issue),
    "choose": (ev.RecommendationIssued, lambda real, **choice: _issue(real, CommitteeChoice(**choice))),
    "withdraw_report": (ev.ReportWithdrawn, lambda real, reason: recommendations.withdraw(real.trial, None, reason)),
    "decline": (ev.ReportDeclined, _decline),
    "sign": (ev.ReportSigned, _sign),
    "approve": (ev.ReportApproved, _approve),
    "hold": (ev.TrialHeld, lambda real, reason: conduct.hold(real.trial, reason)),
    "resume": (ev.TrialResumed, lambda real, reason: conduct.resume(real.trial, reason)),
}


class Pair:
    def __init__(self, design):
        self.real = MemoryTrial(**{"dlt_window_days": 14} | design)
        self.model = Model(self.real.trial.design, self.real.today)
        self.log, self.seen = [], Counter()
        self.events = {}  # the real number of each request's first event

    def send(self, name, by, fields):
        self.log.append((name, by, fields))
        before, said = {code: patient.copy() for code, patient in self.model.patients.items()}, ""
        self.real.told, self.model.told = [], set()
        if name == "wait":
            self.real.wait(**fields)
            self.model.today, expected, verdict = self.real.today, ACCEPTED, ACCEPTED
        else:
            self.real.wait(seconds=1)
            expected = self.model.ask(name, by, **fields)
            try:
                verdict = ACCEPTED if self.ask_real(name, by, fields) else REPEAT
            except (Forbidden, InvalidInput, NotFound, Refused) as error:
                verdict, said = REFUSED, str(error)
        wanted, found = {"verdict": expected} | self.model_answers(), {"verdict": verdict} | self.real_answers()
        self.check_reviews(name, verdict, found)
        for question, answer in wanted.items():
            if found[question] != answer:
                self.fail(f"{name}, {question}: model {answer}, real {found[question]}. {said}")
        self.count(name, by, verdict, before)
        return verdict

    def fail(self, what):
        raise Disagreement("\n  ".join([what, *map(str, self.log)]))

    def check_reviews(self, name, verdict, found):
        """What the real workflow does, judged by the model's record of facts and decisions."""
        model, report = self.model, self.real.trial.latest
        approved = (name, verdict) == ("approve", ACCEPTED) and report.dose
        if (approved or found["dosing"]) and (holding := model.holding(report.dose)):
            self.fail(f"{name}: {report.dose} may be given past an open review, {holding}")
        if name in ("recommend", "choose") and verdict == ACCEPTED:
            dose = model.decision().dose
            settled = {review.code for review in arising(model, dose)}
            settled -= {review.code for review in model.open_reviews(dose)}
            if again := settled & {review.code for review in report.reviews}:
                self.fail(f"{name}: the same facts ask twice, {again}")

    def ask_real(self, name, by, fields):
        if name in COMMANDS:
            event, command = COMMANDS[name]
            if by not in event.by:
                raise Forbidden(by)
            return self.real.record(command(self.real, **fields) or [], by)
        self.events[self.model.step] = self.real.trial.seq + 1
        if "event" in fields:
            fields = fields | {"event": self.events.get(fields["event"], 0)}
        return self.real.enter(ENTRIES[name](**fields), by)

    def model_answers(self):
        model = self.model
        return {
            "dosing": model.dosing(),
            "suspected": model.suspected(),
            "outcomes": {code: patient.result for code, patient in model.patients.items()},
            "died": {code for code, patient in model.patients.items() if patient.died},
            "harms": sorted(
                (code, harm.source, harm.day, harm.kind == DLT, harm.serious, harm.related, patient.in_window(harm))
                for code, patient in model.patients.items()
                for harm in patient.harms()
            ),
            "recommended": [(report.dose, report.places) for report in model.reports[-1:]],
            "reviews": [{review.code for review in report.reviews} for report in model.reports[-1:]],
            "the committee's": [bool(report.choice) for report in model.reports[-1:]],
            "a pause": [report.pauses for report in model.reports[-1:]],
            "stands": bool(model.standing()),
            "on hold": bool(model.paused("hold", "stop")),
            "approvals": [model.number_for(patient) for patient in model.in_order()],
            "told": model.told,
        }

    def real_answers(self):
        real, trial = self.real, self.real.trial
        dosing = real.dosing()
        may_dose = dosing.day == real.today and dosing.places > 0
        return {
            "dosing": (trial.last_approved_dose.dose, dosing.places) if may_dose else None,
            "suspected": {patient.code for patient in trial.suspected()},
            "outcomes": {patient.code: patient.outcome.value for patient in trial.patients.values()},
            "died": {patient.code for patient in trial.patients.values() if trial.has_died(patient)},
            "harms": sorted(
                (harm.patient.code, harm.source, harm.day, harm.dlt, harm.serious, harm.related, harm.in_window)
                for harm in trial.harms()
            ),
            "recommended": [(report.dose, report.places) for report in trial.recommendations[-1:]],
            "reviews": [{review.code for review in report.reviews} for report in trial.recommendations[-1:]],
            "the committee's": [bool(report.committee) for report in trial.recommendations[-1:]],
            "a pause": [bool(report.awaits) for report in trial.recommendations[-1:]],
            "stands": bool(trial.latest) and trial.stage(trial.latest, real.today) in ("issued", "signed", "approved"),
            "on hold": bool(trial.open_holds()),
            "approvals": [observation.approval for observation in trial.observations()],
            "told": {(kind, account) for kind, account in real.told if kind in TOLD},
        }

    def count(self, name, by, verdict, before):
        """What the trial has met, to show that agreement is not for want of trying."""
        model, met = self.model, {f"{name} {verdict}": True}
        for code, patient in model.patients.items():
            old = before.get(code, patient)
            raised, ended = patient.suspicions and not old.suspicions, old.suspicions and not patient.suspicions
            if patient == old:
                continue
            met |= {
                "suspicion raised by a harm": raised and name != "suspect",
                "suspicion raised again": raised and name != "suspect" and patient.dismissed,
                "suspicion dismissed": ended and name == "dismiss",
                "suspicion confirmed": ended and patient.result == DLT,
                "suspicion confirmed over an outcome": ended and patient.result == DLT and old.outcome,
                "grounds gone": ended and name != "dismiss" and patient.result != DLT,
                "grounds gone by a coordinator": patient.suspicions and old.new_grounds() and not patient.new_grounds(),
                "dismissed harm told again": len(patient.grounds()) > len(old.grounds()) and not patient.suspicions,
                "contradiction": patient.contradictions(model.least),
                "outcome within a standing approval": patient.outcome and not old.outcome and model.dosing(),
            }
        if verdict == ACCEPTED and name == "approve":
            doses = [report.dose for report in model.reports if report.approved and report.dose]
            rise = doses[-1] - doses[-2] if model.latest.dose and doses[1:] else 0
            met |= {"dose rises": rise > 0, "dose falls": rise < 0, "safety stop": model.latest.unsafe}
            settled = model.latest.reviews if model.latest.choice else ()
            met |= {f"{review.code} settled": True for review in settled}
            met |= {"a stop that is a pause": model.latest.pauses and not model.latest.unsafe}
            met |= {"the committee stops": model.latest.unsafe and model.latest.allowed}
        if name == "recommend" and verdict != REPEAT and by == "statistician" and not model.paused():
            dose = not model.doubts() and model.decision().dose
            held = dose and (verdict == REFUSED or not model.latest.choice)
            met |= {f"{review.code} holds": True for review in (model.holding(dose) if held else ())}
            met |= {"choice carried forward": verdict == ACCEPTED and model.latest.choice}
        if verdict == ACCEPTED and model.dosing():
            met |= {f"an approval outlasts {name}": True}
        if verdict == ACCEPTED and name == "enrol":
            late = list(model.patients.values())[-1].dosed_on < model.today
            approved = "reason" not in self.log[-1][2]
            met |= {"dosed as approved": approved, "entered late as approved": approved and late}
            met |= {"deviation": not approved and not model.stands(), "trial full": model.room <= 0}
        self.seen.update(what for what, happened in met.items() if happened)


_DECISIONS = {}


def decide_quickly(design, observations, *more):
    """The engine's dose for the real trial's observations, with the summaries and sentences of an earlier decision.

    They take most of the engine's time, and the workflow reads only the dose and why there is none.
    """
    brief = decide_briefly(design, observations)
    key = brief.dose, brief.unsafe
    if key not in _DECISIONS:
        _DECISIONS[key] = decide(design, observations, *more)
    return _DECISIONS[key]


def compare(seed):
    """Returns what the trial met. Raises at the first disagreement."""
    pair = Pair(DESIGNS[seed % len(DESIGNS)])
    team = Team(pair.model, Random(seed))
    try:
        with patch.object(recommendations, "decide", decide_quickly):
            for _ in range(STEPS):
                pair.send(*team.request())
    except Disagreement as error:
        error.add_note(f"Seed {seed}")
        raise
    return pair.seen


if __name__ == "__main__":
    seen = sum(map(compare, range(int(sys.argv[1]), int(sys.argv[2]) + 1)), Counter())
    sys.stdout.writelines(f"{count:8} {what}\n" for what, count in sorted(seen.items()))
