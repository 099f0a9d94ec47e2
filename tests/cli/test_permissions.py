"""Every command, for the right actor and for each role's refusal."""

from pathlib import Path

import click
import pytest

from tests.conduct.lower_doses import EXPANSION
from tests.support import plain_reports
from tests.support.site import PASSWORD, design
from trialctl.cli.main import main
from trialctl.exchange.design_file import design_to_toml
from trialctl.roles import TRIAL_ROLES
from trialctl.service.accounts import administration, logins
from trialctl.service.trials import conduct, protocol, team

# These need the installation's folder, or nothing at all, and no login.
NO_LOGIN = {
    *("design template", "design check", "design calibrate", "next-dose", "demo", "serve", "login", "init", "verify"),
    *("backup", "restore", "upgrade", "rebuild-caches", "simulate", "sample-size", "ji-study", "validate", "mail send"),
    "backup-key",
    "timestamp",
}
ROLES = {
    "admin": "A",
    "statistician": "S",
    "investigator": "I",
    "coordinator": "C",
    "sponsor": "P",
    "reviewer": "R",
    "auditor": "U",
    "outsider": "O",
}
R, D = "--reason r", "--date 2026-01-05"
# Who may run what. O holds every trial role, but is on none of these trials.
COMMANDS = {
    "whoami": "ASICPRUO",
    f"confirm restore {R}": "A",
    f"confirm restore T {R}": "SI",
    "confirm reading T --yes": "SI",
    f"confirm clock --today 2026-01-05 {R}": "A",
    f"confirm checkpoints {R}": "A",
    "password": "ASICPRUO",
    "token issue mine --days 30": "SICPRUO",
    "token list": "ASICPRUO",
    "token revoke mine": "SICPRUO",
    "trial protocol T --drug X": "SI",
    "export summary T -o bundle.zip": "SIRU",
    "trial list": "ASICPRUO",
    "account list": "A",
    "account add new --full-name New --role sponsor": "A",
    f"account roles spare --role auditor --role sponsor {R}": "A",
    f"account deactivate spare {R}": "A",
    f"account reactivate spare {R}": "A",
    "account unlock spare": "A",
    f"account reset-password spare {R}": "A",
    "account confirm-key reset --comment c": "SICPRUO",
    f"rotate-key {R}": "A",
    "trail": "A",
    "trial create NEW design.toml": "SO",
    "trial revise DRAFT design.toml": "S",
    "team add DRAFT spare --role auditor": "AS",
    f"team remove DRAFT spare {R}": "AS",
    "trial sign DRAFT": "I",
    "team add T spare --role auditor": "A",
    f"team remove T spare {R}": "A",
    "team list T": "ASICPRU",
    "status T": "SICPRU",
    "status T --as-of 3": "SIU",
    "report T 1": "SICPRU",
    "report T --all": "SICPRU",
    "report SIGNED 1": "SIU",
    "export checkpoint T": "SICPRU",
    "export bundle T -o bundle.zip": "SIU",
    **{f"export {what} T": "SIU" for what in ("decisions", "trail")},
    "export patients T": "SICU",
    "export access T": "U",
    "patients T": "SICU",
    "trial design T": "SIRU",
    "amendment list T": "SIRU",
    "trail T": "SIU",
    "trail T --access": "U",
    "replay T": "SIU",
    "impact T": "SIU",
    "tree --trial T --depth 1": "SIU",
    "review T --up-to 3": "U",
    "notifications --mark-read": "ASICPRUO",
    "mail list": "A",
    "account email spare spare@example.org": "A",
    "site add DRAFT A --name Hospital --timezone UTC --existing": "AS",
    "site list DRAFT": "ASICPRU",
    "reservation add T S1": "SIC",
    "reservation list T": "SICU",
    f"reservation release T 1 {R}": "SIC",
    "query raise T --message m": "SICU",
    "query raise T --report 1 --message m": "SIU",
    "query list T": "SICU",
    "query answer T 3 --message a": "SICU",
    "query close T 3": "SIU",
    "determination sign T acknowledged --report 1 --reference r": "R",
    "determination list T": "SIPRU",
    "document attach T patients.csv --kind minutes --report 1": "SIR",
    "document list T": "SIRU",
    "document save T 1": "SIRU",
    f"document redact T 1 {R}": "SI",
    f"enrol T P2 --dose 140 {D} {R}": "SC",
    f"follow-up T P2 {D}": "SIC",
    "suspect T P2": "SIC",
    f"dismiss T P2 {R}": "SI",
    f"resolve T P2 dlt {D}": "SIC",
    f"toxicity T P2 {D} --term Rash --grade 2 --attribution possible": "SIC",
    "sign-off T 1": "I",
    f"death T P2 {D}": "SIC",
    f"correct T P2 --dose 150 {R}": "SC",
    f"correct T P2 --grade 4 {R}": "SIC",
    f"withdraw T P2 {D} {R}": "SIC",
    f"correct T P2 toxicity --grade 3 {R}": "SIC",
    f"correct T P2 death --attribution unlikely {R}": "SIC",
    f"correct T P2 withdrawal --category consent {R}": "SIC",
    f"void T P2 enrolment {R}": "S",
    f"import T patients.csv --yes {R}": "S",
    "reconcile T patients.csv": "SIU",
    f"deviation T {D} --description d": "SIC",
    f"redact HELD --event 8 {R}": "SI",
    f"alpha T --start 0.3 {R}": "S",
    "amendment sign T": "I",
    f"amendment propose T design.toml {R}": "S",
    "amendment method OLD": "S",
    f"amendment withdraw T {R}": "S",
    f"amendment decline HELD {R}": "I",
    "recommend T": "S",
    "expand LEVELS --reason Enough --met-on 2026-01-05 --attended Committee": "S",
    f"withdraw-report LEVELS {R}": "S",
    "sign T": "S",
    f"decline T {R}": "I",
    "approve SIGNED": "I",
    f"trial hold T {R}": "SIP",
    f"trial resume HELD {R}": "I",
    "trial close T": "S",
    f"trial unlock CLOSED {R}": "I",
    "logout": "ASICPRUO",
}


