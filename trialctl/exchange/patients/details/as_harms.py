"""A file's patients as a trial would have them on record, so that the calculator finds the same harms."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import count

from trialctl.engine.design import Design
from trialctl.exchange.patients.details.words import category_of
from trialctl.exchange.patients.records import PatientRecord
from trialctl.trial.events import Cover, DeathRecorded, Dosing, Result, ToxicityRecorded
from trialctl.trial.harms import Harm, harms_of
from trialctl.trial.patient import Patient
from trialctl.trial.reviews import UNDATED


def harms_in(records: Sequence[PatientRecord], design: Design) -> list[Harm]:
    entries = count(1)
    harms = []
    for record in records:
        dosed_on = record.values.get("dosed_on")
        window_end = dosed_on + timedelta(days=design.dlt_window_days) if dosed_on else date.max
        harms += harms_of(_patient(record, design, entries), window_end)
    return harms


def _patient(record: PatientRecord, design: Design, entries: Iterator[int]) -> Patient:
    values, code = record.values, record.patient
    result = death = None
    if "dlt" in values:
        result = Result(
            outcome=values["dlt"],
            resolved_on=values.get("resolved_on", UNDATED),
            grade=values.get("grade"),
            attribution=values.get("attribution"),
        )
    if "died_on" in values:
        death = DeathRecorded(patient=code, died_on=values["died_on"], attribution=values.get("death_attribution"))
    elif "undated_death" in values:
        death = DeathRecorded(patient=code, died_on=UNDATED, attribution=values["undated_death"])
    toxicities = (*values.get("toxicities", ()), *values.get("undated_toxicities", ()))
    category = values.get("withdrawal_category") or category_of(values.get("withdrawal_reason", ""))
    return Patient(
        code,
        next(entries),
        Dosing(dose=values["dose"], dosed_on=values.get("dosed_on", UNDATED), covariates={}),
        Cover(recommendation=None, deviations=()),
        design.cohort_size,
        workflow=0,
        result=result,
        term=values.get("term", ""),
        outcome_entry=next(entries),
        withdrawn_on=values.get("withdrawn_on", UNDATED),
        withdrawal_entry=next(entries),
        withdrawal_category="toxicity" if "toxicity" in (category, values.get("undated_withdrawal")) else None,
        toxicities=tuple((next(entries), ToxicityRecorded(patient=code, **toxicity)) for toxicity in toxicities),
        death=death,
        death_entry=next(entries),
    )
