"""One trial from `init` to its close, with every command of the guides."""

import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import time_machine

from tests.docs.pages import DOCS, Page, blocks, commands, read

TASKS = ("run-a-server", "plan-a-trial", "run-a-cohort", "mend-a-mistake", "bring-in-data", "audit-a-trial")
NEEDS_A_PDF = "verify report.pdf --trust root.pem"  # the acceptance scripts run it on a real one
OPENING = datetime(2026, 1, 5, 9, tzinfo=UTC)


def guide(task, reader):
    return Page(f"guides/{task}.md", reader)


def open_the_trial(server, plan):
    server("init", "account add")
    shutil.copy("home/root.pem", ".")
    plan("login stat", "design template", "design check", "trial create", "trial protocol")
    plan("tree", "simulate", "trial revise")
    plan("login inv", "trial list", "trial sign")


def test_every_command_of_the_guides_runs(reader, without_pdfs):
    assert {path.stem for path in (DOCS / "guides").iterdir()} == set(TASKS)
    guides = server, plan, cohort, mend, audit = [guide(task, reader) for task in TASKS if task != "bring-in-data"]

    def log_in(account):
        reader.run(f"login {account}")

    with time_machine.travel(OPENING) as clock:
        open_the_trial(server, plan)
        log_in("stat")
        cohort("recommend 5FU", "report", "sign")
        log_in("inv")
        cohort("report", "patients", "approve", "status")
        log_in("coord")
        cohort("reservation add", "reservation release", "reservation add", "status")
        assert "using reservation 2" in cohort("enrol 5FU P01")
        log_in("stat")
        for patient in ("P02", "P03"):
            assert "deviation" not in cohort(f"enrol 5FU {patient}").lower()
        for name in ("letter.pdf", "minutes.pdf"):
            Path(name).write_text(name)

        clock.move_to(datetime(2026, 2, 13, 9, tzinfo=UTC))
        log_in("auditor")
        mend("query raise 5FU --patient")
        log_in("coord")
        cohort("suspect", "resolve 5FU P02")
        assert "A query was raised" in cohort("notifications")
        log_in("inv")
        cohort("dismiss", "deviation")
        mend("query raise 5FU --report")
        log_in("coord")
        cohort("resolve 5FU P01", "resolve 5FU P03")
        mend("correct 5FU P03", "query answer")
        log_in("stat")
        assert "deviation" in cohort("enrol 5FU P04").lower()
        cohort("follow-up", "toxicity", "withdraw")
        mend("query close", "correct 5FU P04", "void", "impact", "redact")
        cohort("resolve 5FU P03")
        log_in("inv")
        cohort("death", "sign-off")
        log_in("stat")
        cohort("recommend 5FU --dose", "document")
        mend("withdraw-report")
        cohort("recommend 5FU --dose", "sign")
        log_in("inv")
        cohort("approve")

        log_in("irb")
        audit("status 5FU", "report 5FU 1", "export summary", "amendment", "document attach", "document list")
        assert "put on hold" in audit("determination")
        audit("determination sign 5FU approved")
        log_in("inv")
        cohort("trial resume")
        log_in("sponsor")
        cohort("trial hold")
        log_in("inv")
        cohort("trial resume")

        log_in("stat")
        plan("trial design")
        amended = Path("amended.toml")
        amended.write_text(amended.read_text("utf-8").replace("max_patients = 24", "max_patients = 30"), "utf-8")
        plan(
            "amendment propose", "login inv", "amendment decline", "login stat", "alpha", "login inv", "amendment sign"
        )
        log_in("stat")
        cohort("trial close", "sign")
        log_in("inv")
        cohort("decline")
        log_in("stat")
        cohort("trial close", "sign")

        log_in("admin")
        server("account list", "account email", "mail list", "account unlock", "account roles")
        server("account deactivate", "account reactivate", "rotate-key", "trail")
        server("team", "account reset-password", "login inv")
        log_in("stat")
        server("account confirm-key")
        log_in("inv")
        assert "closed" in cohort("approve", "status")
        assert "Unlocked" in mend("trial unlock")

        log_in("sponsor")
        audit("status 5FU", "report 5FU -o", "report 5FU --all", "export checkpoint", "verify checkpoint.json")
        log_in("auditor")
        audit("trail", "replay", "status", "impact", "review", "export trail", "export bundle")
        audit("verify", "verify bundle.zip")

        [public_key] = re.findall(r"age1\w+", server("backup-key"))
        server.fill_in("KEY", public_key)
        server("backup", "upgrade", "restore")
        log_in("admin --home restored")
        server("confirm restore --reason")
        log_in("stat --home restored")
        server("confirm restore 5FU")
    assert {line for page in guides for line in page.not_run} == {NEEDS_A_PDF}
    assert NEEDS_A_PDF in commands(read("validation/acceptance.md"))


def test_every_command_of_bringing_in_data_runs(reader, without_pdfs):
    data = guide("bring-in-data", reader)
    Path("patients.csv").write_text(blocks("guides/bring-in-data.md", "csv")[0], encoding="utf-8")
    with time_machine.travel(OPENING):
        open_the_trial(guide("run-a-server", reader), guide("plan-a-trial", reader))
        reader.run("login stat")
        assert "3 enrolled, 3 evaluated" in data("next-dose")
        data("import 5FU patients.csv")
        assert "H01" not in reader.run("patients 5FU").output
        assert "deviation" not in data("import 5FU patients.csv --yes").lower()
        assert "H01" in reader.run("patients 5FU").output
        data("confirm reading", "export")
        assert "agrees" in data("reconcile")
        assert "agrees" in reader.run("reconcile 5FU exported.csv").output
    assert data.not_run == set()
