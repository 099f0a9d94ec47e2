"""A trial's patients, decisions and audit trail as CSV, XLSX or JSON."""

import json
from collections.abc import Iterable, Sequence
from typing import Literal

from trialctl.exchange.dose_names import with_dose_names
from trialctl.exchange.tables import Format, to_file
from trialctl.roles import PATIENT_READERS
from trialctl.service.records import trail
from trialctl.service.records.exports import Export, recorded
from trialctl.service.session import Session
from trialctl.service.trials import status
from trialctl.service.trials.patient_columns import on_record
from trialctl.service.trials.status import TrialView
from trialctl.trial.explain.narrative import Line
from trialctl.trial.recommendation import spelled

What = Literal["patients", "decisions", "trail", "access"]
Table = tuple[Sequence[str], Iterable[Sequence[object]]]
_DLT = {"dlt": 1, "no-dlt": 0, "not-evaluable": "NE", "pending": None}
_DETAILS = (
    *("died_on", "death_attribution", "death_cause", "dosed_at", "attribution", "dose_received"),
    *("withdrawal_category", "withdrawal_reason", "toxicities", "suspected_on", "suspected_term"),
)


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
    trial, doses = view.trial, view.status.doses
    covariates = [covariate.name for covariate in trial.design.covariates]
    backfill = bool(trial.design.backfill) or any(row.backfill for row in view.patients())
    columns = [
        *("patient", "cohort", "dose", *(["dose_name"] if doses.names else []), "unit", "dosed_on", "dlt"),
        *("resolved_on", "term", "grade", "assessed_on", "days", "withdrawn_on"),
        *(["backfill"] if backfill else []),
        *(["site"] if len(trial.sites) > 1 else []),
        *_DETAILS,
    ]
    rows = []
    for row, patient in zip(view.patients(), trial.in_order_of_dosing(), strict=True):
        cells = on_record(trial, patient) | {
            "patient": row.patient,
            "cohort": row.cohort or None,
            "dose_name": doses.name(row.dose),
            "unit": doses.unit,
            "dlt": _DLT[row.outcome],
            "term": row.term,
            "days": trial.observation_of(patient).days,
            "backfill": int(row.backfill),
            "dosed_at": row.dosed_at and f"{row.dosed_at:%H:%M}",
        }
        cells["toxicities"] = cells["toxicities"] and json.dumps(cells["toxicities"], default=str, ensure_ascii=False)
        in_words = ("; ".join(row.deviations), ", ".join(row.notes), "; ".join(row.details))
        rows.append((*(cells[name] for name in columns), *map(row.covariates.get, covariates), *in_words))
    return [*columns, *covariates, "deviations", "notes", "details"], rows


def _decisions(view: TrialView) -> Table:
    reports = view.trial.recommendations
    any_other = any(one.also_approves for one in reports)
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
            **({"also_approves": " ".join(one.also_approves)} if any_other else {}),
            **{"state": line.state, "may_dose": line.may_dose, "conclusion": line.conclusion},
            "review": ", ".join(review.code for review in line.review),
        }
        for one, line in zip(reports, view.status.recommendations, strict=True)
    ]
    records = [with_dose_names(record, view.status.doses) for record in records]
    return list(records[0]) if records else ["number"], [list(record.values()) for record in records]


def _trail(lines: Iterable[Line]) -> Table:
    columns = ("event", "recorded", "account", "name", "role", "type", "patient", "what", "reason", "hash")
    return columns, [
        (one.seq, one.time, one.account, one.name, one.role, one.type, one.patient, one.text, one.reason, one.hash)
        for one in lines
    ]
