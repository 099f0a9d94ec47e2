"""Exporting and importing loses nothing, and reconciling finds whatever importing would change."""

import csv
import io
import json
from dataclasses import replace
from datetime import date, time

import pytest

from tests.conduct.trials import first_approval, open_trial
from tests.support.imports import import_file, reconcile_file
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records.table_exports import export_table
from trialctl.trial.entries import Death, SuspectedDlt, Toxicity, Withdrawal

pytestmark = pytest.mark.requirement("DATA-10", "DATA-18")
DESIGN = {"cohort_size": 7, "conduct": {"min_dose_received": 75}}
DAY = date(2026, 1, 15)
RASH = {"onset_on": "2026-01-15", "term": "Rash, “itchy”", "grade": 2, "attribution": "possible", "serious": False}


def every_kind_of_entry(site):
    first_approval(site, **DESIGN)
    site.wait(hours=3)
    for code in "ABCDEFG":
        site.enrol(code, 10, dosed_at=time(11, 30) if code == "A" else None)
    site.wait(30)
    site.resolve("A", "no-dlt", term="Fatigue", grade=2, attribution="unlikely", dose_received=80)
    site.record(Toxicity(patient="A", **RASH))
    site.resolve("B", "not-evaluable", dose_received=1)
    site.record(Death(patient="B", died_on=DAY, attribution="unrelated", cause="-Progression,\nat home"))
    site.record(Withdrawal(patient="C", withdrawn_on=DAY, category="consent", reason="=Moved away"))
    site.record(Withdrawal(patient="D", withdrawn_on=DAY, category="toxicity", reason="Unwell"))
    site.record(SuspectedDlt(patient="E", onset_on=DAY, term="Colitis"))
    site.record(Death(patient="F", died_on=DAY))
    site.record(Toxicity(patient="G", onset_on=DAY, term="Sepsis", grade=4, attribution="probable"))
    site.record(Withdrawal(patient="G", withdrawn_on=DAY, category="progression", reason="Scan"))


def facts(trial):
    """Of each patient, all but the ledger's own numbers and the approvals."""
    return {
        patient.code: (
            (patient.dosing, patient.result, patient.term, patient.death),
            (patient.withdrawn_on, patient.withdrawal_category, patient.withdrawal_reason),
            [toxicity for _, toxicity in patient.toxicities],
            [(found.onset_on, found.term, bool(found.harm)) for found in trial.open_suspicions(patient)],
        )
        for patient in trial.patients.values()
    }


def exported(site, form="csv"):
    return export_table(site.statistician, "T", "patients", form).content


@pytest.mark.parametrize("form", ["csv", "xlsx", "json"])
def test_an_export_imports_into_another_trial_with_nothing_lost(after, form):
    site = after(every_kind_of_entry)
    file = (exported(site, form), f"patients.{form}", Layout())
    open_trial(site, trial="COPY", **DESIGN)
    import_file(site.statistician, "COPY", *file)
    assert facts(site.trial("COPY")) == facts(site.trial())
    assert reconcile_file(site.auditor, "COPY", *file).differences == ()
    assert import_file(site.statistician, "T", *file).receipt.events == ()


CHANGES = [
    ("A", "dosed_at", "11:45"),
    ("A", "attribution", "probable"),
    ("A", "dose_received", "90"),
    ("A", "term", "Nausea"),
    ("A", "toxicities", json.dumps([RASH | {"grade": 3}])),
    ("B", "died_on", "2026-01-16"),
    ("B", "death_attribution", "possible"),
    ("B", "death_cause", "Sepsis"),
    ("C", "withdrawal_category", "toxicity"),
    ("C", "withdrawal_reason", "Unwell"),
    ("A", "suspected_on", "2026-01-20"),
    ("E", "suspected_term", "Ileus"),
    ("E", "assessed_on", "2026-01-10"),
]


def edited(site, code, column, value):
    rows = list(csv.DictReader(io.StringIO(exported(site).decode("utf-8-sig"))))
    next(row for row in rows if row["patient"] == code)[column] = value
    text = io.StringIO()
    csv.writer(text).writerows([rows[0], *(row.values() for row in rows)])
    return text.getvalue().encode(), "patients.csv", Layout()


def test_reconciling_finds_each_change_that_importing_makes(after):
    site = after(every_kind_of_entry)
    for code, column, value in CHANGES:
        file = edited(site, code, column, value)
        found = reconcile_file(site.auditor, "T", *file).differences
        assert [(difference.patient, difference.field) for difference in found] == [(code, column)]
        assert import_file(site.statistician, "T", *file, "From the site").receipt.events, column
        assert column not in [difference.field for difference in reconcile_file(site.auditor, "T", *file).differences]
    assert len(site.trial().patient("A").toxicities) == 1


def test_an_import_needs_the_share_of_the_dose_as_resolve_does(after):
    site = after(every_kind_of_entry)
    open_trial(site, trial="COPY", **DESIGN)
    with pytest.raises(InvalidInput, match='"no DLT" counts only after 75%'):
        import_file(replace(site.statistician, rehearsal=True), "COPY", *edited(site, "A", "dose_received", ""))
