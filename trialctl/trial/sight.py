"""What one member of the team may see of the patients. Only a coordinator's sight is limited."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from trialctl.ledger.event import Event, Recorded, free_text_fields
from trialctl.roles import COORDINATOR
from trialctl.trial.events import ProtocolIdentified
from trialctl.trial.parts import Query
from trialctl.trial.state import Trial

ELSEWHERE = "There is a note about a patient at another site. Ask the trial's statistician whether it concerns you."
WITHHELD = "[withheld, because it names a patient at another site]"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]{0,4}(?:ary|ber)|ch|il|e|y|ust)?\b\.?"
_DAY = r"(?:[0-2]?\d|3[01])"
_MEASURES = r"[mµμnk]?g|m?l|gy|mmhg|h|hours?|minutes?|days?|weeks?|months?|years?|patients|dlts"
# Numbers that say what they are. Any other may be a patient's code, and is taken for one.
_NO_CODES = (
    r"\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d)?)?",
    rf"{_DAY}[./]{_DAY}[./](?:19|20)\d\d",
    rf"{_DAY}\.?[ -]{_MONTH}[ -](?:19|20)\d\d",
    rf"{_DAY}\.?[ -](?!may){_MONTH}",  # "12 may have had" is no date
    rf"{_MONTH} (?:{_DAY}, )?(?:19|20)\d\d",
    rf"(?!may){_MONTH} {_DAY}",
    r"[0-2]?\d:[0-5]\d(?::[0-5]\d)?",
    r"\d+\.\d+",
    r"(?:grade|day|week|cycle|cohort|level|report|recommendation|amendment|method|event|query|version) \d+",
)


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

    def told(self, sentence: str) -> str:
        """One of trialctl's own sentences, unless it names a patient of another site."""
        return ELSEWHERE if self._hidden_in(sentence) else sentence

    def readable(self, history: Iterable[Recorded[Event]]) -> list[Recorded[Event]]:
        """With each typed text withheld that names a patient of another site. No rule rests on such a text."""
        return [self._readable(recorded) for recorded in history] if self._hidden_codes else list(history)

    def _readable(self, recorded: Recorded[Event]) -> Recorded[Event]:
        event = recorded.event
        found = {name: self._hidden_in(getattr(event, name)) for name in free_text_fields(type(event))}
        if isinstance(event, ProtocolIdentified):  # its numbers are the protocol's own
            found = {name: [code for code in codes if not code.isdigit()] for name, codes in found.items()}
        withheld = {name: WITHHELD for name, codes in found.items() if codes}
        return replace(recorded, event=event.model_copy(update=withheld)) if withheld else recorded

    def _hidden_in(self, text: str) -> list[str]:
        if not (text and self._hidden_codes):
            return []
        return [
            code[0]
            for code in self._hidden_codes.finditer(text)
            if not (code[0].isdigit() and self._is_a_figure(text, code.start(), code.end()))
        ]

    def _is_a_figure(self, text: str, start: int, end: int) -> bool:
        if re.search(r"(?:patients?|subjects?|pt\.?|no\.|#) ?$", text[:start], re.IGNORECASE):
            return False
        return any(one.start() <= start and end <= one.end() for one in self._figures.finditer(text))

    @cached_property
    def _figures(self) -> re.Pattern[str]:
        amount = rf"\d+\s?(?:%|{_MEASURES}|{re.escape(self.trial.design.doses.unit)})"
        return re.compile(rf"(?<!\w)(?:{'|'.join((*_NO_CODES, amount))})(?![A-Za-z0-9])", re.IGNORECASE)

    @cached_property
    def _hidden_codes(self) -> re.Pattern[str] | None:
        trial = self.trial
        if self.is_whole:
            return None
        hidden = (one for one in trial.patients.values() if not self.covers(one.dosing.site))
        codes = {code for one in hidden for code in (one.code, *one.former_codes)}
        codes |= {one.patient for one in trial.reservations if not self.covers(one.site)}
        # A code that was corrected, or reserved elsewhere, may now be that of one of their own patients.
        codes = {code for code in codes if code.lower() not in self.visible.patients}
        either = "|".join(map(re.escape, sorted(codes, key=len, reverse=True)))
        return re.compile(rf"(?<![A-Za-z0-9])(?:{either})(?![A-Za-z0-9])", re.IGNORECASE) if codes else None
