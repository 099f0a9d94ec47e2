"""A trial's patients, decisions and audit trail as CSV, XLSX or JSON."""

from collections.abc import Iterable, Sequence
from typing import Literal

from trialctl.exchange.dose_names import with_dose_names
from trialctl.exchange.tables import Format, to_file
from trialctl.roles import PATIENT_READERS
from trialctl.service.records import trail
from trialctl.service.records.exports import Export, recorded
from trialctl.service.session import Session
from trialctl.service.trials import status
from trialctl.service.trials.status import TrialView
from trialctl.trial.explain.narrative import Line
from trialctl.trial.recommendation import spelled

What = Literal["patients", "decisions", "trail", "access"]
Table = tuple[Sequence[str], Iterable[Sequence[object]]]
_DLT = {"dlt": 1, "no-dlt": 0, "not-evaluable": "NE", "pending": None}


def export_table(session: Session, trial: str, what: What, form: Format, only: trail.Filter | None = None) -> Export:
    if what in ("trail", "access"):
        table = _trail((trail.access_trail if what == "access" else trail.trial_trail)(session, trial, only))
    elif what == "patients":
        table = _patients(status.view(session, trial, roles=PATIENT_READERS))
    else:
        table = _decisions(status.view(session, trial))
    title = {"trail": "audit trail", "access": "access log"}.get(what, what)
    name = f"{trial}-{title.replace(' ', '-')}.{form}"
    return recorded(session, trial, title, Export(name, to_file(form, title, *table)))


def _patients(view: TrialView) -> Table:
    """In the columns that an import reads."""
    names = [covariate.name for covariate in view.trial.design.covariates]
    columns = "patient cohort dose unit dosed_on dlt resolved_on term grade assessed_on days withdrawn_on".split()  # noqa: SIM905
    doses = view.status.doses
    if doses.names:
        columns.insert(columns.index("dose") + 1, "dose_name")
    any_death = any(one.death for one in view.trial.patients.values())
    several_sites = len(view.trial.sites) > 1
    rows = [
        (
            *(row.patient, row.cohort, row.dose),
            *([doses.name(row.dose)] if doses.names else []),
            *(doses.unit, row.dosed_on, _DLT[row.outcome], row.resolved_on),
            *(row.term, row.grade, row.assessed_on, view.trial.observation_of(patient).days, patient.withdrawn_on),
            *([row.site] if several_sites else []),
            *([row.died_on] if any_death else []),
            *(row.covariates.get(name) for name in names),
            *("; ".join(row.deviations), ", ".join(row.notes), "; ".join(row.details)),
        )
        for row, patient in zip(view.patients(), view.trial.in_order_of_dosing(), strict=True)
    ]
    return [
        *columns,
        *(["site"] if several_sites else []),
        *(["died_on"] if any_death else []),
        *names,
        "deviations",
        "notes",
        "details",
    ], rows


def _decisions(view: TrialView) -> Table:
    records = [
        {
            **{"number": line.number, "event": one.issued.seq, "issued": line.issued_at, "final": line.final},
            **{
                "action": "stop" if one.stops_for_safety else one.decision.action,
                "dose": line.dose,
                "unit": one.decision.unit,
            },
            **{"covariates": spelled(one.covariates), "alpha": line.alpha},
            **one.risks,
            **{f"mtd_{name}": value for name, value in one.decision.mtd},
            **{"evaluable": one.decision.counts.evaluable, "dlts": one.decision.counts.dlts},
            "rules": ", ".join(verdict.rule for verdict in one.decision.rules),
            "warnings": ", ".join(warning.code for warning in one.decision.warnings),
            **{"stage": line.stage, "report": line.report, "signed_by": line.signed_by},
            **{"approved_by": line.approved_by, "approved": line.approved_at},
            **{"engine_dose": line.engine_dose, "by_committee": line.by_committee, "phase_2_dose": line.phase_2_dose},
        }
        for one, line in zip(view.trial.recommendations, view.status.recommendations, strict=True)
    ]
    records = [with_dose_names(record, view.status.doses) for record in records]
    return list(records[0]) if records else ["number"], [list(record.values()) for record in records]


def _trail(lines: Iterable[Line]) -> Table:
    columns = ("event", "recorded", "account", "name", "role", "type", "patient", "what", "reason", "hash")
    return columns, [
        (one.seq, one.time, one.account, one.name, one.role, one.type, one.patient, one.text, one.reason, one.hash)
        for one in lines
    ]
