"""What follows from a patient's cells: an outcome's day from the days since dosing, and the other way round."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Any

from trialctl.engine.values.observation import Outcome
from trialctl.exchange.patients.cells import Cells
from trialctl.exchange.patients.details.words import category_of
from trialctl.exchange.patients.headers import squashed
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.warning_words import says_harm


def completed(record: PatientRecord, cells: Cells) -> PatientRecord:
    values, rows = dict(record.values), dict(record.rows)
    layout, window = cells.layout, cells.design.dlt_window_days
    if values.get("evaluable") is False and values.get("dlt") is not Outcome.DLT:
        values["dlt"] = Outcome.NOT_EVALUABLE
    outcome = values.get("dlt")
    # Beside another outcome, a "DLT date" is the day of the assessment, unless that has a column of its own.
    of_an_event = outcome is not Outcome.DLT and (layout.repeated == "any" or "resolved_on" in values)
    if "onset_on" in values and not of_an_event:
        values["resolved_on"], rows["resolved_on"] = values["onset_on"], rows["onset_on"]
    if "window_share" in values and outcome is not Outcome.DLT:
        values["days"], rows["days"] = values["window_share"] * window, rows["window_share"]
    if outcome is Outcome.DLT and not cells.header.remarks:
        # The last visit of a patient with a DLT shows no time that was free of one.
        values.pop("assessed_on", None)
        rows.pop("assessed_on", None)
    if outcome is Outcome.NO_DLT and not {"days", "resolved_on"} & values.keys():
        if {"assessed_on", "dosed_on"} <= values.keys():
            # A last visit moves with every version of a log. It only shows how much of the window was observed.
            values["days"] = float(max(0, min((values["assessed_on"] - values["dosed_on"]).days, window)))
        elif layout.undated_no_dlt:
            values["days"] = float(window)
    if means_so_far(cells):
        _leave_pending(values, rows, window)
    _with_days_and_dates(values, window)
    if not cells.header.remarks and _left_for_harm(values):
        values["withdrawal_category"] = "toxicity"
    return replace(record, values=values, rows={name: row for name, row in rows.items() if name in values})


def means_so_far(cells: Cells) -> bool:
    """Whether 0 is "no DLT so far", as it is for R's dfcrm, escalation and crmPack."""
    columns = cells.header.columns
    names = {squashed(columns[field].header) for field in ("dlt", "days") if field in columns}
    as_in_r = "days" in columns and names & {"tox", "y", "followup", "fu", "u"}
    return bool(cells.layout.no_dlt == "so-far" or "window_share" in columns or as_in_r)


def _leave_pending(values: dict[str, Any], rows: dict[str, int], window: int) -> None:
    if values.get("dlt") is Outcome.DLT and values.get("days", 0) > window:
        del values["days"]  # their whole follow-up, and not the day of the DLT
    if values.get("dlt") is not Outcome.NO_DLT:
        return
    dated = {"dosed_on", "resolved_on"} <= values.keys()
    days = (values["resolved_on"] - values["dosed_on"]).days if dated else values.get("days", window)
    if days < window:
        del values["dlt"]
        if dated:
            values["assessed_on"], rows["assessed_on"] = values.pop("resolved_on"), rows["resolved_on"]


def _with_days_and_dates(values: dict[str, Any], window: int) -> None:
    outcome, start, days = values.get("dlt"), values.get("dosed_on"), values.get("days")
    end = "resolved_on" if outcome in (Outcome.DLT, Outcome.NO_DLT) else "assessed_on"
    if outcome is Outcome.NOT_EVALUABLE and (gone_on := values.get("withdrawn_on") or values.get("died_on")):
        values.setdefault("resolved_on", gone_on)
    if start and end not in values and days is not None and days == int(days) and (days or end == "resolved_on"):
        # A follow-up that is longer than the window grows from file to file, and dates no outcome either.
        values[end] = start + timedelta(days=min(days, window) if outcome is Outcome.NO_DLT else days)
    if start and end in values and days is None:
        elapsed = (values[end] - start).days
        values["days"] = float(elapsed if outcome is Outcome.DLT else min(elapsed, window))


def _left_for_harm(values: dict[str, Any]) -> bool:
    """By its reason, where a withdrawal has no category. If that is wrong, someone dismisses the suspicion."""
    reason = values.get("withdrawal_reason", "")
    if "withdrawal_category" in values or "withdrawn_on" not in values:
        return False
    return category_of(reason) == "toxicity" or says_harm(reason) or bool(re.search(r"(?i)toxi|adverse", reason))
