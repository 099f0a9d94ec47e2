"""Correcting a patient's dosing, outcome or code. Dosing and outcome are checked together: each limits the other."""

from dataclasses import replace
from datetime import timedelta

from pydantic import Field

from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.observation import Outcome
from trialctl.errors import invalid
from trialctl.harm_scale import is_related, is_serious
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_code, refuse_new_contradiction
from trialctl.trial.commands.team import chosen_site
from trialctl.trial.entries.enrolments import check_backfill, check_moment, given_dose
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.fields import (
    Day,
    GivenDose,
    GradeOrZero,
    KnownOutcome,
    RelatednessOrEmpty,
    ShareOrEmpty,
    TimeOrEmpty,
    changed,
)
from trialctl.trial.entries.outcomes import check_outcome, displaced_harm, no_outcome_to_correct, outcome_corrected
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import suspected_toxicity


class RecordCorrection(PatientEntry):
    """The right values. One that is absent or null stays as it is, and an empty text removes an optional one."""

    reason: str
    dose: GivenDose | None = None
    dosed_on: Day | None = None
    covariates: dict[str, str] | None = None
    outcome: KnownOutcome | None = None
    resolved_on: Day | None = None
    term: str | None = None
    grade: GradeOrZero | None = Field(default=None, description="0 removes it.")
    dosed_at: TimeOrEmpty | None = None
    attribution: RelatednessOrEmpty | None = None
    dose_received: ShareOrEmpty | None = None
    code: str | None = Field(default=None, description="The patient's right study code.")
    site: str | None = None
    backfill: bool | None = None

    def find_patient(self, visible: Trial) -> Patient:
        """A correction of the code that is sent twice finds the patient under the new one."""
        renamed = visible.patients.get((self.code or "").lower())
        code = self.patient.lower()
        if renamed and code not in visible.patients and code in map(str.lower, renamed.former_codes):
            return renamed
        return visible.patient(self.patient)

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        trial = context.trial
        dosing = self._dosing(patient, context)
        result, term = self._outcome(trial, patient, dosing)
        reason = free_text("reason", self.reason)
        if dosing != patient.dosing:
            check_moment(context, dosing.dosed_on, dosing.dosed_at, dosing.site)
        if result and (result != patient.result or dosing.dosed_on != patient.dosing.dosed_on):
            check_outcome(context, patient, dosing, result)
        _check_before_the_rest(patient, dosing)
        place = "dosed_on" if result == patient.result else "outcome"
        refuse_new_contradiction(place, trial, patient, replace(patient, dosing=dosing, result=result))
        events: list[Event] = []
        if dosing != patient.dosing:
            events.append(_enrolment_corrected(context, patient, dosing, reason))
        if result and (result, term) != (patient.result, patient.term):
            if result.outcome is Outcome.DLT and patient.outcome is not Outcome.DLT:
                events += displaced_harm(trial, patient, result, term)
            events.append(outcome_corrected(patient, result, term, reason))
        if self.code is not None and self.code != patient.code:
            events.append(_code_corrected(trial, patient, self.code, reason))
        return events

    def _dosing(self, patient: Patient, context: EntryContext) -> ev.Dosing:
        trial, old = context.trial, patient.dosing
        return ev.Dosing(
            covariates={**old.covariates, **checked_values(trial.design, self.covariates or {}, complete=False)},
            site=chosen_site(trial, self.site or old.site, context.sight.own_sites),
            dose=old.dose if self.dose is None else given_dose(trial, self.dose),
            dosed_on=self.dosed_on or old.dosed_on,
            dosed_at=changed(old.dosed_at, self.dosed_at),
            backfill=old.backfill if self.backfill is None else self.backfill,
        )

    def _outcome(self, trial: Trial, patient: Patient, dosing: ev.Dosing) -> tuple[ev.Result | None, str]:
        old, term = patient.result, patient.term
        given_term = None if self.term is None else one_line("term", self.term, required=False)
        if old is None:
            given = (self.outcome, self.resolved_on, self.grade, given_term, self.attribution)
            if any(given) or self.dose_received not in (None, ""):
                raise no_outcome_to_correct(patient)
            return None, term
        if self.outcome is Outcome.DLT and old.outcome is not Outcome.DLT:
            old, term = _as_suspected(trial, patient, old, given_term or "")
            self._require_onset(trial, patient, dosing, old)
        # Another or a graver toxicity does not inherit "unrelated": nobody has said so of it.
        other = bool(given_term and term) and (given_term or "").casefold() != term.casefold()
        grade = old.grade if self.grade is None else self.grade
        if is_serious(grade) and (other or (grade or 0) > (old.grade or 0)) and not is_related(old.attribution):
            old = old.model_copy(update={"attribution": None})
        result = ev.Result(
            outcome=self.outcome or old.outcome,
            resolved_on=self.resolved_on or old.resolved_on,
            grade=old.grade if self.grade is None else self.grade or None,
            attribution=changed(old.attribution, self.attribution),
            dose_received=changed(old.dose_received, self.dose_received),
        )
        return result, term if given_term is None else given_term

    def _require_onset(self, trial: Trial, patient: Patient, dosing: ev.Dosing, old: ev.Result) -> None:
        """The date of another outcome is that of an assessment, and says nothing of when a DLT began."""
        end = dosing.dosed_on + timedelta(days=trial.design.dlt_window_days)
        if self.resolved_on is None and old.resolved_on > end:
            raise invalid(
                "resolved_on",
                f"is needed: {old.resolved_on} is after the DLT period of {patient.code}, which ended on {end}. "
                "Give the date of onset. To count a later DLT, confirm its date and say why in the reason.",
            )


