"""`trialctl demo`."""

import shlex
from pathlib import Path

import click

from trialctl.cli import context, output
from trialctl.cli.base import Command
from trialctl.cli.site.serve import port_option, serve_until_stopped
from trialctl.service.installation import open_installation
from trialctl.service.site.demo import Demo, build_demo


@click.command(cls=Command)
@click.option("--no-serve", is_flag=True, help="Only build it.")
@port_option
def demo(no_serve: bool, port: int) -> None:
    """Build an example installation with two trials, in --home or else ./trialctl-demo, and serve it.

    It replaces an earlier demo there, and refuses any other folder that is not empty.
    """
    built = build_demo(context.named_home() or Path("trialctl-demo"), output.note)
    if output.wants_json():
        output.print_json(built)
    else:
        _show(built)
    if not no_serve:
        serve_until_stopped(open_installation(built.home), "127.0.0.1", port, public_url=None, any_port=True)


def _show(built: Demo) -> None:
    output.heading(f"\nThe demo is in {built.home}")
    output.table(["Demo account", "Role", "Password"], [(user.name, user.role, user.password) for user in built.users])
    report = shlex.quote(str(built.reports[-1]))
    root = shlex.quote(str(built.root_certificate))
    output.say(
        f"\n{len(built.reports)} approved reports are in {built.reports[0].parent}. On the command line:\n"
        f"  export TRIALCTL_HOME={shlex.quote(str(built.home))}\n"
        "  trialctl login demo-auditor\n"
        f"  trialctl status {built.trials[0]}\n"
        f"  trialctl replay {built.trials[0]}\n"
        f"  trialctl verify {report} --trust {root}"
    )
