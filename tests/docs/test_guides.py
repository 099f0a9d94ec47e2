"""One trial from `init` to its close, with every command of the five guides."""

import shutil
from datetime import UTC, datetime

import time_machine

from tests.docs.pages import DOCS, Page, commands, read

ROLES = ("administrator", "statistician", "investigator", "sponsor", "auditor")
NEEDS_A_PDF = "verify report.pdf --trust root.pem"  # the acceptance scripts run it on a real one


def test_every_command_of_the_guides_runs(reader, without_pdfs):
    assert {path.stem for path in (DOCS / "guides").iterdir()} == set(ROLES)
    guides = admin, stat, inv, sponsor, auditor = [Page(f"guides/{role}.md", reader) for role in ROLES]
    with time_machine.travel(datetime(2026, 1, 5, 9, tzinfo=UTC)) as clock:
        admin("init", "account add")
        shutil.copy("home/root.pem", ".")
        stat("login", "design template", "design check", "trial create", "tree", "simulate", "trial revise")
        inv("login", "trial list", "trial sign")
        stat("login", "recommend", "report", "sign")
        inv("login", "report", "patients", "approve", "status")
        assert "deviation" not in stat("login", "trial list", "status", "enrol 5FU P01").lower()

        clock.move_to(datetime(2026, 2, 13, 9, tzinfo=UTC))
        stat("login", "resolve 5FU P01")
        assert "deviation" in stat("enrol 5FU P02").lower()
        stat("follow-up", "suspect", "resolve 5FU P02", "toxicity", "withdraw", "correct", "impact", "export", "alpha")
        inv("login", "amendment decline", "trial hold", "trial resume", "deviation", "suspect", "dismiss", "death")
        stat("login", "alpha")
        inv("login", "amendment sign")
        stat("login", "trial close", "sign")
        inv("login", "decline")
        stat("login", "trial close", "sign")

        reader.run("login admin")
        admin(
            "account list",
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