def _as_suspected(trial: Trial, patient: Patient, old: ev.Result, term: str) -> tuple[ev.Result, str]:
    """An outcome that becomes a DLT confirms a suspected one, and takes its details."""
    suspected = suspected_toxicity(trial, patient, term)
    if suspected is None:
        return old, patient.term
    details: dict[str, object] = {"resolved_on": suspected.onset_on or old.resolved_on}
    if suspected.term or suspected.grade:
        return old.model_copy(
            update=details | {"grade": suspected.grade, "attribution": suspected.attribution}
        ), suspected.term
    return old.model_copy(update=details), patient.term


def _check_before_the_rest(patient: Patient, dosing: ev.Dosing) -> None:
    dates = [
        ("withdrawal", patient.withdrawn_on),
        *(("assessment", day) for _, day in patient.assessments),
        *(("toxicity", toxicity.onset_on) for _, toxicity in patient.toxicities),
        ("death", patient.death.died_on if patient.death else None),
    ]
    for name, day in dates:
        if day and day < dosing.dosed_on:
            verb = "Void" if name == "assessment" else "Correct or void"
            raise invalid("dosed_on", f"is after the {name} on {day}. {verb} that first if it is wrong.")


def _enrolment_corrected(context: EntryContext, patient: Patient, dosing: ev.Dosing, reason: str) -> Event:
    trial = context.trial
    if dosing.backfill != patient.dosing.backfill:
        check_backfill(trial, dosing)
    cover = trial.workflow.cover(trial, dosing, context.today(dosing.site), correcting=patient)
    return ev.EnrolmentCorrected(
        patient=patient.code, entry=patient.entry, old=patient.dosing, new=dosing, cover=cover, reason=reason
    )


def _code_corrected(trial: Trial, patient: Patient, code: str, reason: str) -> Event:
    check_code("code", code)
    if trial.patients.get(code.lower(), patient).entry != patient.entry:
        raise invalid("code", f"{code} is another patient's code. Choose one that is free.")
    return ev.CodeCorrected(patient=patient.code, entry=patient.entry, code=code, reason=reason)
