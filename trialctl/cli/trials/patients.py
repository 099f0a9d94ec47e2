"""Logging patients: `enrol`, `resolve`, `follow-up`, `withdraw`, `deviation` and `patients`."""

from datetime import date
from decimal import Decimal

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.receipts import show_receipt
from trialctl.engine.values.observation import Outcome
from trialctl.service.trials import conduct, status
from trialctl.service.trials import patients as service

patient_argument = click.argument("patient")
OUTCOMES = click.Choice([outcome.value for outcome in Outcome if outcome is not Outcome.PENDING], case_sensitive=False)


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.dose_option(required=True, help="The dose really given, in the design's unit.")
@options.date_option("--dosed-on", "--date", "dosed_on", required=True, help="The day of dosing.")
@options.covariate_option("Of this patient, if the design has any.")
@click.option("--reason", default="", help="Needed for a deviation: another dose, or no current approval.")
def enrol(trial: str, patient: str, dose: Decimal, dosed_on: date, covariates: dict[str, str], reason: str) -> None:
    """Record that a patient was dosed (statistician). PATIENT is a study code, never a name."""
    show_receipt(service.enrol(context.session(), trial, patient, dose, dosed_on, covariates, reason))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@click.argument("outcome", type=OUTCOMES)
@options.date_option(
    "--resolved-on", "--date", "resolved_on", required=True, help="The onset of the DLT, or the day of the assessment."
)
@click.option("--term", default="", help="The toxicity, such as its CTCAE term.")
@click.option("--grade", type=int, help="Its grade, 1 to 5.")
@click.option("--reason", default="", help="Needed for a DLT after the window.")
def resolve(
    trial: str, patient: str, outcome: str, resolved_on: date, term: str, grade: int | None, reason: str
) -> None:
    """Record a patient's outcome (statistician)."""
    show_receipt(service.resolve(context.session(), trial, patient, Outcome(outcome), resolved_on, term, grade, reason))


@click.command("follow-up", cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--assessed-on", "--date", "assessed_on", required=True, help="The day of the assessment.")
def follow_up(trial: str, patient: str, assessed_on: date) -> None:
    """Record that a pending patient had had no DLT by a day (statistician). Models of late toxicity count it."""
    show_receipt(service.follow_up(context.session(), trial, patient, assessed_on))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--withdrawn-on", "--date", "withdrawn_on", required=True, help="The day of withdrawal.")
@options.reason_option
def withdraw(trial: str, patient: str, withdrawn_on: date, reason: str) -> None:
    """Record that a patient left the trial (statistician).

    A patient with no outcome becomes not evaluable, so record a DLT first if there was one.
    """
    show_receipt(service.withdraw(context.session(), trial, patient, withdrawn_on, reason))


@click.command(cls=Command)
@options.trial_argument
@click.option("--patient", help="The patient concerned, if any.")
@options.date_option("--date", "occurred_on", required=True, help="When it happened.")
@click.option("--description", required=True, help="What happened. Write no patient's name.")
def deviation(trial: str, patient: str | None, occurred_on: date, description: str) -> None:
    """Note a protocol deviation (statistician or investigator). Those in dosing are marked by `enrol` itself."""
    show_receipt(conduct.note_deviation(context.session(), trial, patient, occurred_on, description))


@click.command(cls=Command)
@options.trial_argument
@options.as_of_option
def patients(trial: str, as_of: status.AsOf) -> None:
    """List the patients, in the order of dosing."""
    view = status.view(context.session(), trial, as_of)
    rows = view.patients()
    if output.wants_json():
        output.print_json({"unit": view.status.unit, "patients": rows})
        return
    output.table(
        ["Patient", "Cohort", f"Dose ({view.status.unit})", "Dosed", "Outcome", "On", "Notes"],
        [
            (
                row.patient,
                row.cohort,
                row.dose,
                row.dosed_on,
                ", ".join(filter(None, [row.outcome.label, row.term, f"grade {row.grade}" if row.grade else ""])),
                row.resolved_on,
                [
                    *(f"{name} {value}" for name, value in row.covariates.items()),
                    *([f"no DLT by {row.assessed_on}"] if row.assessed_on and not row.resolved_on else []),
                    *row.notes,
                    *(f"DEVIATION: {phrase}" for phrase in row.deviations),
                ],
            )
            for row in rows
        ],
    )
