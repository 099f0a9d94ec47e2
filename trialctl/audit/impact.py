"""What each past recommendation would have been, had the corrected data been entered in the first place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from trialctl.errors import TrialctlError
from trialctl.ledger.event import Event, Recorded
from trialctl.trial.commands.recommendations import decision_for
from trialctl.trial.events import Correction, EnrolmentCorrected
from trialctl.trial.fold import fold
from trialctl.trial.state import Recommendation, Trial, concluded_dose, conclusion


@dataclass(frozen=True)
class AffectedPatient:
    patient: str
    dose: Decimal
    outcome: str
    # Got more than the corrected data would have allowed. True for any dose where they would have said stop.
    above: bool


@dataclass(frozen=True)
class Impact:
    number: int
    approved: bool
    corrections: tuple[int, ...]  # the later events that corrected what it used
    decided: str
    corrected: str
    decided_dose: Decimal | None
    corrected_dose: Decimal | None
    changed: bool
    patients: tuple[AffectedPatient, ...]  # dosed under it, if it changed


def impacts(history: Sequence[Recorded[Event]], up_to: int | None = None) -> Iterator[Impact]:
    """`up_to` leaves out the corrections after that event."""
    trial = fold(history)
    corrections = [(one, one.event) for one in history[:up_to] if isinstance(one.event, Correction)]
    for recommendation in trial.recommendations:
        seq = recommendation.issued.seq
        later = [one for one, event in corrections if event.entry < seq < one.seq and not event.only_adds]
        own = [(one.seq, values) for one, event in corrections if (values := _own_values(event, recommendation))]
        yield _impact(trial, recommendation, history[: seq - 1], later, own)


def _own_values(event: Correction, recommendation: Recommendation) -> Mapping[str, str] | None:
    """The corrected covariates of a patient dosed under it: the dose was computed for the wrong ones."""
    if not isinstance(event, EnrolmentCorrected) or event.cover.recommendation != recommendation.number:
        return None
    old, new = (
        {name: one.covariates.get(name, "") for name in recommendation.covariates} for one in (event.old, event.new)
    )
    return new if new != old else None


def _as_if_entered_rightly(before: Sequence[Recorded[Event]], corrections: list[Recorded[Event]]) -> Trial:
    trial = fold([*before, *corrections])
    for key, patient in trial.patients.items():
        # The right outcome would have been known when the wrong one was, and so is no news.
        if patient.outcome_changed and patient.outcome_changed > before[-1].seq:
            trial.patients[key] = replace(patient, outcome_changed=None)
    return trial


def _impact(
    trial: Trial,
    recommendation: Recommendation,
    before: Sequence[Recorded[Event]],
    later: list[Recorded[Event]],
    own: list[tuple[int, Mapping[str, str]]],
) -> Impact:
    decided = recommendation.decision
    final = recommendation.final
    values = own[-1][1] if own else recommendation.covariates
    try:
        again = decision_for(_as_if_entered_rightly(before, later), values) if later or own else decided
        corrected = conclusion(again, final, values)
        dose = concluded_dose(again, final)
    except TrialctlError as error:
        corrected = f"no answer ({error})"
        dose = None
    changed = dose != concluded_dose(decided, final) or corrected.startswith("no answer")
    return Impact(
        number=recommendation.number,
        approved=bool(recommendation.approved),
        corrections=tuple(sorted([*(recorded.seq for recorded in later), *(seq for seq, _ in own)])),
        decided=recommendation.conclusion,
        corrected=corrected,
        decided_dose=concluded_dose(decided, final),
        corrected_dose=dose,
        changed=changed,
        patients=tuple(
            AffectedPatient(one.code, one.dosing.dose, one.outcome.label, dose is None or one.dosing.dose > dose)
            for one in trial.dosed_under(recommendation.number)
            if changed
        ),
    )
