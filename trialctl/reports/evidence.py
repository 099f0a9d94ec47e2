"""The clinical evidence in words and in a table by dose. Reports, the trial summary and the pages all show these."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from trialctl.engine.values.doses import Doses
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted
from trialctl.harm_scale import is_fatal
from trialctl.reports.content import DoseRow, PatientRow, ReportContent, SummaryContent
from trialctl.reports.formats import day
from trialctl.trial.explain.safety_words import ATTRIBUTIONS, study_day

# A dose must never break across lines, so longer ones get fewer columns.
_COLUMNS = ((5, 9), (7, 7))  # characters, columns
_FEWEST_COLUMNS = 4


@dataclass(frozen=True)
class DoseColumn:
    label: str
    row: DoseRow


@dataclass(frozen=True)
class EnrolledCount:
    count: str  # such as "7 of 12"
    note: str = ""  # where the patients treated cannot simply be set against the plan


def enrolment(content: ReportContent | SummaryContent) -> EnrolledCount:
    treated = len(content.patients)
    planned = content.planned_patients or content.design.max_patients
    # An expansion's plan already has a slot for each replacement.
    replaces = content.design.stopping.replace_not_evaluable and not content.planned_patients
    if replaces and (replaced := sum(row.outcome is Outcome.NOT_EVALUABLE for row in content.patients)):
        without = f"Without {counted(replaced, 'patient')} who could not be evaluated and may be replaced"
        return EnrolledCount(str(treated), f"{without}, the count is {treated - replaced}. The plan is for {planned}.")
    if treated > planned:
        return EnrolledCount(
            str(treated), f"The trial has treated {treated - planned} more than the {planned} planned."
        )
    return EnrolledCount(f"{treated} of {planned}")


def dose_columns(rows: Sequence[DoseRow], doses: Doses) -> list[DoseColumn]:
    """Where there are too many for the page's width, the lowest doses share a column, which has no risk."""

    def label(row: DoseRow) -> str:
        return doses.brief(row.dose) if doses.name(row.dose) else doses.label(row.dose, bare=True)

    longest = max((len(label(row)) for row in rows), default=0)
    limit = next((columns for characters, columns in _COLUMNS if longest <= characters), _FEWEST_COLUMNS)
    if len(rows) <= limit:
        return [DoseColumn(label(row), row) for row in rows]
    lowest, rest = rows[: 1 - limit], rows[1 - limit :]
    merged = DoseColumn(f"{label(lowest[0])} to {label(lowest[-1])}", added_up(lowest))
    return [merged, *(DoseColumn(label(row), row) for row in rest)]


def added_up(doses: Sequence[DoseRow]) -> DoseRow:
    return DoseRow(
        doses[-1].dose,
        treated=sum(row.treated for row in doses),
        evaluated=sum(row.evaluated for row in doses),
        dlts=sum(row.dlts for row in doses),
        pending=sum(row.pending for row in doses),
    )


def dlt_lines(patients: Sequence[PatientRow], doses: Doses) -> list[str]:
    """In order of onset."""
    dlts = [(row, row.resolved_on) for row in patients if row.outcome is Outcome.DLT and row.resolved_on]
    dlts.sort(key=lambda pair: pair[1])
    return [
        f"{row.patient} at {doses.label(row.dose)}: {_adverse_event(row)}, on day {study_day(row.dosed_on, onset)} "
        f"({day(onset)}).{_death(row)}"
        for row, onset in dlts
    ]


def _death(row: PatientRow) -> str:
    if row.died_on:
        return f" Died on day {study_day(row.dosed_on, row.died_on)}."
    return " Died." if row.died and not is_fatal(row.grade) else ""


def _adverse_event(row: PatientRow) -> str:
    grade = "grade 5 (death)" if is_fatal(row.grade) else f"grade {row.grade}" if row.grade else "grade not recorded"
    attribution = ATTRIBUTIONS[row.attribution] if row.attribution else ""
    return ", ".join(filter(None, (row.term or "term not recorded", grade, attribution)))


def deviation_lines(patients: Sequence[PatientRow], others: Sequence[tuple[date, str]], doses: Doses) -> list[str]:
    """The gravest first, then any dosing before what was only noted, and among equals the newest."""
    ranked = [(-1, when, order, f"{day(when)}, {text}") for order, (when, text) in enumerate(others)]
    ranked += [
        (row.gravity, row.dosed_on, order, _dosing_deviation(row, doses))
        for order, row in enumerate(patients)
        if row.deviations
    ]
    return [text for *_, text in sorted(ranked, reverse=True)]


def _dosing_deviation(row: PatientRow, doses: Doses) -> str:
    reason = f"Reason: {row.deviation_reason}" if row.deviation_reason else ""
    return " ".join(
        filter(
            None,
            (
                f"{given(row, doses)}: {'; '.join(row.deviations)}.",
                reason and f"{reason.rstrip('.')}.",
                row.dose_warning,
            ),
        )
    )


def given(row: PatientRow, doses: Doses) -> str:
    return f"{row.patient}, given {doses.label(row.dose)} on {day(row.dosed_on)}"
