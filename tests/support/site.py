"""A test installation with one made-up person in each role, and a clock that the test moves."""

import shutil
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import argon2

from trialctl.engine.design import parse_design
from trialctl.ledger.record import trial_stream
from trialctl.service.accounts import administration, logins
from trialctl.service.installation import open_installation
from trialctl.service.records import verification
from trialctl.service.site import backup, confirmations, setup
from trialctl.service.trials import patients, protocol, recommendations, status
from trialctl.trial.entries import Enrolment, Resolution

PASSWORD = "correct horse battery"
START = datetime(2026, 1, 5, 9, tzinfo=UTC)
# Guessing is no threat to a test, and the real cost would be most of the suite's time.
CHEAP_COST = argon2.profiles.CHEAPEST
PEOPLE = {role: role for role in ("statistician", "investigator", "sponsor", "auditor")}
DESIGN = {
    "title": "5-FU (test)",
    "theta": "1/3",
    "dlt_window_days": 28,
    "max_patients": 33,
    "doses": {"unit": "mg/m²", "min": 140, "max": 425},
    "alpha": {"start": 0.25},
}


def design(**changes):
    return parse_design(DESIGN | changes)


class Site:
    def __init__(self, folder, url=None, now=START):
        self.folder, self.url, self.now = folder, url, now
        self.installation = open_installation(folder, url, lambda: self.now)
        self._sessions = {}

    @classmethod
    def create(cls, folder, url=None, timezone="UTC"):
        setup.initialise(
            folder,
            url,
            organisation="Test site",
            admin="admin",
            full_name="Test Admin",
            password=PASSWORD,
            timezone=timezone,
            password_days=1095,
            clock=lambda: START,
        ).close()
        site = cls(folder, url)
        for name, role in PEOPLE.items():
            site.add_person(name, role)
        return site

    def copy(self, folder, postgres=None):
        self.close()
        shutil.copytree(self.folder, folder)
        return Site(folder, postgres.new_database(like=self.url) if self.url else None, self.now)

    def close(self):
        self.installation.close()

    def add_person(self, name, *roles):
        administration.add_account(self.admin, name, f"Test {name.title()}", roles, "a temporary password")
        session = logins.log_in(self.installation, name, "a temporary password")
        logins.change_password(session, "a temporary password", PASSWORD)

    def as_(self, name):
        if name not in self._sessions:
            self._sessions[name] = logins.log_in(self.installation, name, PASSWORD)
        return self._sessions[name]

    admin = property(lambda self: self.as_("admin"))
    statistician = property(lambda self: self.as_("statistician"))
    investigator = property(lambda self: self.as_("investigator"))
    sponsor = property(lambda self: self.as_("sponsor"))
    reviewer = property(lambda self: self.as_("reviewer"))
    auditor = property(lambda self: self.as_("auditor"))

    @property
    def today(self):
        return self.now.date()

    def wait(self, days=0, **more):
        self.now += timedelta(days=days, **more)
        if days:
            self._sessions.clear()

    def create_trial(self, trial="T", **changes):
        return protocol.create_trial(self.statistician, trial, design(**changes), PEOPLE.items())

    def open_trial(self, trial="T", **changes):
        entry = self.create_trial(trial, **changes).trial.drafted.seq
        return protocol.sign_design(self.investigator, trial, entry, PASSWORD)

    def trial(self, trial="T"):
        return status.view(self.auditor, trial).trial

    def recommend(self, trial="T", **options):
        return recommendations.recommend(self.statistician, trial, **options).trial.latest

    def sign(self, number=None, trial="T"):
        return recommendations.sign(self.statistician, trial, number or self.trial(trial).latest.number, PASSWORD)

    def approve(self, number=None, trial="T"):
        return recommendations.approve(self.investigator, trial, number or self.trial(trial).latest.number, PASSWORD)

    def approved(self, trial="T", **options):
        number = self.recommend(trial, **options).number
        self.sign(number, trial)
        return self.approve(number, trial).trial.latest

    def record(self, entry, trial="T", by="statistician"):
        return patients.record(self.as_(by), trial, entry)

    def enrol(self, code, dose, reason="", days_ago=0, trial="T", **more):
        day = self.today - timedelta(days=days_ago)
        entry = Enrolment(patient=code, dose=Decimal(dose), dosed_on=day, reason=reason, **more)
        return self.record(entry, trial).trial.patient(code)

    def resolve(self, code, outcome, trial="T", **more):
        return self.record(Resolution(patient=code, outcome=outcome, resolved_on=self.today, **more), trial)

    def treat(self, code, dose, outcome, trial="T", **more):
        """A patient dosed four weeks ago outside any approval, with their outcome."""
        self.enrol(code, dose, reason="Dosed before this test", days_ago=28, trial=trial, **more)
        return self.resolve(code, outcome, trial)

    def amend(self, trial="T", **changes):
        receipt = protocol.propose_amendment(self.statistician, trial, design(**changes), "A test")
        return protocol.sign_amendment(self.investigator, trial, receipt.trial.proposal.number, PASSWORD)

    def restore(self, file, url=None):
        """In place of this installation, as an operator would."""
        self.close()
        shutil.rmtree(self.folder)
        restored = backup.restore(file, self.folder, url, clock=lambda: self.now)
        self.__init__(self.folder, url, self.now)
        return restored

    def confirm_restore(self, *trials):
        confirmations.confirm_accounts(self.admin, "Compared with the staff list")
        for trial in trials:
            confirmations.confirm_trial(self.statistician, trial, "Compared with the source records")

    def verify(self):
        return verification.verify_installation(self.installation)

    def sql(self, statement, **values):
        from sqlalchemy import text

        with self.installation.database.engine.begin() as connection:
            result = connection.execute(text(statement), values)
            return result.all() if result.returns_rows else None

    def length(self, trial="T"):
        return self.sql("SELECT count(*) FROM events WHERE stream = :s", s=trial_stream(trial))[0][0]
