"""Mending the record: `correct`, `void`, `impact` and `redact`."""

from typing import Any, get_args

import click

from trialctl.audit.impact import Impact
from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.receipts import show_receipt
from trialctl.cli.trials.patients import OUTCOMES, attribution_option, patient_argument, record
from trialctl.engine.values.doses import Doses
from trialctl.errors import invalid
from trialctl.roles import READERS
from trialctl.service.records import redaction, trail
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import status
from trialctl.trial.entries import (
    DeathCorrection,
    Entry,
    RecordCorrection,
    ToxicityCorrection,
    Void,
    WithdrawalCorrection,
)
from trialctl.trial.events import Voidable, WithdrawalCategory

_CORRECTIONS: dict[str | None, type[Entry]] = {
    None: RecordCorrection,
    "toxicity": ToxicityCorrection,
    "death": DeathCorrection,
    "withdrawal": WithdrawalCorrection,
}
_event_option = click.option(
    "--event", type=int, help="Which adverse event, if there are several: its number in the audit trail."
)


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@click.argument("what", required=False, type=click.Choice([what for what in _CORRECTIONS if what]))
@options.dose_option(help="The dose really given.")
@options.date_option("--dosed-on", help="The day of dosing.")
@options.time_option("--dosed-at", help="The time of dosing; empty to remove it.")
@options.covariate_option("A covariate's right value.")
@click.option("--outcome", type=OUTCOMES)
@options.date_option("--resolved-on", help="The day of the outcome.")
@click.option("--term", help="The adverse event; empty to remove it.")
@click.option("--grade", type=int, help="Its grade, 1 to 5; 0 to remove it.")
@attribution_option()
@click.option("--dose-received", type=int, metavar="PERCENT", help="The share of the planned dose that was given.")
@click.option("--code", help="The patient's right study code.")
@click.option("--site", help="The patient's right site.")
@click.option("--backfill/--no-backfill", default=None, help="Whether they are a backfill patient.")
@_event_option
@options.date_option("--onset-on", help="Of an adverse event: the day of onset.")
@click.option(
    "--serious/--not-serious", default=None, help="Of an adverse event: whether it is a serious adverse event."
)
@options.date_option("--died-on", help="Of a death: its day.")
@click.option("--cause", help="Of a death: its cause; empty to remove it.")
@options.date_option("--withdrawn-on", help="Of a withdrawal: its day.")
@click.option("--category", type=click.Choice(get_args(WithdrawalCategory)), help="Of a withdrawal: why, in a word.")
@click.option("--withdrawal-reason", help="Of a withdrawal: why the patient left.")
@options.reason_option
def correct(trial: str, patient: str, what: str | None, reason: str, **values: Any) -> None:
    """Correct a patient's record (statistician or coordinator; an investigator corrects all but the dosing and code).

    It corrects the dosing, the outcome or the code, unless an adverse event, the death or the withdrawal is
    named after the patient. The old values stay visible in the audit trail.
    """
    kind = _CORRECTIONS[what]
    given = {name: value for name, value in values.items() if value not in (None, {})}
    if not given.keys() - {"event"}:
        raise click.UsageError("Name what to correct, such as --dose or --outcome.")
    for name in (name for name in given if name not in kind.model_fields):
        homes = [
            f"`correct {trial} {patient} {other or ''}".rstrip() + "`"
            for other in _CORRECTIONS
            if name in _CORRECTIONS[other].model_fields
        ]
        raise invalid(
            name, f"is no detail of the {what or 'dosing or the outcome'}. It goes with {' or '.join(homes)}."
        )
    _show(record(trial, kind.model_validate({"patient": patient, "reason": reason, **given})))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@click.argument("what", type=click.Choice(get_args(Voidable)))
@_event_option
@click.option("--with-outcome", is_flag=True, help='With a withdrawal or a death: void its "not evaluable" too.')
@options.reason_option
def void(trial: str, **values: Any) -> None:
    """Void an entry made in error (statistician). Voiding an enrolment voids the patient's other entries too."""
    _show(record(trial, Void(**values)))


@click.command(cls=Command)
@options.trial_argument
@click.option("--up-to", type=int, metavar="EVENT", help="Leave out the corrections after this event.")
def impact(trial: str, up_to: int | None) -> None:
    """For each past recommendation, show the dose as decided beside the one that the corrected data give.

    It also names those who were dosed between the onset of a DLT and its entry.
    """
    session = context.session()
    impacts = trail.impact(session, trial, up_to)
    late = trail.late_dlts(session, trial, up_to)
    doses = status.status(session, trial).doses
    if output.wants_json():
        output.print_json({"recommendations": impacts, "late_dlts": late}, doses)
        return
    if any(one.corrections for one in impacts):
        output.table(
            ["No.", "Decided", "With corrected data", "Corrected by", "Patients affected"],
            [_row(one, doses) for one in impacts],
        )
    else:
        output.say("No recommendation used data that were corrected later.")
    for one in late:
        dosed = ", ".join(
            f"{who.patient} (got {doses.label(who.dose, bare=True)}, {who.outcome})" for who in one.dosed_meanwhile
        )
        output.say(
            f"The DLT of {one.patient} began on {one.onset_on} and was entered on {one.entered_on} "
            f"[event {one.event}]. Dosed in between: {dosed}."
        )


@click.command(cls=Command)
@click.argument("trial", required=False)
@click.option("--event", "entry", type=int, required=True, help="The event's number in the audit trail.")
@click.option("--field", help="Which text, if the event has more than one: reason, term, and so on.")
@options.reason_option
def redact(trial: str | None, entry: int, field: str | None, reason: str) -> None:
    """Erase an event's free text for good, such as a name typed by mistake (statistician or investigator).

    With no TRIAL, an administrator does so in the installation's audit trail.
    """
    done = redaction.redact(context.session(), trial, entry, field, reason)
    output.done("\n".join([f"The {done.field} of event {done.entry} is erased.", *done.notes]), **vars(done))


def _show(receipt: Receipt) -> None:
    show_receipt(receipt, superseded=receipt.superseded)
    if receipt.superseded and receipt.work.role in READERS:
        output.note(f"Earlier recommendations used the old data. See `trialctl impact {receipt.trial.id}`.")


def _row(one: Impact, doses: Doses) -> tuple[object, ...]:
    return (
        one.number,
        f"{one.decided} (the committee chose {one.chosen})" if one.chosen else one.decided,
        f"{one.corrected} (CHANGED)" if one.changed else "the same",
        ", ".join(f"event {seq}" for seq in one.corrections),
        [
            f"{who.patient} got {doses.label(who.dose, bare=True)}"
            f"{', ABOVE the corrected dose' if who.above else ''} ({who.outcome})"
            for who in one.patients
        ],
    )
