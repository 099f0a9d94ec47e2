"""What has harmed a patient, whichever entry recorded it. Counts, alerts, notifications and suspicions read this."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Literal

from trialctl.engine.values.observation import Outcome
from trialctl.harm_scale import FATAL, LIFE_THREATENING, Relatedness, is_fatal, is_related, is_serious, strength_of
from trialctl.trial.patient import Patient

HarmSource = Literal["outcome", "toxicity", "death", "withdrawal"]


@dataclass(frozen=True)
class Harm:
    """One for each entry that tells of harm, so a patient's death may be told by several."""

    patient: Patient
    source: HarmSource
    entry: int  # the event that recorded it
    day: date  # the onset. For an outcome that is no DLT, only a day by which it had happened
    in_window: bool
    grade: int | None = None
    attribution: Relatedness | None = None
    # Or the cause of a death. It can be redacted, so no rule that verification computes again may read it.
    term: str = ""
    dlt: bool = False
    marked_serious: bool = False

    @property
    def related(self) -> bool:
        return self.dlt or is_related(self.attribution)

    @property
    def serious(self) -> bool:
        return is_serious(self.grade, self.marked_serious)

    @property
    def fatal(self) -> bool:
        return is_fatal(self.grade)

    @property
    def since(self) -> int:
        """The event from which it has been on record as grave as it now is."""
        return self.patient.made_graver.get(self.entry, self.entry)

    @property
    def may_be_dlt(self) -> bool:
        """Almost any protocol would count it as one, so someone must say why it is not."""
        grave = (self.grade or 0) >= LIFE_THREATENING or self.source == "withdrawal"
        return grave and self.related and self.in_window and self.patient.outcome is not Outcome.DLT

    @property
    def is_alert(self) -> bool:
        """Whether the status and page one point it out."""
        return self.serious or self.source == "withdrawal"

    @property
    def gravity(self) -> tuple[bool, bool, int, int]:
        """The order in which harms are listed, highest first."""
        return self.fatal, self.related, self.grade or 0, self.entry

    def is_graver_than(self, other: "Harm") -> bool:
        """In any one respect."""
        return (
            self.dlt > other.dlt
            or self.serious > other.serious
            or (self.grade or 0) > (other.grade or 0)
            or strength_of(self.attribution) > strength_of(other.attribution)
        )

    def repeats(self, other: "Harm") -> bool:
        """Whether it tells of the same event as another harm of this patient, and of nothing worse."""
        return self._is_same_event(other) and not self.is_graver_than(other)

    def _is_same_event(self, other: "Harm") -> bool:
        same_term = self.term.casefold() == other.term.casefold()
        if self.entry == other.entry:
            return same_term
        if self.fatal and other.fatal:
            return True
        if "withdrawal" in (self.source, other.source):
            return self.source == other.source
        # An outcome sums up the window, so it has no onset of its own and may leave the term out.
        if self.source == "outcome":
            return other.in_window and (same_term or not self.term)
        return same_term and (self.day <= other.day if other.source == "outcome" else self.day == other.day)


def harms_of(patient: Patient, window_end: date) -> list[Harm]:
    """The gravest first."""
    harms = list(_as_recorded(patient, window_end))
    # A patient dies once, so an attribution that one entry gives the death holds for those that give none.
    stated = [harm.attribution for harm in harms if harm.fatal and harm.attribution]
    if stated and not any(harm.fatal and harm.dlt and not harm.attribution for harm in harms):
        strongest = max(stated, key=strength_of)
        harms = [replace(harm, attribution=harm.attribution or strongest) if harm.fatal else harm for harm in harms]
    return sorted(harms, key=lambda harm: harm.gravity, reverse=True)


def _as_recorded(patient: Patient, window_end: date) -> Iterator[Harm]:
    harm = partial(Harm, patient)
    result = patient.result
    dlt = patient.outcome is Outcome.DLT
    if result and patient.outcome_entry and (dlt or result.grade):
        day = result.resolved_on
        yield harm("outcome", patient.outcome_entry, day, True, result.grade, result.attribution, patient.term, dlt)
    for entry, event in patient.toxicities:
        details = (event.grade, event.attribution, event.term)
        day = event.onset_on
        yield harm("toxicity", entry, day, day <= window_end, *details, marked_serious=event.serious)
    if patient.death and patient.death_entry:
        day, cause = patient.death.died_on, " ".join(patient.death.cause.split())
        yield harm("death", patient.death_entry, day, day <= window_end, FATAL, patient.death.attribution, cause)
    if patient.withdrawn_on and patient.withdrawal_entry and patient.withdrawal_category == "toxicity":
        yield harm("withdrawal", patient.withdrawal_entry, patient.withdrawn_on, patient.withdrawn_on <= window_end)
