"""A trial in memory, with no database and no signatures, and a clock that the test moves. Its people are made up."""

from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace

from tests.support.site import START, design
from trialctl.errors import Forbidden, Refused
from trialctl.ledger.event import Recorded
from trialctl.trial import events as ev
from trialctl.trial.commands import recommendations
from trialctl.trial.consequences import consequences
from trialctl.trial.entries import Enrolment, EntryContext, Resolution
from trialctl.trial.explain.entry_warnings import entry_warnings
from trialctl.trial.fold import apply
from trialctl.trial.notifications import news_of
from trialctl.trial.workflows import newest_workflow

# With no DLT, no-skipping allows one level up.
DESIGN = {
    "doses": {"unit": "mg", "min": 5, "max": 400, "levels": [10, 20, 40, 80, 400]},
    "cohort_size": 3,
    "max_patients": 12,
}


class MemoryTrial:
    """An open trial. Each person's account is named after their role."""

    def __init__(self, workflow=None, **changes):
        self.now, self.trial, self.history = START, None, []
        self.told = []  # (kind, account) of each notification
        self.warnings = []  # of the last request
        created = {"timezone": "UTC", "paper": "A4", "full_name": "Test Statistician"}
        self.append(
            ev.TrialCreated(design=design(**DESIGN | changes), workflow=workflow or newest_workflow(), **created)
        )
        for role in ("investigator", "coordinator", "sponsor"):
            self.append(ev.MemberAdded(account=role, full_name=f"Test {role.title()}", role=role))
        self.append(ev.DesignSigned(entry=1), "investigator")

    @property
    def today(self):
        return self.now.date()

    def wait(self, days=0, **more):
        self.now += timedelta(days=days, **more)

    def append(self, event, by="statistician"):
        """With no check and no consequence, as an earlier release may have left it."""
        stored = SimpleNamespace(stream="trial:T", hash="", texts={})
        self.history.append(Recorded(len(self.history) + 1, self.now, by, by, "", "", stored, event))
        self.trial = apply(self.trial, self.history[-1])

    def record(self, events, by="statistician"):
        """As the service does. Returns the events with those that followed from them."""
        before = self.trial.snapshot()
        for event in events:
            if by not in event.by:
                raise Forbidden(f"A {by} may not record {type(event).__name__}.")
            if objection := self.trial.objection(event):
                raise Refused(objection)
        events = list(events)
        for place, event in enumerate(map(self.trial.judged, events)):
            events[place] = event
            was = self.trial.patient_of(event)
            self.append(event, by)
            news = news_of(self.trial, event, by, self.now, was)
            self.told += [(item.kind, account) for item in news for account in item.accounts]
        following = consequences(before, self.trial, events, by)
        recorded = [*events, *(self.record(following, by) if following else ())]
        self.warnings = entry_warnings(self.context(by).sight, recorded, before)
        return recorded

    def context(self, by):
        return EntryContext(self.trial, by, self.now)

    def enter(self, entry, by="statistician"):
        if by not in entry.by:
            raise Forbidden(f"A {by} may not enter {type(entry).__name__}.")
        return self.record(entry.events(self.context(by)), by)

    def recommend(self, final=False, choice=None, covariates=None):
        self.record(recommendations.issue(self.trial, covariates or {}, final, self.today, choice))
        return self.trial.latest

    def approved(self, **options):
        number = self.recommend(**options).number
        self.record(recommendations.sign(self.trial, number, ""))
        self.record(recommendations.approve(self.trial, number, "", "investigator"), "investigator")
        return self.trial.latest

    def enrol(self, code, dose, reason="", days_ago=0, **more):
        day = self.today - timedelta(days=days_ago)
        self.enter(Enrolment(patient=code, dose=Decimal(dose), dosed_on=day, reason=reason, **more))
        return self.trial.patient(code)

    def resolve(self, code, outcome, **more):
        return self.enter(Resolution(patient=code, outcome=outcome, **{"resolved_on": self.today} | more))

    def dosing(self):
        return self.trial.next_dosing(self.now)

    @property
    def may_dose(self):
        return self.dosing().day == self.today and self.dosing().places > 0
