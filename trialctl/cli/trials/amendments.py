"""`trialctl alpha` and `trialctl amendment`: changes to a signed design."""

from pathlib import Path
from typing import Any

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command, Group
from trialctl.cli.receipts import show_receipt, signature_password
from trialctl.engine.explain.describe import describe, describe_alpha, differences
from trialctl.errors import Refused
from trialctl.exchange.design_file import read_design
from trialctl.roles import PROTOCOL_READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import protocol, status
from trialctl.service.trials.amendment_effects import effect_on_alpha, effect_on_dose
from trialctl.text import moment
from trialctl.trial import events as ev
from trialctl.trial.parts import Amendment
from trialctl.trial.state import Trial


@click.command(cls=Command)
@options.trial_argument
@click.option("--start", type=float, help="α before any increment. Alone, it fixes α at this value.")
@click.option("--increment", type=float, help="How much α rises at each step. Default: 0.")
@click.option("--max", type=float, help="The highest α. Default: 0.5.")
@click.option("--after", type=int, help="Patients before the counting starts. Default: 0.")
@click.option("--every", type=int, help="Patients for each step. Default: 1.")
@click.option("--count", type=click.Choice(["enrolled", "resolved", "no-dlt"]), help="Who counts. Default: resolved.")
@click.option("--value", "values", type=float, multiple=True, help="α patient by patient, instead; repeat it.")
@options.reason_option
def alpha(trial: str, reason: str, **keys: Any) -> None:
    """Propose a new α schedule (statistician). It takes effect when an investigator signs it.

    The options replace the whole schedule, and patients count from the start of the trial.
    """
    schedule = {name: value for name, value in keys.items() if value is not None and value != ()}
    if not {"start", "values"} & schedule.keys():
        raise click.UsageError("Give --start, or --value for each patient.")
    receipt = protocol.propose_alpha(context.session(), trial, schedule, reason)
    if proposal := receipt.trial.proposal:
        output.note(describe_alpha(proposal.design))
    _show_proposal(receipt)


@click.group(cls=Group)
def amendment() -> None:
    """Propose, sign, decline and withdraw changes to the design, α changes included."""


@amendment.command()
@options.trial_argument
@options.design_argument
@options.reason_option
def propose(trial: str, design_file: Path, reason: str) -> None:
    """Propose a changed design (statistician). Start from `trialctl trial design TRIAL -o FILE`."""
    _show_proposal(protocol.propose_amendment(context.session(), trial, read_design(design_file), reason))


@amendment.command()
@options.trial_argument
@click.option("--reason", default="", metavar="TEXT", help="Why. Default: to adopt the stricter safety rules.")
def method(trial: str, reason: str) -> None:
    """Propose moving the trial to the newest method, and show the dose before and after (statistician)."""
    _show_proposal(protocol.propose_newest_method(context.session(), trial, reason))


@amendment.command("list")
@options.trial_argument
def list_(trial: str) -> None:
    """List the amendments, with old and new values."""
    lines = [
        {
            "number": one.number,
            "stage": one.stage,
            "proposed": one.proposed.time,
            "changes": differences(one.before, one.design),
            "reason": one.reason,
        }
        for one in status.view(context.session(), trial, roles=PROTOCOL_READERS).trial.amendments
    ]
    if output.wants_json():
        output.print_json({"amendments": lines})
    else:
        output.table(["No.", "Stage", "Proposed", "Changes", "Reason"], [list(line.values()) for line in lines])


@amendment.command()
@options.trial_argument
@click.option("--irb-approval", default="", help="The reference and date of its approval by the IRB.")
@options.password_option
def sign(trial: str, irb_approval: str) -> None:
    """Sign the proposed amendment, which puts it into effect (investigator)."""
    session = context.session()
    number, password = _read_and_sign(session, trial, ev.AmendmentSigned)
    show_receipt(protocol.sign_amendment(session, trial, number, password, irb_approval))


@amendment.command()
@options.trial_argument
@options.reason_option
@options.password_option
def decline(trial: str, reason: str) -> None:
    """Decline the proposed amendment (investigator)."""
    session = context.session()
    number, password = _read_and_sign(session, trial, ev.AmendmentDeclined)
    show_receipt(protocol.decline_amendment(session, trial, number, reason, password))


@amendment.command()
@options.trial_argument
@options.reason_option
def withdraw(trial: str, reason: str) -> None:
    """Withdraw the proposed amendment (statistician)."""
    session = context.session()
    number = _latest(status.view(session, trial, roles=ev.AmendmentWithdrawn.by).trial).number
    show_receipt(protocol.withdraw_amendment(session, trial, number, reason))


def _show_proposal(receipt: Receipt) -> None:
    effects = _effects(receipt.trial, _latest(receipt.trial))
    output.note("\n".join(effects))
    show_receipt(receipt, effects=effects)


def _effects(trial: Trial, proposal: Amendment) -> list[str]:
    warnings = (f"Warning: {warning.message}" for warning in protocol.design_warnings(proposal.design))
    rules = [output.wrapped(part.text) for part in describe(proposal.design) if part.title == "Safety rules"]
    new_rules = ["The safety rules as amended:", *rules] if proposal.design.method != proposal.before.method else []
    return [*new_rules, effect_on_alpha(trial, proposal), effect_on_dose(trial, proposal), *warnings]


def _latest(trial: Trial) -> Amendment:
    if not trial.amendments:
        raise Refused(f"Trial {trial.id} has no amendment. A statistician proposes one.")
    return trial.amendments[-1]


def _read_and_sign(session: Session, trial: str, kind: type[ev.SignedEvent]) -> tuple[int, str]:
    state = status.view(session, trial, roles=kind.by).trial
    latest = _latest(state)
    lines = [
        f"{latest.title}, proposed by {latest.proposed.name} on {moment(latest.proposed.time)}:",
        *(f"  {change}" for change in differences(latest.before, latest.design)),
        f"Reason: {latest.reason}",
        *(_effects(state, latest) if latest.stage == "proposed" else ()),
    ]
    return latest.number, signature_password("\n".join(lines), kind.meaning)