def leaves(group, path=()):
    for name in group.list_commands(click.Context(group)):
        command = group.get_command(click.Context(group), name)
        yield from (
            leaves(command, (*path, name)) if isinstance(command, click.Group) else [(" ".join((*path, name)), command)]
        )


LEAVES = dict(leaves(main))


def name_of(line):
    return next(name for name in LEAVES if f"{line} ".startswith(f"{name} "))


@pytest.mark.requirement("ACC-1")
def test_no_command_is_left_out():
    assert NO_LOGIN | {name_of(line) for line in COMMANDS} == set(LEAVES)


def trials_in_every_state(site):
    site.add_person("outsider", *TRIAL_ROLES)
    for name in ("spare", "reset"):
        administration.add_account(site.admin, name, "Test Spare", ["auditor"], PASSWORD)
    administration.reset_password(site.admin, "reset", "a temporary password", "Forgotten")
    logins.change_password(
        logins.log_in(site.installation, "reset", "a temporary password"), "a temporary password", PASSWORD
    )
    site.create_trial("DRAFT")
    for trial in ("T", "SIGNED", "HELD", "CLOSED"):
        site.open_trial(trial)
    site.open_trial("OLD", method=1)
    site.open_trial("LEVELS", **EXPANSION)
    site.treat("P1", 10, "no-dlt", "LEVELS")
    for role in ("coordinator", "reviewer"):
        site.add_person(role, role)
        for trial in ("DRAFT", "T", "SIGNED", "HELD", "CLOSED", "OLD", "LEVELS"):
            team.add_member(site.admin, trial, role, role)
    site.approved()
    site.approved("CLOSED", final=True)
    site.recommend("SIGNED")
    site.sign(trial="SIGNED")
    conduct.hold(site.investigator, "HELD", "A safety signal")
    protocol.propose_alpha(site.statistician, "HELD", {"start": 0.3}, "Faster")


@pytest.mark.requirement("ACC-1")
def test_each_command_obeys_the_right_roles_and_refuses_the_others(copy_of, terminal_of, monkeypatch):
    plain_reports.install(monkeypatch.setattr)
    site = copy_of("postgresql", trials_in_every_state)
    terminal, passwords = terminal_of(site), dict.fromkeys(ROLES, PASSWORD)
    Path("design.toml").write_text(design_to_toml(design(max_patients=20)), encoding="utf-8")

    Path("patients.csv").write_text("patient,dose,dlt,dosed_on,resolved_on\nP3,140,0,2025-12-01,2026-01-02\n")

    def run(name, line, code):
        terminal.env["TRIALCTL_LOGIN_FILE"] = f"{name}.login"
        flag = any(option.name == "password_stdin" for option in LEAVES[name_of(line)].params)
        stdin = f"{passwords.get(name, PASSWORD)}\nthe next long password\n"
        result = terminal.run(f"{line} --password-stdin" if flag else line, stdin, code)
        if line == "password" and code == 0:
            passwords[name] = "the next long password"
        Path("bundle.zip").unlink(missing_ok=True)
        return result

    for name in ROLES:
        run(name, f"login {name}", 0)
    Path("nobody.login").write_text("a made-up token")
    for line, allowed in COMMANDS.items():
        [(before,)] = site.sql("SELECT count(*) FROM events")
        if line != "logout":
            assert "not logged in" in run("nobody", line, 1).stderr, line
        for name in (name for name, letter in ROLES.items() if letter not in allowed):
            refusal = run(name, line, 1).stderr
            reasons = (
                "needs the role",
                "on no trial",
                "only an administrator",
                "second person",
                "sees a trial as it stands",
                "no approved",
            )
            assert any(reason in refusal for reason in reasons), (name, line, refusal)
        assert site.sql("SELECT count(*) FROM events") == [(before,)], line
        for name in (name for name, letter in ROLES.items() if letter in allowed):
            run(name, line.replace("NEW", f"NEW-{name}"), 0)
    assert site.verify().ok
