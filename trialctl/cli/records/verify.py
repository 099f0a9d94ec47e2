"""`trialctl verify`."""

from datetime import date
from pathlib import Path

import click

from trialctl.audit.anchoring import NO_POLICY, TOLERANCE_DAYS
from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.engine.values.wording import counted
from trialctl.files import read_limited
from trialctl.service.records import file_verification, verification
from trialctl.service.records.anchor_policy import anchor_policy
from trialctl.service.records.verification import Verification
from trialctl.text import moment


@click.command(cls=Command)
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("--trust", type=click.Path(path_type=Path), metavar="ROOT.pem", help="The root certificate you hold.")
@click.option("--live", is_flag=True, help="Instead, check FILE against this installation's ledger.")
@click.option(
    "--timestamp-cert",
    "certificate",
    type=click.Path(path_type=Path),
    metavar="AUTHORITY.pem",
    help="The timestamp authority's certificate. Default: $TRIALCTL_TIMESTAMP_CERT.",
)
@click.option(
    "--timestamps", "outside", type=click.Path(path_type=Path), metavar="FOLDER", help="Tokens that were kept outside."
)
@options.date_option("--anchored-since", "since", help="Fail unless all history was stamped promptly from this day on.")
@click.option(
    "--anchored-within",
    "days",
    type=click.IntRange(1, 3650),
    metavar="DAYS",
    help=f"How soon is promptly. Default: {TOLERANCE_DAYS}.",
)
def verify(
    file: Path | None,
    trust: Path | None,
    live: bool,
    certificate: Path | None,
    outside: Path | None,
    since: date | None,
    days: int | None,
) -> None:
    """Check the whole installation and replay every decision; or the same for FILE, with no installation.

    FILE is a report or a bundle; with --live it may also be a checkpoint.
    Needs no login and prints no patient data. Exits with 1 if there is any fault.
    """
    if bool(file) != bool(trust) + live:
        raise click.UsageError(
            "FILE goes with either --trust ROOT.pem or --live. Trust never comes from the file itself."
        )
    content = read_limited(file, file_verification.MAX_FILE) if file else b""
    if not file or file_verification.is_bundle(content):
        policy = anchor_policy(certificate, outside, since, days)
    elif certificate or outside or since or days:
        raise click.UsageError("Only a bundle or the installation has timestamps. Leave out the options about them.")
    else:
        policy = NO_POLICY
    if trust:
        root = file_verification.load_root(read_limited(trust, 2**16), str(trust))
        result = file_verification.verify_file(content, root, policy)
    elif file:
        result = file_verification.verify_against_ledger(
            context.installation(any_revision=True), content, policy=policy
        )
    else:
        result = verification.verify_installation(context.installation(any_revision=True), policy=policy)
    show_verification(result)


def show_verification(result: Verification) -> None:
    if output.wants_json():
        output.print_json({name: value for name, value in vars(result).items() if value or name != "anchors"})
    else:
        _show(result)
    if not result.ok:
        click.get_current_context().exit(1)


def _show(result: Verification) -> None:
    verdict = "verifies" if result.ok else f"FAILS, with {counted(len(result.faults), 'fault')}"
    output.heading(f"The {result.subject} {verdict}.")
    for fault in result.faults:
        output.say(f"- [{fault.kind}] {fault}")
    output.say(f"Root certificate: {result.organisation}, SHA-256 {result.root_fingerprint}")
    output.say(
        f"Checked: {counted(len(result.trials), 'trial')}, {counted(result.events, 'event')}, "
        f"{counted(result.decisions, 'decision')} replayed, {counted(result.reports, 'report')}"
    )
    if report := result.report:
        output.say(f"Trial {result.trials[0]}, report {report.number}")
        output.say(f"  Recorded:   {report.recorded}\n  Recomputed: {report.recomputed}")
        for signer in report.signatures:
            output.say(f"  Signed by {signer.name} ({signer.role}), {moment(signer.time)}: “{signer.meaning}”")
    for note in result.notes:
        output.say(f"Note: {note}")
