"""An installation marked as a demonstration, with a made-up person in each role."""

import secrets
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

from trialctl.engine.design import parse_design
from trialctl.roles import ADMIN, INVESTIGATOR, ROLES, STATISTICIAN, TRIAL_ROLES
from trialctl.service.accounts import administration, logins
from trialctl.service.installation import system_clock
from trialctl.service.session import Session
from trialctl.service.site import setup
from trialctl.service.trials import protocol, recommendations
from trialctl.trial.commands.choices import CommitteeChoice


@dataclass(frozen=True)
class DemoUser:
    name: str
    role: str
    password: str


class DemoSite:
    """Its clock starts `days_ago`, and moves only as the caller waits."""

    def __init__(self, folder: Path, days_ago: int = 1) -> None:
        self.now = system_clock().replace(hour=9, minute=0) - timedelta(days=days_ago)
        self.users: dict[str, DemoUser] = {
            role: DemoUser(f"demo-{role}", role, secrets.token_urlsafe(12).replace("-", "x")) for role in ROLES
        }
        self._sessions: dict[str, Session] = {}
        admin = self.users[ADMIN]
        self.installation = setup.initialise(
            folder,
            None,
            organisation="Demonstration site",
            admin=admin.name,
            full_name="Demo Administrator",
            password=admin.password,
            timezone="UTC",
            password_days=1095,
            demo=True,
            clock=self._tick,
        )
        for role in TRIAL_ROLES:
            user = self.users[role]
            temporary = secrets.token_urlsafe(16)
            administration.add_account(self.as_(ADMIN), user.name, f"Demo {role.title()}", [role], temporary)
            self._sessions[role] = logins.log_in(self.installation, user.name, temporary)
            logins.change_password(self._sessions[role], temporary, user.password)

    @property
    def today(self) -> date:
        return self.now.date()

    def as_(self, role: str) -> Session:
        if role not in self._sessions:
            self._sessions[role] = logins.log_in(self.installation, self.users[role].name, self.password(role))
        return self._sessions[role]

    def password(self, role: str) -> str:
        return self.users[role].password

    def wait(self, days: int) -> None:
        self.now = self.now.replace(hour=9) + timedelta(days=days)
        self._sessions.clear()

    def open_trial(self, trial: str, design: dict[str, object]) -> None:
        team = [(self.users[role].name, role) for role in TRIAL_ROLES]
        draft = protocol.create_trial(self.as_(STATISTICIAN), trial, parse_design(design), team).trial.drafted
        protocol.sign_design(self.as_(INVESTIGATOR), trial, draft.seq, self.password(INVESTIGATOR))

    def approved_dose(self, trial: str, choice: CommitteeChoice | None = None) -> Decimal:
        issued = recommendations.recommend(self.as_(STATISTICIAN), trial, choice=choice).trial.recommendation()
        recommendations.sign(self.as_(STATISTICIAN), trial, issued.number, self.password(STATISTICIAN))
        recommendations.approve(self.as_(INVESTIGATOR), trial, issued.number, self.password(INVESTIGATOR))
        if issued.dose is None:
            raise AssertionError("the demo's outcomes give no early stop")
        return issued.dose

    def _tick(self) -> datetime:
        self.now += timedelta(seconds=20)
        return self.now
