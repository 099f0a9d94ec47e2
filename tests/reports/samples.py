"""Report contents for simulated patients, decided by the real engine."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from trialctl.engine.decide import curves, decide
from trialctl.engine.design import parse_design
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.reports.content import DesignChange, DoseRow, EarlierRecommendation, PatientRow, Provenance, ReportContent

ISSUED_AT = datetime(2026, 9, 14, 10, 32, 5, tzinfo=ZoneInfo("America/New_York"))
DESIGN = {
    "title": "5-FU with leucovorin and topotecan in solid tumours",
    "theta": "1/3",
    "dlt_window_days": 28,
    "max_patients": 33,
    "doses": {"unit": "mg/m²", "min": 140, "max": 425},
    "alpha": {"start": 0.25},
}
PROVENANCE = Provenance("Example Cancer Centre", "0f1e2d3c" * 8, "trial/5-fu", 57, "a1b2c3d4" * 8, "0.1.0")
_OUTCOMES = {"N": Outcome.NO_DLT, "T": Outcome.DLT, "P": Outcome.PENDING, "X": Outcome.NOT_EVALUABLE}


def patient(number, entry):
    """An entry such as 140N is a dose and an outcome."""
    outcome, dosed_on = _OUTCOMES[entry[-1]], date(2026, 1, 5) + timedelta(days=number * 24)
    resolved_on = None if outcome == Outcome.PENDING else dosed_on + timedelta(days=28)
    toxicity = {"term": "Febrile neutropenia", "grade": 4} if outcome == Outcome.DLT else {}
    return PatientRow(f"SIM-{number:03}", number, Decimal(entry[:-1]), dosed_on, outcome, resolved_on, **toxicity)


def dose_row(dose, outcomes):
    dlts = outcomes.count(Outcome.DLT)
    return DoseRow(
        dose, len(outcomes), dlts + outcomes.count(Outcome.NO_DLT), dlts, outcomes.count(Outcome.PENDING), 0.2, 0.1
    )


def content(outcomes, keys=None, **fields):
    design = parse_design(DESIGN | (keys or {}))
    patients = tuple(patient(number, entry) for number, entry in enumerate(outcomes.split(), 1))
    observations = [Observation(row.patient, row.dose, row.outcome) for row in patients]
    plain = ReportContent(
        trial="5-fu",
        number=1,
        final=False,
        issued_at=ISSUED_AT,
        issued_by="Demo Statistician",
        design=design,
        decision=decide(design, observations),
        curves=curves(design, observations),
        places=1,
        patients=patients,
        changes=(),
        previous_report=None,
        warnings=(),
        other_deviations=(),
        design_history=(DesignChange("Design", ISSUED_AT - timedelta(days=250), "Demo Investigator"),),
        earlier=(),
        provenance=PROVENANCE,
        doses=tuple(
            dose_row(dose, [row.outcome for row in patients if row.dose == dose])
            for dose in sorted({row.dose for row in patients})
        ),
    )
    return replace(plain, **fields)


def typical(**fields):
    base = content("140N 211N 243N 261X 261N 300T 251N 262N 270P", number=4, previous_report=3, **fields)
    deviant = replace(
        base.patients[5], deviations=("dose other than the approved 275 mg/m²",), deviation_reason="Pharmacy error"
    )
    amendment = DesignChange("α schedule", ISSUED_AT, "Demo Investigator", ("α is now 25%",), "Committee’s advice")
    return replace(
        base,
        patients=(*base.patients[:5], deviant, *base.patients[6:]),
        changes=("SIM-008 completed the DLT period without a DLT.", "SIM-009 was enrolled at 270 mg/m²."),
        design_history=(*base.design_history, amendment),
        earlier=tuple(
            EarlierRecommendation(
                n, date(2026, 2 * n, 3), 0.25, f"{dose} mg/m²", n != 2, "Declined." if n == 2 else "Approved."
            )
            for n, dose in enumerate((140, 243, 270), 1)
        ),
    )


def crowded(patients, **fields):
    """Far more than page one can hold."""
    outcomes = " ".join(f"{140 + n * 37 % 150}{'NNPNTNPX'[n % 8]}" for n in range(patients))
    base = content(outcomes, {"title": ("A very long title " * 11).strip(), "max_patients": 400}, previous_report=7)
    late = {"deviations": ("dosed with no current approval",), "deviation_reason": "Approval came a day late"}
    return replace(
        base,
        patients=tuple(replace(row, **late) if row.cohort % 5 == 0 else row for row in base.patients),
        warnings=tuple(f"Warning number {n} {'goes on and on, ' * 9}to its end." for n in range(12)),
        changes=tuple(f"Change number {n} was made." for n in range(12)),
        **fields,
    )
