"""`trialctl trial`: a trial's design and phase."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import click

from trialctl.cli import context, options, output
from trialctl.cli.asking import asked, at_a_terminal
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt, signature_password
from trialctl.cli.trials.recommendations import choice_of, meeting_options, show_recommendation
from trialctl.cli.trials.status import status_document
from trialctl.engine.design import Design
from trialctl.engine.explain.describe import describe
from trialctl.exchange.design_file import design_to_toml, read_design
from trialctl.files import write_new
from trialctl.roles import PROTOCOL_READERS, TRIAL_ROLES
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import conduct, protocol, recommendations, status
from trialctl.text import parse_date
from trialctl.trial import events as ev
from trialctl.trial.explain.cautions import before_resuming


@click.group("trial", cls=Group)
def trial() -> None:
    """Create, list, sign, hold and close trials."""


@trial.command()
@options.trial_argument
@options.design_argument
@click.option("--investigator", multiple=True, metavar="ACCOUNT", help="Put on the team. Each may be repeated.")
@click.option("--statistician", multiple=True, metavar="ACCOUNT", help="Beside yourself.")
@click.option("--coordinator", multiple=True, metavar="ACCOUNT")
@click.option("--sponsor", multiple=True, metavar="ACCOUNT")
@click.option("--reviewer", multiple=True, metavar="ACCOUNT")
@click.option("--auditor", multiple=True, metavar="ACCOUNT")
@click.option("--paper", type=click.Choice(["A4", "Letter"], case_sensitive=False), default="A4", help="For reports.")
def create(trial: str, design_file: Path, paper: Literal["A4", "Letter"], **members: tuple[str, ...]) -> None:
    """Create a draft trial from a design file (statistician). TRIAL is a short id, such as 5FU-01."""
    team = [(account, role) for role in TRIAL_ROLES for account in members[role]]
    show_receipt(protocol.create_trial(context.session(), trial, read_design(design_file), team, paper))


@trial.command("protocol")
@options.trial_argument
@click.option("--number", help="The protocol's number.")
@click.option("--version", help="Its version.")
@click.option("--dated", metavar="YYYY-MM-DD", help="The date of that version.")
@click.option("--drug", help="The study drug.")
@click.option("--sponsor", help="The sponsor's name.")
@click.option("--principal-investigator", help="Their name.")
@click.option("--registry", help="The trial's id in a registry.")
@click.option("--irb", help="The IRB's reference.")
def protocol_(trial: str, dated: str | None, **details: str | None) -> None:
    """Record the protocol's details, which head every report (statistician or investigator).

    One that is left out stays as it is, and an empty one is removed.
    """
    if dated is None and all(value is None for value in details.values()):
        raise click.UsageError("Give a detail to record, such as --number or --drug.")
    day = parse_date("--dated", dated) if dated else dated
    version = details.pop("version")
    show_receipt(asked(lambda session: protocol.identify(session, trial, version, dated=day, **details)))


@trial.command("list")
def list_() -> None:
    """List your trials, and what is waiting for you."""
    listings = status.my_trials(context.session())
    if output.wants_json():
        output.print_json(
            {"trials": [vars(one) | {"status": one.status and status_document(one.status)} for one in listings]}
        )
    elif listings:
        output.table(["Trial", "Title", "Phase", "Your role", "Waiting for you"], map(_row, listings))
    else:
        output.say("You are on no trial yet. A statistician creates one with `trialctl trial create`.")


@trial.command()
@options.trial_argument
@options.output_option(help="Write it as a design file, for instance to edit it for an amendment.")
def design(trial: str, path: Path | None) -> None:
    """Describe the design in force."""
    current = status.view(context.session(), trial, roles=PROTOCOL_READERS).trial.design
    if path:
        write_new(path, design_to_toml(current).encode())
        output.done(f"Wrote {path}.", file=path)
    elif output.wants_json():
        output.print_json({"design": current, "description": describe(current)})
    else:
        output.say(_prose(current))


@trial.command()
@options.trial_argument
@options.design_argument
def revise(trial: str, design_file: Path) -> None:
    """Replace a draft's design (statistician)."""
    show_receipt(protocol.revise_design(context.session(), trial, read_design(design_file)))


