"""What changed since the last approved report. It compares two states, so it repeats no entry made in error."""

from collections.abc import Iterator

from trialctl.engine.explain.describe import differences
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed, percent
from trialctl.harm_scale import SEVERE
from trialctl.reports.formats import day
from trialctl.service.trials.history import holds
from trialctl.trial.explain.alerts import told_once
from trialctl.trial.explain.safety_words import a_harm, entry_in_words, toxicity_in_words
from trialctl.trial.harms import Harm
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

_NAMED = 12  # patients in one line


def changes(then: Trial, now: Trial) -> Iterator[str]:
    """Each trial stands as it did at its latest recommendation. The gravest comes first, since page one is short."""
    yield from _of_conduct(now, then.seq)
    known = {patient.entry: patient for patient in then.patients.values()}
    pairs = [(known.pop(patient.entry, None), patient) for patient in now.in_order_of_dosing()]
    for old, new in pairs:
        yield from _corrections(now, old, new) if old else ()
    if known:
        yield f"Voided as entered in error: {listed([patient.code for patient in known.values()], _NAMED)}."
    yield from _of_alpha(then, now)
    resolved = [new for old, new in pairs if new.result and not (old and old.result)]
    left = [new for old, new in pairs if new.withdrawn_on and not (old and old.withdrawn_on)]
    yield from _named("Had a DLT", [patient for patient in resolved if patient.outcome is Outcome.DLT])
    harmed = [patient for patient in left if patient.withdrawal_category == "toxicity"]
    yield from _named("Withdrew because of an adverse event", harmed)
    yield from (_had(now, harm) for harm in _new_harms(now, then.seq) if not _is_severe(harm))
    for opening, patients in (
        ("Withdrew", [patient for patient in left if patient not in harmed]),
        ("Not evaluable", [one for one in resolved if one.outcome is Outcome.NOT_EVALUABLE]),
        ("Completed the DLT period with no DLT", [one for one in resolved if one.outcome is Outcome.NO_DLT]),
        ("Followed up with no DLT so far", [one for one in now.pending() if _since(one.assessments, then.seq)]),
        ("Enrolled", [new for old, new in pairs if not old]),
    ):
        yield from _named(opening, patients)


def severe_events(then: Trial | None, now: Trial) -> list[str]:
    """The new ones, which page one lists among the harms. With no earlier approved report, all are new."""
    return [_had(now, harm) for harm in _new_harms(now, then.seq if then else 0) if _is_severe(harm)]


def movement(then: Trial, now: Trial) -> str:
    """It stands under the dose, and so does not repeat it."""
    previous = then.recommendation()
    current = now.recommendation()
    if current.final or previous.final or not (previous.dose and current.dose):
        return ""
    if previous.covariates != current.covariates:
        return f"The last dose, {previous.conclusion}, was for other covariates."
    if previous.dose == current.dose:
        return f"This is the same dose as in report {previous.number}."
    way = "up" if current.dose > previous.dose else "down"
    return f"This is {way} from {previous.doses.label(previous.dose)} in report {previous.number}."


def _new_harms(trial: Trial, seq: int) -> list[Harm]:
    """The gravest first. Alerts and DLTs have their own lists."""
    harms = (harm for harm in told_once(trial) if harm.since > seq and not (harm.is_alert or harm.dlt))
    return sorted(harms, key=lambda harm: (harm.grade or 0, harm.related), reverse=True)


def _named(opening: str, patients: list[Patient]) -> Iterator[str]:
    if patients:
        yield f"{opening}: {listed([patient.code for patient in patients], _NAMED)}."


def _is_severe(harm: Harm) -> bool:
    return (harm.grade or 0) >= SEVERE


def _had(trial: Trial, harm: Harm) -> str:
    return f"{harm.patient.code}, given {trial.amount(harm.patient.dosing.dose)}, had {a_harm(harm)}."


def _since(assessments: tuple[tuple[int, object], ...], seq: int) -> bool:
    return any(entry > seq for entry, _ in assessments)


def _of_alpha(then: Trial, now: Trial) -> Iterator[str]:
    previous = then.recommendation()
    current = now.recommendation()
    if previous.places and current.places and previous.decision.alpha != current.decision.alpha:
        yield f"α went from {percent(previous.decision.alpha)} to {percent(current.decision.alpha)}."


def _corrections(trial: Trial, old: Patient, new: Patient) -> Iterator[str]:
    facts = [
        ("code", old.code, new.code),
        ("dose", trial.amount(old.dosing.dose), trial.amount(new.dosing.dose)),
        ("site", old.dosing.site or new.dosing.site, new.dosing.site),
        ("backfill mark", "yes" if old.dosing.backfill else "no", "yes" if new.dosing.backfill else "no"),
        ("date of dosing", day(old.dosing.dosed_on), day(new.dosing.dosed_on)),
        *((name, value, new.dosing.covariates.get(name, "")) for name, value in old.dosing.covariates.items()),
    ]
    if old.result:
        facts.append(("outcome", _outcome(old), _outcome(new)))
    yield from (f"The {name} of {new.code} was corrected from {a} to {b}." for name, a, b in facts if a != b)
    for name, was, still in (("death", old.death, new.death), ("withdrawal", old.withdrawn_on, new.withdrawn_on)):
        if was and not still:
            yield f"The {name} of {new.code} was voided as entered in error."
    kept = dict(new.toxicities)
    for entry, toxicity in old.toxicities:
        if entry not in kept:
            yield f"The {toxicity_in_words(toxicity)} of {new.code} was voided as entered in error."
    standing = {new.death_entry, new.withdrawal_entry, *kept}
    for entry in filter(None, (old.death_entry, old.withdrawal_entry, *dict(old.toxicities))):
        if entry in standing and (before := entry_in_words(old, entry)) != (after := entry_in_words(new, entry)):
            yield f"The record of {new.code} was corrected from “{before}” to “{after}”."


def _outcome(patient: Patient) -> str:
    if patient.result is None:
        return patient.outcome.label
    grade = f", grade {patient.result.grade}" if patient.result.grade else ""
    return f"{patient.outcome.label} ({day(patient.result.resolved_on)}{grade})"


def _of_conduct(trial: Trial, seq: int) -> Iterator[str]:
    for amendment in trial.amendments:
        if amendment.stage == "signed" and amendment.settled and amendment.settled.seq > seq:
            yield f"{amendment.title} took effect: {'; '.join(differences(amendment.before, amendment.design))}."
    for hold, line in zip(trial.holds, holds(trial), strict=True):
        # A stop is among the alerts already.
        if not hold.stop and (hold.ended or hold.begun).seq > seq:
            yield line
    for report in trial.recommendations:
        if report.declined and report.declined.seq > seq:
            yield f"Report {report.number} ({report.conclusion}) was declined: {report.decline_reason}"
    if trial.unlocked and trial.unlocked.seq > seq:
        yield f"{trial.unlocked.name} unlocked the closed trial’s data on {day(trial.unlocked.time)}."
