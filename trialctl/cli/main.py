"""The entry point. A command's module is imported only when that command runs."""

import gc
import importlib
from keyword import iskeyword

import click

from trialctl.cli.base import Group
from trialctl.version import __version__

# name: (module, what --help says of it), by section of the help page.
SECTIONS: dict[str, dict[str, tuple[str, str]]] = {
    "Plan (no login, nothing recorded)": {
        "design": ("planning.design", "Write a design template, check a design, or calibrate it."),
        "next-dose": ("planning.next_dose", "Compute the next dose from a design file and a patient file."),
        "tree": ("planning.tree", "Show the dose after each sequence of outcomes (--trial needs a login)."),
        "simulate": ("planning.simulate", "Run designs on virtual patients, and show how they behave."),
        "sample-size": ("planning.simulate", "Show how closely the MTD is known after each number of patients."),
        "ji-study": ("planning.ji_study", "Rerun the simulation study of Ji et al. (2019)."),
        "demo": ("site.demo", "Build an example installation."),
    },
    "Log in": {
        "login": ("accounts.logins", "Log in for eight hours."),
        "logout": ("accounts.logins", "End your login."),
        "whoami": ("accounts.logins", "Show who is logged in."),
        "password": ("accounts.logins", "Change your password."),
        "notifications": ("accounts.notifications", "List your notifications."),
        "token": ("accounts.tokens", "Issue, list and revoke your tokens for the HTTP API."),
    },
    "Run a trial": {
        "trial": ("trials.protocol", "Create, list, sign, hold, resume, close and unlock trials."),
        "status": ("trials.status", "Show where a trial stands and what is waiting for whom."),
        "patients": ("trials.patients", "List the patients."),
        "reservation": ("trials.reservations", "Reserve, list and release slots in a cohort."),
        "enrol": ("trials.patients", "Record that a patient was dosed."),
        "follow-up": ("trials.patients", "Record that a pending patient has had no DLT so far."),
        "resolve": ("trials.patients", "Record a patient's outcome."),
        "withdraw": ("trials.patients", "Record that a patient left the trial."),
        "suspect": ("trials.safety", "Record a suspected DLT, which suspends dosing."),
        "dismiss": ("trials.safety", "Dismiss a suspected DLT."),
        "toxicity": ("trials.safety", "Record an adverse event beside the outcome."),
        "death": ("trials.safety", "Record a death."),
        "deviation": ("trials.patients", "Note a protocol deviation."),
        "sign-off": ("trials.oversight", "Sign off a cohort's data, as investigator."),
        "query": ("trials.queries", "Raise, answer, close and list queries."),
        "import": ("trials.imports", "Record what a patient file adds or changes."),
        "reconcile": ("trials.imports", "List where an export differs from the ledger."),
        "correct": ("trials.corrections", "Correct a dose, outcome, date, covariate or code."),
        "void": ("trials.corrections", "Void an entry made in error."),
        "redact": ("trials.corrections", "Erase free text, such as a name typed by mistake."),
        "alpha": ("trials.amendments", "Propose a new α schedule."),
        "amendment": ("trials.amendments", "Propose, sign, decline and withdraw changes to the design."),
    },
    "Decide a dose": {
        "recommend": ("trials.recommendations", "Compute the next dose, and record it or the committee's choice."),
        "expand": ("trials.recommendations", "Declare the MTD, and recommend an expansion cohort."),
        "sign": ("trials.recommendations", "Sign its report, as statistician."),
        "approve": ("trials.recommendations", "Approve its report, as investigator."),
        "decline": ("trials.recommendations", "Decline its report, as investigator."),
        "withdraw-report": ("trials.recommendations", "Withdraw a report that is not approved, as statistician."),
        "report": ("trials.recommendations", "Save a report as PDF."),
    },
    "Oversee": {
        "determination": ("trials.oversight", "Sign and list a board's acknowledgements and determinations."),
        "document": ("records.documents", "Attach, list, save and erase minutes and letters."),
    },
    "Audit": {
        "trail": ("records.trail", "Read the audit trail."),
        "replay": ("records.trail", "Recompute every decision, beside the one on record."),
        "impact": ("trials.corrections", "Show how corrections would have changed past doses."),
        "review": ("records.trail", "Sign that you have reviewed the trail."),
        "export": ("records.exports", "Save a trial's patients, decisions, trail, bundle or checkpoint."),
        "verify": ("records.verify", "Check the installation, or a file on its own."),
        "validate": ("site.validate", "Qualify this copy and its installation, with a PDF report."),
    },
    "Administer": {
        "init": ("site.setup", "Create an installation."),
        "serve": ("site.serve", "Serve the web application."),
        "account": ("accounts.administration", "Manage accounts."),
        "team": ("trials.team", "See and change a trial's team."),
        "site": ("trials.team", "List and add a trial's sites."),
        "mail": ("accounts.notifications", "List the undelivered emails, or send them."),
        "backup": ("site.maintenance", "Back up the installation, keys included."),
        "backup-key": ("site.maintenance", "Make a key pair for encrypted backups."),
        "restore": ("site.maintenance", "Restore a backup into an empty folder, and verify it."),
        "confirm": ("site.confirm", "Confirm a file's reading, a restore or the clock, or replace lost checkpoints."),
        "upgrade": ("site.maintenance", "Bring the database up to this version, after a backup."),
        "timestamp": ("records.timestamp", "Have a timestamp authority vouch for the history so far."),
        "rotate-key": ("site.maintenance", "Replace the key that signs the ledger."),
        "rebuild-caches": ("site.maintenance", "Rebuild the cache tables from the events."),
    },
}
COMMANDS = {name: module for section in SECTIONS.values() for name, (module, _) in section.items()}


class LazyGroup(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"trialctl.cli.{COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_") + "_" * iskeyword(cmd_name))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, section in SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl([(name, summary) for name, (_, summary) in section.items()])


@click.group("trialctl", cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="trialctl")
def main() -> None:
    """The system of record for a phase I dose-finding trial run with EWOC."""


def run() -> None:
    # Start-up makes many objects and almost no garbage; looking for it, then and at exit, costs a fifth of the time.
    gc.set_threshold(100_000)
    try:
        main()
    finally:
        gc.freeze()
