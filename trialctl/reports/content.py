"""Everything that a report shows, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from typing import Literal

from trialctl.engine.design import Design
from trialctl.engine.explore.covariate_analysis import CovariateAnalysis
from trialctl.engine.explore.sensitivity import Sensitivity
from trialctl.engine.explore.tree import Node
from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.harm_scale import Relatedness

Paper = Literal["A4", "Letter"]


@dataclass(frozen=True)
class ToxicityRow:
    patient: str
    onset_on: date
    term: str
    grade: int
    attribution: Relatedness
    serious: bool
    event: int  # that recorded it, by which a correction or a void names it


@dataclass(frozen=True)
class PatientRow:
    patient: str
    cohort: int
    dose: Decimal
    dosed_on: date
    outcome: Outcome
    resolved_on: date | None = None
    assessed_on: date | None = None  # the last follow-up with no DLT
    term: str = ""
    grade: int | None = None
    deviations: tuple[str, ...] = ()  # short phrases, such as "dose other than the approved 211 mg/m²"
    deviation_reason: str = ""
    notes: tuple[str, ...] = ()  # "corrected", "withdrawn", "historical"
    covariates: Mapping[str, str] = field(default_factory=dict)
    dosed_at: time | None = None
    attribution: Relatedness | None = None
    dose_received: int | None = None  # per cent of the planned dose
    dose_warning: str = ""
    suspected_dlt: bool = False
    died: bool = False  # grade 5 is a death too, with no date
    died_on: date | None = None
    withdrawal_category: str | None = None
    toxicities: tuple[ToxicityRow, ...] = ()
    gravity: int = 0  # of its deviations: the higher, the earlier they are listed
    details: tuple[str, ...] = ()  # phrases for what the columns do not show: adverse events, a death, a withdrawal
    site: str | None = None  # in a trial with several
    signed_off_by: str | None = None
    backfill: bool = False  # their cohort is then 0
    expansion: bool = False


@dataclass(frozen=True)
class DoseRow:
    """The patients at one dose, and what the model makes of it."""

    dose: Decimal
    treated: int
    evaluated: int
    dlts: int
    pending: int
    dlt_risk: float | None = None
    overdose_probability: float | None = None


@dataclass(frozen=True)
class CommitteeDecision:
    """What the committee chose or the team declared, beside the engine's answer."""

    dose: Decimal | None
    overdose_probability: float | None
    dlt_risk: float | None
    engine_conclusion: str
    phase_2_dose: Decimal | None = None


@dataclass(frozen=True)
class HeldDose:
    """What open reviews leave of the engine's answer."""

    dose: Decimal | None
    overdose_probability: float | None
    dlt_risk: float | None
    reasons: tuple[str, ...]  # a sentence for each review, the one that sets the dose first


@dataclass(frozen=True)
class DesignChange:
    """The signed design, or a signed change to it or to its α schedule."""

    title: str
    signed_at: datetime
    signed_by: str
    changes: tuple[str, ...] = ()
    reason: str = ""
    irb_approval: str = ""


@dataclass(frozen=True)
class EarlierRecommendation:
    number: int
    issued_on: date
    alpha: float
    conclusion: str
    approved: bool
    standing: str  # what became of it, in a sentence or two
    rationale: tuple[str, ...] = ()
    gives_dose: bool = True  # only then was its α ever applied to a patient


@dataclass(frozen=True)
class Provenance:
    organisation: str
    root_fingerprint: str  # SHA-256, hex
    stream: str
    seq: int  # of the recommendation's event
    hash: str
    software_version: str


@dataclass(frozen=True)
class Projections:
    tree: Node | None = None  # one cohort deep
    sensitivity: tuple[Sensitivity, ...] = ()
    covariates: CovariateAnalysis | None = None
    observations: tuple[Observation, ...] = ()
    missing: tuple[str, ...] = ()  # what could not be computed


@dataclass(frozen=True)
class ReportContent:
    trial: str
    number: int
    final: bool  # the final report on the MTD, instead of a dose for the next cohort
    issued_at: datetime  # all times here are in the trial's time zone
    issued_by: str
    design: Design
    decision: Decision
    curves: Curves
    places: int  # how many patients an approval covers
    patients: tuple[PatientRow, ...]
    changes: tuple[str, ...]  # since the last approved report; none for the first
    previous_report: int | None
    warnings: tuple[str, ...]  # about the trial's conduct, beside the decision's own
    other_deviations: tuple[tuple[date, str], ...]  # those that are not about a patient's dose
    design_history: tuple[DesignChange, ...]
    earlier: tuple[EarlierRecommendation, ...]
    provenance: Provenance
    projections: Projections = Projections()
    paper: Paper = "A4"
    demo: bool = False  # marked on every page
    committee: CommitteeDecision | None = None
    rationale: tuple[str, ...] = ()  # the committee's choice, reason and meeting, or the reason for closing early
    protocol: tuple[tuple[str, str], ...] = ()  # its details, each with its label
    timing: str = ""  # from when and at what pace its dose may be given
    movement: str = ""  # how its dose stands to that of the last approved report
    severe_events: tuple[str, ...] = ()  # since that report, other than alerts and DLTs
    names: tuple[str, ...] = ()  # codes, references and file names, in which no date is respelled
    doses: tuple[DoseRow, ...] = ()  # in rising order: those given, and the one that the report is about
    holds: tuple[str, ...] = ()
    withdrawals: tuple[str, ...] = ()
    also_approves: tuple[str, ...] = ()  # backfill, or an expansion
    expansion: bool = False
    planned_patients: int | None = None  # once there is an expansion
    held: HeldDose | None = None
    awaits: tuple[str, ...] = ()  # in a pause, the patients whose outcomes it waits for
    mtd_not_reached: bool = False
    alerts: tuple[str, ...] = ()  # deaths, serious adverse events and stops
    brief_alerts: tuple[str, ...] = ()  # the same, each in one line
    covariates: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class SummaryContent:
    """The whole trial so far, for a continuing review or the final report."""

    trial: str
    made_at: datetime
    made_by: str
    standing: str  # the phase, and what may be given or was concluded
    design: Design
    protocol: tuple[tuple[str, str], ...]
    patients: tuple[PatientRow, ...]
    doses: tuple[DoseRow, ...]
    alerts: tuple[str, ...]
    earlier: tuple[EarlierRecommendation, ...]  # every decision
    design_history: tuple[DesignChange, ...]
    corrections: tuple[str, ...]
    other_amendments: tuple[str, ...]  # those that are not in effect
    holds: tuple[str, ...]
    withdrawals: tuple[str, ...]
    other_deviations: tuple[tuple[date, str], ...]
    provenance: Provenance
    paper: Paper = "A4"
    demo: bool = False
    sites: tuple[str, ...] = ()
    oversight: tuple[str, ...] = ()  # determinations and documents
    names: tuple[str, ...] = ()  # codes, references and file names, in which no date is respelled
    planned_patients: int | None = None  # once there is an expansion
