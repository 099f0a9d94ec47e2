"""All that is on record of one patient."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from trialctl.engine.values.observation import Outcome
from trialctl.trial.attribution import Attribution
from trialctl.trial.events import Cover, DeathRecorded, Dosing, Result, ToxicityRecorded, WithdrawalCategory


@dataclass(frozen=True)
class Patient:
    code: str
    entry: int
    dosing: Dosing
    cover: Cover
    cohort_size: int  # in force at enrolment
    workflow: int  # likewise
    deviation_reason: str = ""
    result: Result | None = None
    term: str = ""
    outcome_entry: int | None = None
    outcome_changed: int | None = None  # the last correction that gave them another outcome
    withdrawn_on: date | None = None
    withdrawal_entry: int | None = None
    assessments: tuple[tuple[int, date], ...] = ()  # (event, day) of each follow-up with no DLT
    corrected: bool = False
    withdrawal_reason: str = ""
    withdrawal_category: WithdrawalCategory | None = None
    toxicities: tuple[tuple[int, ToxicityRecorded], ...] = ()  # each with its event's number
    death: DeathRecorded | None = None
    death_entry: int | None = None
    former_codes: tuple[str, ...] = ()
    kept_approval: bool = False  # the outcome left the latest approval standing
    signed_off: Attribution | None = None  # by an investigator, with no entry about the patient since
    # For an entry of harm, the last correction that made it graver.
    made_graver: Mapping[int, int] = field(default_factory=dict)

    @property
    def place_freed_on(self) -> date | None:
        """From when a replacement may take their slot in the cohort."""
        replaceable = self.kept_approval and self.outcome is Outcome.NOT_EVALUABLE
        return self.result.resolved_on if self.result and replaceable else None

    @property
    def outcome(self) -> Outcome:
        return self.result.outcome if self.result else Outcome.PENDING

    @property
    def outcome_since(self) -> int:
        """The event that gave them their present outcome, or 0 while it is pending."""
        return self.outcome_changed or self.outcome_entry or 0

    @property
    def assessed_on(self) -> date | None:
        return self.assessments[-1][1] if self.assessments else None

    @property
    def days(self) -> int:
        """Days to the outcome, or else to the last assessment. Time in which nobody looked does not count."""
        evaluated = self.result and self.outcome is not Outcome.NOT_EVALUABLE
        until = self.result.resolved_on if self.result and evaluated else self.assessed_on
        return (until - self.dosing.dosed_on).days if until else 0
