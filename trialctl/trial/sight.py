"""What one member of the team may see of the patients. Only a coordinator's sight is limited."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from trialctl.roles import COORDINATOR
from trialctl.trial.parts import Query
from trialctl.trial.state import Trial

ELSEWHERE = "There is a note about a patient at another site. Ask the trial's statistician whether it concerns you."


@dataclass(frozen=True)
class Sight:
    """Of the trial as it stands now. Make another after an event."""

    trial: Trial
    account: str

    @cached_property
    def own_sites(self) -> tuple[str, ...]:
        member = self.trial.team.get(self.account)
        return member.sites if member and member.role == COORDINATOR else tuple(self.trial.sites)

    @property
    def is_whole(self) -> bool:
        return set(self.own_sites) >= self.trial.sites.keys()

    @property
    def home_site(self) -> str | None:
        """By whose calendar the person is told what may be done today. None for the trial's own."""
        return self.own_sites[0] if len(self.own_sites) == 1 else None

    def covers(self, site: str | None) -> bool:
        return self.is_whole or site in self.own_sites

    @cached_property
    def visible(self) -> Trial:
        """The trial without other sites' patients. For showing and looking up: no rule may be judged on it."""
        trial = self.trial
        if self.is_whole:
            return trial
        patients = {key: one for key, one in trial.patients.items() if self.covers(one.dosing.site)}
        return replace(
            trial,
            patients=patients,
            deviations=[one for one in trial.deviations if (one.patient or "").lower() in patients],
            reservations=[one for one in trial.reservations if self.covers(one.site)],
        )

    @property
    def queries(self) -> list[Query]:
        """A coordinator sees those about their patients, and their own. Others may name doses that are not approved."""
        member = self.trial.team.get(self.account)
        if member is None or member.role != COORDINATOR:
            return self.trial.queries
        return [
            one
            for one in self.trial.queries
            if (one.patient.lower() in self.visible.patients if one.patient else one.asker == self.account)
        ]

    def told(self, text: str) -> str:
        """The text, unless it names a patient of another site."""
        return ELSEWHERE if self._hidden_codes and self._hidden_codes.search(text) else text

    @cached_property
    def _hidden_codes(self) -> re.Pattern[str] | None:
        hidden = (one for one in self.trial.patients.values() if not self.covers(one.dosing.site))
        codes = "|".join(re.escape(code) for one in hidden for code in (one.code, *one.former_codes))
        return re.compile(rf"(?<![A-Za-z0-9])(?:{codes})(?![A-Za-z0-9])", re.IGNORECASE) if codes else None