@trial.command()
@options.trial_argument
@options.password_option
def sign(trial: str) -> None:
    """Read and sign the design, which opens the trial (investigator)."""
    session = context.session()
    draft = status.view(session, trial, roles=ev.DesignSigned.by).trial
    warnings = "".join(f"\nWarning: {one.message}" for one in protocol.design_warnings(draft.design))
    warnings += "".join(f"\nSimulation {one.number} is attached." for one in draft.attached_to(draft.design))
    password = signature_password(f"{_prose(draft.design)}\n{warnings}\n", ev.DesignSigned.meaning)
    show_receipt(protocol.sign_design(session, trial, draft.drafted.seq, password))


@trial.command()
@options.trial_argument
@options.reason_option
def hold(trial: str, reason: str) -> None:
    """Put the trial on hold, which ends any approval (statistician, investigator or sponsor)."""
    show_receipt(asked(lambda session: conduct.hold(session, trial, reason), default=True))


@trial.command()
@options.trial_argument
@options.reason_option
@options.password_option
def resume(trial: str, reason: str) -> None:
    """End a hold, or restart a trial that an approved report stopped (investigator)."""
    session = context.session()
    state = status.view(session, trial, roles=ev.TrialResumed.by).trial
    holds = state.holds_to_resume()
    subject = "\n".join(f"Trial {trial} was put on hold: {one.reason}" for one in holds) or f"Trial {trial}."
    subject = "\n".join([subject, *before_resuming(state)])
    show_receipt(conduct.resume(session, trial, reason, signature_password(subject, ev.TrialResumed.meaning)))


@trial.command()
@options.trial_argument
@options.covariate_option("Of the patient for whom the MTD is stated, if the design has any.")
@options.dose_option(
    "--mtd", help="The MTD that the team declares. Default: the model's estimate, as the reviews hold it."
)
@click.option("--no-mtd", "no_dose", is_flag=True, help="The team declares no MTD.")
@options.dose_option("--phase-2-dose", help="The recommended phase 2 dose.")
@click.option("--reason", default="", help="Why the trial closes early, or the MTD differs from the estimate.")
@meeting_options
def close(trial: str, covariates: dict[str, str], mtd: str | None, **declared: Any) -> None:
    """Issue the final analysis of the MTD (statistician).

    The trial closes, and its data are locked, once that report is signed and approved. If it closes early and no
    reason is given, a terminal asks for one; without a terminal, page one says that none was given.
    """

    def act(session: Session) -> Receipt:
        choice = choice_of(declared | {"dose": mtd})
        return recommendations.recommend(session, trial, covariates, final=True, choice=choice)

    if not declared["reason"] and at_a_terminal():
        state = act(replace(context.session(), rehearsal=True)).trial
        if state.closes_early(state.recommendation().decision) and not state.recommendation().reason:
            declared["reason"] = click.prompt("No rule ends the trial yet. Why does it close early?", err=True)
    show_recommendation(asked(act))


@trial.command()
@options.trial_argument
@options.reason_option
@options.password_option
def unlock(trial: str, reason: str) -> None:
    """Allow changes to a closed trial's data (investigator). A change marks the final report superseded."""
    session = context.session()
    status.view(session, trial, roles=ev.DataUnlocked.by)
    show_receipt(conduct.unlock(session, trial, reason, signature_password(f"Trial {trial}.", ev.DataUnlocked.meaning)))


def _prose(design: Design) -> str:
    return "\n\n".join([design.title, *(f"{part.title}\n{output.described(part)}" for part in describe(design))])


def _row(listing: status.Listing) -> tuple[str, ...]:
    seen = listing.status
    if seen is None:
        return listing.trial, "", "", "", listing.fault
    mine = "\n".join(task.text for task in seen.waiting if task.role == seen.role)
    return listing.trial, seen.title, seen.phase, seen.role, mine
