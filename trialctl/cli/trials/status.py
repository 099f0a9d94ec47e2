"""`trialctl status`."""

import click
from pydantic_core import to_jsonable_python

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.receipts import task_line
from trialctl.engine.values.wording import counted
from trialctl.exchange.dose_names import with_dose_names
from trialctl.service.trials import status as service
from trialctl.service.trials.standing import ReportLine, Status
from trialctl.text import moment
from trialctl.trial.report_state import IN_WORDS


def status_document(seen: Status) -> object:
    keys = {name: value for name, value in vars(seen).items() if name != "doses"}
    return with_dose_names(to_jsonable_python(keys), seen.doses)


def _state(line: ReportLine) -> str:
    return IN_WORDS[line.state] + (", superseded" if line.report == "superseded" else "")


@click.command(cls=Command)
@options.trial_argument
@options.as_of_option
def status(trial: str, as_of: service.AsOf) -> None:
    """Show where a trial stands, and what is waiting for whom."""
    seen = service.status(context.session(), trial, as_of)
    if output.wants_json():
        output.print_json(status_document(seen))
        return
    output.heading(f"{seen.trial}: {seen.title}")
    if seen.protocol:
        output.say("; ".join(f"{label}: {value}" for label, value in seen.protocol))
    locked = ", with its data locked" if seen.locked else ""
    output.say(f"Phase: {seen.phase}{locked}, as of event {seen.position}, under method {seen.method}")
    replaced = f" and {seen.replaced} replaced" if seen.replaced else ""
    output.say(
        f"Patients: {seen.enrolment} enrolled{replaced}, {seen.pending} pending, "
        f"{counted(seen.dlts, 'DLT')}, {counted(seen.deviations, 'deviation')}"
        + (f", {counted(seen.deaths, 'death')}" if seen.deaths else "")
    )
    output.say(f"Dosing: {seen.dosing}")
    for review in seen.reviews:
        output.say(f"Open review: {review.message}")
    for hold in seen.holds:
        output.say(f"Hold: since {moment(hold.since)}{'' if hold.stop else f', by {hold.by}'}: {hold.reason}")
    if seen.irb_approval:
        output.say(f"IRB approval: {seen.irb_approval}")
    for notice in dict.fromkeys(
        (*seen.clock_warnings, *seen.vacancies, *seen.oversight, *seen.alerts, *seen.dose_warnings, *seen.notices)
    ):
        output.say(f"Warning: {notice}")
    proposed = any(task.action == "sign-amendment" for task in seen.waiting)
    if seen.notices and seen.phase in ("open", "on hold") and not proposed:
        output.say(f"A statistician proposes that amendment with: trialctl amendment method {trial}")
    if seen.reviewed_up_to:
        output.say(f"Audit: the trail is reviewed up to event {seen.reviewed_up_to}")
    if seen.recommendations:
        output.say()
        output.table(
            ["No.", "Issued", "Conclusion", "α", "Status", "Approved by", "Note"],
            [
                (line.number, line.issued_at, line.conclusion, line.alpha, _state(line), line.approved_by, line.note)
                for line in seen.recommendations
            ],
        )
    if seen.waiting:
        output.say()
        output.heading("Waiting for")
    for task in seen.waiting:
        output.say(f"- {task_line(trial, task)}")
