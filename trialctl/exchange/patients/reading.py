"""What was understood of a patient file."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from trialctl.engine.design import Design
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.exchange.patients.headers import Header, covariate_field
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import FilePart, PatientText, mapping_of, texts_by_patient, unconfirmed_in_words
from trialctl.exchange.patients.records import PatientRecord
from trialctl.trial.readings import UNCONFIRMED

BY_DOSE = ("Patients", "Evaluated", "DLTs", "Pending", "Not evaluable")


@dataclass(frozen=True)
class CountsAtDose:
    dose: Decimal
    patients: int
    evaluated: int
    dlts: int
    pending: int
    not_evaluable: int

    @property
    def numbers(self) -> tuple[int, ...]:
        """In the order of `BY_DOSE`."""
        return self.patients, self.evaluated, self.dlts, self.pending, self.not_evaluable


class GivenPatients(NamedTuple):
    """What the calculator is given. Only a file has records, which tell of harm and exposure."""

    observations: list[Observation]
    notices: tuple[Notice, ...] = ()
    records: tuple[PatientRecord, ...] = ()


@dataclass(frozen=True)
class PatientFile:
    """Only the columns that are used get this far."""

    source: str
    header: Header
    records: tuple[PatientRecord, ...]  # in the order of dosing
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # they may bear on the dose
    layout: Layout  # with the mapping that a trial keeps, if one fitted
    parts: tuple[FilePart, ...] = ()
    idle: tuple[str, ...] = ()  # options, as they are typed, that found nothing to act on. That harms no reading
    from_sdtm: bool = False

    @property
    def unsettled(self) -> list[FilePart]:
        return [part for part in self.parts if not part.is_settled(self.layout)]

    @property
    def texts(self) -> list[PatientText]:
        return texts_by_patient(self.parts)

    @property
    def notices(self) -> tuple[Notice, ...]:
        notices = [Notice(code="patient-file", message=warning) for warning in self.warnings]
        if said := unconfirmed_in_words(self.parts, self.layout, quoting=True):
            notices.append(Notice(code=UNCONFIRMED, message=f"Nobody has confirmed how the file was read. {said}"))
        return tuple(notices)

    def mapping(self) -> Layout:
        """To save: whoever uses it has confirmed this reading."""
        return mapping_of(self.parts, self.layout, asks_about_new_text=False)

    def place(self, record: PatientRecord, field: str) -> str:
        return f"subject {record.patient}" if self.from_sdtm else record.place(field, self.header)

    def by_dose(self) -> list[CountsAtDose]:
        outcomes: dict[Decimal, Counter[Outcome]] = defaultdict(Counter)
        for record in self.records:
            outcomes[record.values["dose"]][record.values.get("dlt", Outcome.PENDING)] += 1
        return [
            CountsAtDose(
                dose,
                one.total(),
                one[Outcome.DLT] + one[Outcome.NO_DLT],
                one[Outcome.DLT],
                one[Outcome.PENDING],
                one[Outcome.NOT_EVALUABLE],
            )
            for dose, one in sorted(outcomes.items())
        ]

    def given(self, design: Design) -> GivenPatients:
        return GivenPatients(self.observations(design), self.notices, self.records)

    def observations(self, design: Design) -> list[Observation]:
        fields = {one.name: covariate_field(one.name) for one in design.covariates}
        cohorts = list(dict.fromkeys(record.values.get("cohort") for record in self.records))
        return [
            Observation(
                record.patient,
                record.values["dose"],
                record.values.get("dlt", Outcome.PENDING),
                record.values.get("resolved_on"),
                cohorts.index(record.values["cohort"]) + 1 if "cohort" in record.values else None,
                record.values.get("days"),
                {name: record.values[field] for name, field in fields.items() if field in record.values},
                backfill=record.values.get("backfill", False),
            )
            for record in self.records
        ]
