"""Logging patients: `enrol`, `resolve`, `follow-up`, `withdraw`, `deviation` and `patients`."""

from collections.abc import Callable
from dataclasses import replace
from datetime import time
from typing import Any, get_args

import click

from trialctl.cli import context, options, output
from trialctl.cli.asking import asked, at_a_terminal
from trialctl.cli.base import Command
from trialctl.cli.receipts import show_receipt
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.reports.content import PatientRow
from trialctl.roles import PATIENT_READERS
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import patients as service
from trialctl.service.trials import status
from trialctl.trial.entries import DeviationNote, Enrolment, Entry, FollowUp, RecordCorrection, Resolution, Withdrawal
from trialctl.trial.events import EnrolmentCorrected, PatientEnrolled, Relatedness, WithdrawalCategory
from trialctl.trial.explain.deviations import dose_warning

patient_argument = click.argument("patient")
OUTCOMES = click.Choice([outcome.value for outcome in Outcome if outcome is not Outcome.PENDING], case_sensitive=False)


def record(trial: str, entry: Entry) -> Receipt:
    """At a terminal, a dose that does not fit the design is named, and recorded only if the person agrees."""
    if isinstance(entry, Enrolment | RecordCorrection) and at_a_terminal():
        rehearsed = service.record(replace(context.session(), rehearsal=True), trial, entry)
        events = (recorded.event for recorded in rehearsed.events)
        covers = [event.cover for event in events if isinstance(event, PatientEnrolled | EnrolmentCorrected)]
        if warnings := list(filter(None, (dose_warning(rehearsed.trial, cover) for cover in covers))):
            said = " ".join(filter(None, (*warnings, rehearsed.ends)))
            if not click.confirm(f"{said} Is it the dose really given?", err=True):
                raise Refused("Nothing was recorded. Check the dose, and enter it again.")
            return service.record(context.session(), trial, entry)
    return asked(lambda session: service.record(session, trial, entry))


def attribution_option(**settings: Any) -> Callable[[Any], Any]:
    kinds = click.Choice(get_args(Relatedness), case_sensitive=False)
    return click.option("--attribution", type=kinds, help="How it is related to the study drug.", **settings)


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.dose_option(required=True, help="The dose really given, in the design's unit or by its level's name.")
@options.date_option("--dosed-on", "--date", "dosed_on", required=True, help="The day of dosing.")
@options.time_option(
    "--dosed-at", "--time", "dosed_at", help="In the site's time zone. It settles the order within a day."
)
@options.covariate_option("Of this patient, if the design has any.")
@options.site_option
@click.option("--reservation", type=int, metavar="NUMBER", help="Needed only if it was made under another code.")
@click.option("--backfill", is_flag=True, help="A backfill patient, at a lower dose that the approval opened.")
@click.option("--reason", default="", help="Needed for a deviation: another dose, or no current approval.")
def enrol(trial: str, dosed_at: time | None, **values: Any) -> None:
    """Record that a patient was dosed (statistician or coordinator). PATIENT is a study code, never a name."""
    show_receipt(record(trial, Enrolment(dosed_at=dosed_at or None, **values)))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@click.argument("outcome", type=OUTCOMES)
@options.date_option(
    "--resolved-on",
    "--date",
    "resolved_on",
    help="The onset of the DLT, or the day of the assessment. Needed unless a suspected DLT gives it.",
)
@click.option("--term", default="", help="The adverse event, such as its CTCAE term.")
@click.option("--grade", type=int, help="Its grade, 1 to 5.")
@attribution_option()
@click.option("--dose-received", type=int, metavar="PERCENT", help="The share of the planned dose that was given.")
@click.option("--reason", default="", help='Needed for a DLT after the DLT period, and for "no DLT" with grade 5.')
def resolve(trial: str, **values: Any) -> None:
    """Record a patient's outcome (statistician, investigator or coordinator).

    `dlt` also confirms a suspected DLT, and takes from it the onset, term, grade and attribution that are left out.
    """
    show_receipt(record(trial, Resolution(**values)))


@click.command("follow-up", cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--assessed-on", "--date", "assessed_on", required=True, help="The day of the assessment.")
def follow_up(trial: str, **values: Any) -> None:
    """Record that a pending patient had had no DLT by a day. Models of late toxicity count it."""
    show_receipt(record(trial, FollowUp(**values)))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--withdrawn-on", "--date", "withdrawn_on", required=True, help="The day of withdrawal.")
@click.option("--category", type=click.Choice(get_args(WithdrawalCategory)), help="Why, in a word.")
@options.reason_option
def withdraw(trial: str, **values: Any) -> None:
    """Record that a patient left the trial (statistician, investigator or coordinator).

    A patient with no outcome becomes not evaluable, so record a DLT first if there was one. One who leaves for
    toxicity gets a suspected DLT instead.
    """
    show_receipt(record(trial, Withdrawal(**values)))


@click.command(cls=Command)
@options.trial_argument
@click.option("--patient", help="The patient concerned, if any.")
@options.date_option("--date", "occurred_on", required=True, help="When it happened.")
@click.option("--description", required=True, help="What happened. Write no patient's name.")
def deviation(trial: str, **values: Any) -> None:
    """Note a protocol deviation. Those in dosing are marked by `enrol` itself."""
    show_receipt(record(trial, DeviationNote(**values)))


@click.command(cls=Command)
@options.trial_argument
@options.as_of_option
def patients(trial: str, as_of: status.AsOf) -> None:
    """List the patients, in the order of dosing. A coordinator gets their own sites'."""
    view = status.view(context.session(), trial, as_of, PATIENT_READERS)
    rows = view.patients()
    if output.wants_json():
        output.print_json({"unit": view.status.unit, "patients": rows}, view.status.doses)
        return
    output.table(
        ["Patient", "Cohort", view.status.doses.heading("Dose"), "Dosed", "Outcome", "On", "Notes"],
        [
            (
                row.patient,
                row.cohort or None,
                view.status.doses.label(row.dose, bare=True),
                f"{row.dosed_on} {row.dosed_at:%H:%M}" if row.dosed_at else row.dosed_on,
                _outcome(row),
                row.resolved_on,
                _notes(row),
            )
            for row in rows
        ],
    )


def patient_line(row: PatientRow, doses: Doses) -> str:
    told = f"{row.patient}: {doses.label(row.dose)} on {row.dosed_on}; {_outcome(row)} on {row.resolved_on}"
    return "; ".join([told, *_notes(row)])


def _outcome(row: PatientRow) -> str:
    return ", ".join(filter(None, [row.outcome.label, row.term, f"grade {row.grade}" if row.grade else ""]))


def _notes(row: PatientRow) -> list[str]:
    return [
        *([f"site {row.site}"] if row.site else []),
        *(f"{name} {value}" for name, value in row.covariates.items()),
        *([f"no DLT by {row.assessed_on}"] if row.assessed_on and not row.resolved_on else []),
        *row.details,
        *row.notes,
        *filter(None, [row.dose_warning]),
        *(f"DEVIATION: {phrase}" for phrase in row.deviations),
    ]
