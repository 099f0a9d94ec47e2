"""What was understood of a patient file."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from trialctl.engine.design import Design
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.exchange.patients.headers import Header, covariate_field
from trialctl.exchange.patients.records import PatientRecord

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
    from_sdtm: bool = False

    @property
    def notices(self) -> tuple[Notice, ...]:
        return tuple(Notice(code="patient-file", message=one) for one in self.warnings)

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
