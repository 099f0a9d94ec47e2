"""Every command on a trial, with arguments to choose from. The first choice is always a sensible one."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import time, timedelta
from decimal import Decimal

from tests.support.imports import import_file
from tests.support.site import PASSWORD, design
from tests.support.stories import save_simulation
from trialctl.engine.values.observation import Outcome
from trialctl.exchange.patients.layout import Layout
from trialctl.service.planning import simulations
from trialctl.service.records import documents, redaction, trail
from trialctl.service.site import maintenance
from trialctl.service.trials import (
    conduct,
    oversight,
    patients,
    protocol,
    queries,
    readings,
    recommendations,
    reservations,
    status,
    team,
)
from trialctl.trial import entries
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.events import Subject

ADMIN, STATISTICIAN, INVESTIGATOR, AUDITOR = ("admin",), ("statistician",), ("investigator",), ("auditor",)
CLINICAL = STATISTICIAN + INVESTIGATOR
READERS = AUDITOR + STATISTICIAN + INVESTIGATOR


class Choices:
    def __init__(self, site, trial, pick):
        self.site, self.trial, self.pick = site, trial, pick

    def text(self):
        return self.pick(["A reason", "Übelkeit <b>& α", "Another", ""])

    def password(self):
        return self.pick([PASSWORD] * 4 + ["wrong"])

    def day(self):
        return self.site.today - timedelta(days=self.pick([0, 1, 28, 29, 60, -1]))

    def dose(self):
        approved = self.trial.latest and self.trial.latest.dose
        return Decimal(self.pick([approved or 140, 140, 425, "200.5", 900, "0.001", 0, "NaN"]))

    def outcome(self):
        return self.pick([Outcome.DLT, Outcome.NO_DLT, Outcome.NO_DLT, Outcome.NOT_EVALUABLE])

    def new_patient(self):
        return self.pick([f"P{self.trial.seq}", "P", "p", "no code"])

    def patient(self, pending=False):
        first = self.trial.pending() if pending else []
        return self.pick([one.code for one in (*first, *self.trial.patients.values())] + ["P"])

    def patient_with(self, detail):
        return self.pick([one.code for one in self.trial.patients.values() if getattr(one, detail)] + [self.patient()])

    def number(self, of):
        return len(of) + self.pick([0, 0, -1, 1])

    def report(self):
        return self.number(self.trial.recommendations)

    def amendment(self):
        return self.number(self.trial.amendments)

    def position(self):
        return self.pick([self.trial.seq, *range(self.trial.seq + 2)])

    def entry_with_text(self):
        rows = self.site.sql("SELECT seq FROM texts WHERE stream = 'trial:T' ORDER BY seq")
        return self.pick([*(seq for (seq,) in rows), 1, 0])

    def design(self):
        levels = {"unit": "mg/m²", "levels": [140, 200, 300, 425]}
        return design(
            max_patients=self.pick([self.trial.design.max_patients + 1, 3, 6]),
            cohort_size=self.pick([2, 1, 3]),
            dlt_window_days=self.pick([28, 1, 42]),
            **self.pick([{}, {"doses": levels}, {"theta": "0.2"}, {"conduct": {"sentinel_days": 2, "max_pending": 2}}]),
        )

    def time(self):
        return self.pick([None, None, time(0), self.site.now.time(), time(23, 59)])

    def suspected(self):
        return self.pick([one.code for one in self.trial.suspected()] + [self.patient()])

    def attribution(self):
        return self.pick(["possible", "unrelated"])

    def committee(self):
        return CommitteeChoice(
            dose=self.pick([Decimal(140), None, self.dose()]),
            no_dose=self.pick([False, False, False, True]),
            patients=self.pick([None, 1, 3, 0]),
            reason=self.text(),
            met_on=self.day(),
            attendees=self.text(),
        )

    def held_dose(self):
        """A committee that names no dose."""
        return CommitteeChoice(reason=self.text(), met_on=self.day(), attendees=self.text())

    def file(self):
        rows = [
            f"F{self.trial.seq},140,1,{self.day()},{self.site.today}",
            f"{self.patient()},{self.dose()},,{self.day()},",
        ]
        title = ["A title, which is not read"] * self.pick([1, 0])
        return "\n".join([*title, "patient,dose,dlt,dosed_on,resolved_on", *rows[: self.pick([1, 2])]]).encode()

    def correction(self):
        return entries.RecordCorrection(
            patient=self.patient(),
            reason=self.text(),
            dose=self.pick([Decimal(150), None, self.dose()]),
            dosed_on=self.pick([None, self.day(), self.day()]),
            outcome=self.pick([Outcome.DLT, None, None, self.outcome()]),
            grade=self.pick([None, None, 3, 0, 4, 6]),
            term=self.pick([None, None, "Mucositis", ""]),
            code=self.pick([None, None, None, self.new_patient()]),
        )


@dataclass(frozen=True)
class Command:
    roles: tuple[str, ...]  # that may run it; the first is the usual one
    run: Callable


def _on_trial(roles, function, arguments):
    return Command(roles, lambda session, choices: function(session, "T", *arguments(choices)))


def _entry(roles, make):
    return Command(roles, lambda session, choices: patients.record(session, "T", make(choices)))


COMMANDS = {
    "create": Command(STATISTICIAN, lambda s, c: protocol.create_trial(s, c.pick(["U", "T", "t", "../"]), c.design())),
    "add member": _on_trial(
        ADMIN + STATISTICIAN,
        team.add_member,
        lambda c: (c.pick(["colleague", "sponsor", "admin", "nobody"]), c.pick(["investigator", "statistician"])),
    ),
    "remove member": _on_trial(
        ADMIN + STATISTICIAN, team.remove_member, lambda c: (c.pick(["colleague", "admin", "nobody"]), c.text())
    ),
    "identify": Command(CLINICAL, lambda s, c: protocol.identify(s, "T", drug=c.text(), dated=c.day())),
    "revise": _on_trial(STATISTICIAN, protocol.revise_design, lambda c: (c.design(),)),
    "sign design": _on_trial(
        INVESTIGATOR, protocol.sign_design, lambda c: (c.pick([c.trial.drafted.seq, 1, 0]), c.password())
    ),
    "add site": _on_trial(
        STATISTICIAN + ADMIN, team.add_site, lambda c: ("A", c.text(), c.pick(["UTC", "Mars"]), True)
    ),
    "reserve": _on_trial(CLINICAL, reservations.reserve, lambda c: (c.new_patient(), None, c.pick([None, c.day()]))),
    "release": _on_trial(CLINICAL, reservations.release, lambda c: (c.number(c.trial.reservations), c.text())),
    "sign off": _on_trial(INVESTIGATOR, oversight.sign_off, lambda c: (c.pick([1, 2, 0]), c.password())),
    "determine": _on_trial(
        ("reviewer",),
        oversight.determine,
        lambda c: (c.pick(["approved", "approved", "suspended"]), c.text(), c.password()),
    ),
    "attach document": _on_trial(
        (*CLINICAL, "reviewer"),
        documents.attach,
        lambda c: (c.text().encode(), c.text(), "minutes", c.pick([None, Subject(recommendation=c.report())])),
    ),
    "enrol": _entry(
        STATISTICIAN,
        lambda c: entries.Enrolment(
            patient=c.new_patient(), dose=c.dose(), dosed_on=c.day(), reason=c.text(), dosed_at=c.time()
        ),
    ),
    "resolve": _entry(
        CLINICAL,
        lambda c: entries.Resolution(
            patient=c.patient(pending=True),
            outcome=c.outcome(),
            resolved_on=c.day(),
            term=c.text(),
            grade=c.pick([None, 3, 4, 5, 6]),
            reason=c.text(),
        ),
    ),
    "simulate": Command(STATISTICIAN, lambda s, c: save_simulation(s, "T", c.trial.design)),
    "attach": _on_trial(STATISTICIAN, simulations.attach, lambda c: (c.number(c.trial.simulations),)),
    "import": _on_trial(STATISTICIAN, import_file, lambda c: (c.file(), "f.csv", Layout(), c.text())),
    "confirm reading": _on_trial(CLINICAL, readings.confirm, lambda c: ()),
    "follow up": _entry(CLINICAL, lambda c: entries.FollowUp(patient=c.patient(pending=True), assessed_on=c.day())),
    "withdraw": _entry(
        CLINICAL,
        lambda c: entries.Withdrawal(
            patient=c.patient(), withdrawn_on=c.day(), reason=c.text(), category=c.pick(["consent", "toxicity", None])
        ),
    ),
    "suspect": _entry(CLINICAL, lambda c: entries.SuspectedDlt(patient=c.patient(pending=True), onset_on=c.day())),
    "dismiss": _entry(CLINICAL, lambda c: entries.Dismissal(patient=c.suspected(), reason=c.text())),
    "toxicity": _entry(
        CLINICAL,
        lambda c: entries.Toxicity(
            patient=c.patient(),
            onset_on=c.day(),
            term=c.text(),
            grade=c.pick([2, 4, 5, 6]),
            attribution=c.attribution(),
        ),
    ),
    "death": _entry(
        CLINICAL,
        lambda c: entries.Death(patient=c.patient(), died_on=c.day(), attribution=c.attribution(), cause=c.text()),
    ),
    "committee": Command(STATISTICIAN, lambda s, c: recommendations.recommend(s, "T", choice=c.committee())),
    "settle reviews": Command(STATISTICIAN, lambda s, c: recommendations.recommend(s, "T", choice=c.held_dose())),
    "withdraw report": _on_trial(
        STATISTICIAN, recommendations.withdraw, lambda c: (c.pick([None, c.report()]), c.text())
    ),
    "declare": Command(STATISTICIAN, lambda s, c: recommendations.recommend(s, "T", final=True, choice=c.committee())),
    "unlock": _on_trial(INVESTIGATOR, conduct.unlock, lambda c: (c.text(), c.password())),
    "correct": _entry(CLINICAL, Choices.correction),
    "correct code": _entry(
        CLINICAL, lambda c: entries.RecordCorrection(patient=c.patient(), code=c.new_patient(), reason=c.text())
    ),
    "correct toxicity": _entry(
        CLINICAL,
        lambda c: entries.ToxicityCorrection(
            patient=c.patient_with("toxicities"),
            grade=c.pick([1, 4, 5, None, 6]),
            onset_on=c.pick([None, c.day()]),
            attribution=c.pick([None, "unrelated", "definite"]),
            reason=c.text(),
        ),
    ),
    "correct death": _entry(
        CLINICAL,
        lambda c: entries.DeathCorrection(
            patient=c.patient_with("death"),
            attribution=c.pick(["unrelated", "definite", "", None]),
            died_on=c.pick([None, c.day()]),
            cause=c.pick([None, c.text()]),
            reason=c.text(),
        ),
    ),
    "correct withdrawal": _entry(
        CLINICAL,
        lambda c: entries.WithdrawalCorrection(
            patient=c.patient_with("withdrawn_on"),
            withdrawal_reason=c.pick(["Moved away", None, ""]),
            category=c.pick([None, "toxicity", "consent"]),
            withdrawn_on=c.pick([None, c.day()]),
            reason=c.text(),
        ),
    ),
    "void": _entry(
        STATISTICIAN,
        lambda c: entries.Void(
            patient=c.patient(),
            what=c.pick(["outcome", "enrolment", "follow-up", "withdrawal", "toxicity", "death"]),
            reason=c.text(),
        ),
    ),
    "amend": _on_trial(STATISTICIAN, protocol.propose_amendment, lambda c: (c.design(), c.text())),
    "alpha": _on_trial(STATISTICIAN, protocol.propose_alpha, lambda c: ({"start": c.pick([0.3, 0.1, 2])}, c.text())),
    "sign amendment": _on_trial(INVESTIGATOR, protocol.sign_amendment, lambda c: (c.amendment(), c.password())),
    "decline amendment": _on_trial(
        INVESTIGATOR, protocol.decline_amendment, lambda c: (c.amendment(), c.text(), c.password())
    ),
    "withdraw amendment": _on_trial(STATISTICIAN, protocol.withdraw_amendment, lambda c: (c.amendment(), c.text())),
    "recommend": _on_trial(STATISTICIAN, recommendations.recommend, lambda c: ()),
    "close": Command(STATISTICIAN, lambda s, c: recommendations.recommend(s, "T", final=True)),
    "sign": _on_trial(STATISTICIAN, recommendations.sign, lambda c: (c.report(), c.password())),
    "approve": _on_trial(INVESTIGATOR, recommendations.approve, lambda c: (c.report(), c.password())),
    "decline": _on_trial(INVESTIGATOR, recommendations.decline, lambda c: (c.report(), c.text(), c.password())),
    "hold": _on_trial((*CLINICAL, "sponsor"), conduct.hold, lambda c: (c.text(),)),
    "resume": _on_trial(INVESTIGATOR, conduct.resume, lambda c: (c.text(), c.password())),
    "note deviation": _entry(
        CLINICAL,
        lambda c: entries.DeviationNote(patient=c.pick([c.patient(), None]), occurred_on=c.day(), description=c.text()),
    ),
    "review": _on_trial(AUDITOR, conduct.review, lambda c: (c.position(), c.text(), c.password())),
    "query": _on_trial(
        READERS, queries.raise_query, lambda c: (c.text(), c.pick([None, c.patient()]), c.pick([None, c.report()]))
    ),
    "answer": _on_trial(READERS, queries.answer, lambda c: (c.number(c.trial.queries), c.pick(["An answer", ""]))),
    "close query": Command(READERS, lambda s, c: queries.answer(s, "T", c.number(c.trial.queries), "", close=True)),
    "redact": _on_trial(
        STATISTICIAN + INVESTIGATOR,
        redaction.redact,
        lambda c: (c.entry_with_text(), c.pick([None, "reason", "term"]), c.text()),
    ),
    "redact document": _on_trial(
        CLINICAL,
        redaction.redact,
        lambda c: (c.pick([*(one.attached.seq for one in c.trial.documents), 0]), None, c.text()),
    ),
    "rotate key": Command(ADMIN, lambda s, c: maintenance.rotate_ledger_key(s, c.text())),
    "impact": _on_trial(READERS, trail.impact, lambda c: (c.pick([None, c.position()]),)),
    "as of": _on_trial(READERS, status.status, lambda c: (c.position(),)),
}
