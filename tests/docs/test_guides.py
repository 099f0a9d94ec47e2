"""One trial from `init` to its close, with every command of the guides."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import time_machine

from tests.docs.pages import DOCS, Page, commands, read

ROLES = ("administrator", "statistician", "investigator", "coordinator", "sponsor", "reviewer", "auditor")
NEEDS_A_PDF = "verify report.pdf --trust root.pem"  # the acceptance scripts run it on a real one


def test_every_command_of_the_guides_runs(reader, without_pdfs):
    assert {path.stem for path in (DOCS / "guides").iterdir()} == set(ROLES)
    guides = admin, stat, inv, coordinator, sponsor, reviewer, auditor = [
        Page(f"guides/{role}.md", reader) for role in ROLES
    ]
    with time_machine.travel(datetime(2026, 1, 5, 9, tzinfo=UTC)) as clock:
        admin("init", "account add")
        shutil.copy("home/root.pem", ".")
        stat("login", "design template", "design check", "trial create", "tree", "simulate", "trial revise")
        inv("login", "trial list", "trial sign")
        stat("login", "recommend", "report", "sign")
        inv("login", "report", "patients", "approve", "status")
        assert "deviation" not in stat("login", "trial list", "status", "enrol 5FU P01").lower()
        stat("recommend", "sign")
        inv("login", "approve")
        coordinator("login", "reservation add", "reservation release", "reservation add", "status")
        assert "using reservation 2" in coordinator("enrol")
        for name in ("letter.pdf", "minutes.pdf"):
            Path(name).write_text(name)

        clock.move_to(datetime(2026, 2, 13, 9, tzinfo=UTC))
        auditor("login", "query")
        coordinator("login", "resolve", "correct", "query", "suspect")
        assert "A query was raised" in coordinator("notifications")
        stat("login", "resolve 5FU P01", "document")
        inv("login", "sign-off", "query")
        reader.run("dismiss 5FU P03 --reason Infection")
        reviewer("login", "status", "report", "export", "amendment", "document attach", "document list")
        assert "put on hold" in reviewer("determination")
        reviewer("determination sign 5FU approved")
        sponsor("login", "trial hold")
        inv("login", "trial resume")
        stat("login")
        assert "deviation" in stat("enrol 5FU P02").lower()
        stat("follow-up", "suspect", "resolve 5FU P02", "toxicity", "withdraw", "correct", "impact", "export", "alpha")
        assert "agrees" in stat("reconcile")
        inv("login", "amendment decline", "trial hold", "trial resume", "deviation", "suspect", "dismiss", "death")
        stat("login", "alpha")
        inv("login", "amendment sign")
        stat("login", "trial close", "sign")
        inv("login", "decline")
        stat("login", "trial close", "sign")

        reader.run("login admin")
        admin(
            "account list",
            "account email",
            "mail list",
            "account unlock",
            "account roles",
            "account deactivate",
            "account reactivate",
            "rotate-key",
            "trail",
        )
        admin("team", "account reset-password", "login inv")
        stat("login")
        admin("account confirm-key")
        assert "closed" in inv("login", "approve", "status")
        assert "Unlocked" in inv("trial unlock")

        sponsor("login", "status", "report", "export", "verify checkpoint.json")
        auditor("login", "trail", "replay", "status", "impact", "review", "export", "verify")
    assert {line for guide in guides for line in guide.not_run} == {NEEDS_A_PDF}
    assert NEEDS_A_PDF in commands(read("validation/acceptance.md"))
