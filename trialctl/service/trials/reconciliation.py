"""Comparing an export with the ledger. It records nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import time

from trialctl.engine.values.doses import Doses
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.patients.headers import covariate_field
from trialctl.exchange.patients.reading import PatientFile
from trialctl.exchange.patients.record_checks import bare_code, similar_codes
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.rows import like_code
from trialctl.harm_scale import is_serious
from trialctl.roles import READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import read_trial
from trialctl.service.trials.patient_columns import on_record
from trialctl.service.trials.readings import GivenFile, read_file
from trialctl.trial.events import ToxicityRecorded
from trialctl.trial.explain.safety_words import toxicity_in_words
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

# Each with its label, and whether a dose can depend on it.
_FIELDS = {
    "dose": ("dose", True),
    "dosed_on": ("date of dosing", True),
    "dlt": ("outcome", True),
    "resolved_on": ("date of the outcome", True),
    "term": ("toxicity", False),
    "grade": ("grade", True),
    "dose_received": ("share of the dose received", True),
    "assessed_on": ("last follow-up", True),
    "withdrawn_on": ("withdrawal", True),
    "died_on": ("death", True),
    "site": ("site", False),
}
# A trial that has none of these on record is not told that the file lacks them.
_DETAILS = {
    "dosed_at": ("time of dosing", False),
    "backfill": ("backfill", True),
    "attribution": ("attribution", True),
    "withdrawal_category": ("category of the withdrawal", True),
    "withdrawal_reason": ("reason for the withdrawal", False),
    "death_attribution": ("attribution of the death", True),
    "death_cause": ("cause of death", False),
    "toxicities": ("other adverse events", True),
    "suspected_on": ("suspected DLT", True),
    "suspected_term": ("term of the suspected DLT", False),
}
_LABELS = _FIELDS | _DETAILS
_NONE = "none"


@dataclass(frozen=True)
class Difference:
    patient: str
    field: str  # "patient" for one who is on one side only
    what: str
    in_file: str
    on_record: str
    bears_on_dose: bool


@dataclass(frozen=True)
class Reconciliation:
    file: PatientFile
    doses: Doses
    position: int
    differences: tuple[Difference, ...]
    not_compared: tuple[str, ...]

    @property
    def verdict(self) -> str:
        ledger = f"the ledger as of event {self.position}"
        if not self.differences:
            return f"The file agrees with {ledger}."
        patients = counted(len({one.patient for one in self.differences}), "patient")
        return f"{counted(len(self.differences), 'difference')} from {ledger}, in {patients}."


def reconcile(session: Session, trial: str, given: GivenFile) -> Reconciliation:
    read = read_file(session, trial, given, READERS, needs=("patient",))
    with read_trial(session, trial, READERS) as work:
        return compared(work.trial, under_recorded_codes(read.file, work.trial))


def compared(state: Trial, file: PatientFile) -> Reconciliation:
    records = {one.patient.lower(): one for one in file.records}
    given = {*file.header.columns, *(name for one in file.records for name in one.values)}
    given -= {"site"} if len(state.sites) < 2 else set()
    differences: list[Difference] = []
    for patient in state.in_order_of_dosing():
        if record := records.pop(patient.code.lower(), None):
            fields = [name for name in _LABELS if name in given]
            differences += _differences(state, patient, record, fields, file.from_sdtm)
        else:
            there = f"{state.amount(patient.dosing.dose)}, {patient.outcome.label}"
            differences.append(Difference(patient.code, "patient", "patient", "absent", there, True))
    for record in records.values():
        there = f"{state.amount(record.values['dose'])}, {record.values.get('dlt', Outcome.PENDING).label}"
        absent = "voided, or under another code" if record.patient.lower() in state.voided else "absent"
        differences.append(Difference(record.patient, "patient", "patient", there, absent, True))
    missing = tuple(_LABELS[name][0] for name in _in_use(state) if name not in given)
    return Reconciliation(file, state.design.doses, state.seq, tuple(differences), missing)


def _in_use(trial: Trial) -> list[str]:
    records = [on_record(trial, patient) for patient in trial.patients.values()]
    used = {name: any(record[name] for record in records) for name in _DETAILS}
    used |= {"site": len(trial.sites) > 1, "assessed_on": trial.design.model.uses_follow_up}
    used["dose_received"] = bool(trial.design.conduct.min_dose_received)
    return [name for name in _LABELS if used.get(name, True)]


def _differences(
    trial: Trial, patient: Patient, record: PatientRecord, fields: list[str], from_sdtm: bool
) -> Iterator[Difference]:
    theirs = {**record.values, "dlt": record.values.get("dlt", Outcome.PENDING).label, "site": site_in(record, trial)}
    theirs["dose"] = trial.amount(record.values["dose"])
    theirs.setdefault("backfill", False)
    ours = on_record(trial, patient) | {"dose": trial.amount(patient.dosing.dose), "dlt": patient.outcome.label}
    left_on = record.values.get("withdrawn_on")
    if (
        "dlt" not in record.values
        and patient.outcome is Outcome.NOT_EVALUABLE
        and left_on
        and left_on < trial.window_end(patient)
    ):
        # The withdrawal in the file is what made them not evaluable.
        ours |= {"dlt": theirs["dlt"], "resolved_on": None}
    if from_sdtm:
        # Only the serious events of AE are read.
        ours["toxicities"] = (
            tuple(details for details in on_record(trial, patient)["toxicities"] or () if details["serious"]) or None
        )
    # These say nothing more where the outcomes differ, or where the file only implies them.
    skipped = {"resolved_on", "term", "grade", "attribution"} if theirs["dlt"] != ours["dlt"] else set()
    skipped |= {"resolved_on"} if patient.outcome is Outcome.NO_DLT and "resolved_on" not in record.rows else set()
    unused = not trial.design.model.uses_follow_up and "assessed_on" not in record.values
    skipped |= {"assessed_on"} if patient.result or "dlt" in record.values or unused else set()
    after_window = patient.withdrawn_on and patient.withdrawn_on >= trial.window_end(patient)
    if from_sdtm and after_window and "withdrawn_on" not in record.values:
        skipped |= {"withdrawn_on", "withdrawal_category"}
    if ours["suspected_on"] and "suspected_on" not in fields and not _tells_of_grave_harm(record):
        ours["dlt"] += ", with a suspected DLT"
    compared = [(name, *_LABELS[name]) for name in fields if name not in skipped]
    compared += [(covariate_field(covariate.name), covariate.name, True) for covariate in trial.design.covariates]
    for name, label, bears_on_dose in compared:
        in_file, recorded = _in_words(theirs.get(name)), _in_words(ours.get(name))
        if in_file.casefold() != recorded.casefold():
            counts = bears_on_dose and (name != "assessed_on" or trial.design.model.uses_follow_up)
            yield Difference(patient.code, name, label, in_file, recorded, counts)


def _tells_of_grave_harm(record: PatientRecord) -> bool:
    """Such a row need not also say that a DLT is suspected."""
    values = record.values
    grades = (values.get("grade"), *(details["grade"] for details in values.get("toxicities", ())))
    return any(map(is_serious, grades)) or "died_on" in values or values.get("withdrawal_category") == "toxicity"


def _in_words(value: object) -> str:
    if isinstance(value, tuple):
        return "; ".join(sorted({toxicity_in_words(ToxicityRecorded(patient="", **details)) for details in value}))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _NONE if value is None else f"{value:%H:%M}" if isinstance(value, time) else str(value)


def site_in(record: PatientRecord, trial: Trial) -> str | None:
    """The code of the site that the file names by code or by name. A trial with one site, or none, ignores it."""
    named = record.values.get("site") if len(trial.sites) > 1 else None
    for site in trial.sites.values() if named else ():
        if bare_code(named or "") in (bare_code(site.code), bare_code(site.name)):
            return site.code
    return named


def under_recorded_codes(file: PatientFile, trial: Trial) -> PatientFile:
    """A spreadsheet drops the zeros of 001, and the patient would then be enrolled a second time as 1."""
    layout = file.layout
    if layout.similar_codes == "different":
        return file
    in_file = {one.patient.lower() for one in file.records}
    recorded = similar_codes(one.code for key, one in trial.patients.items() if key not in in_file)
    new = (one for one in file.records if one.patient.lower() not in trial.patients)
    alike = {one.patient: recorded[bare_code(one.patient)] for one in new if bare_code(one.patient) in recorded}
    doubtful = [
        one
        for one in file.records
        if one.patient in alike and (not layout.similar_codes or len(alike[one.patient]) > 1)
    ]
    if doubtful:
        problems = (
            Problem(file.place(one, "patient"), like_code(one.patient, alike[one.patient][0])) for one in doubtful
        )
        raise InvalidInput(problems, file.source)
    return replace(
        file, records=tuple(replace(one, patient=alike.get(one.patient, [one.patient])[0]) for one in file.records)
    )
