"""Why an action would be refused as the trial stands. A page says that, and does not offer the action."""

from flask import g

from trialctl.trial.commands.recommendations import why_no_report
from trialctl.trial.state import LOCKED
from trialctl.web import access

_ENTRIES = (
    "patients.enrol",
    "patients.resolve",
    "patients.follow_up",
    "patients.withdraw",
    "conduct.deviation",
    "imports.upload",
    "corrections.correct",
    "corrections.void",
)


def refusal(endpoint: str, what: object = None) -> str:
    """`what` is the kind of entry that is corrected or voided. Empty if nothing is known to stand in the way."""
    if not g.get("view"):
        return ""
    status, trial = access.trial_status(), access.trial_view().sight.trial
    if endpoint in _ENTRIES:
        if status.phase == "draft":
            return "The design is not signed yet, so no patient can be recorded."
        of_safety = endpoint == "corrections.correct" and what in ("toxicity", "death")
        return LOCKED if status.locked and not of_safety else ""
    if endpoint in ("recommendations.recommend", "recommendations.close", "recommendations.expand"):
        declares_mtd = endpoint == "recommendations.expand" and not trial.expansion
        why = why_no_report(trial, final=endpoint == "recommendations.close")
        return why or ("Declaring the MTD needs every outcome." if declares_mtd and status.pending else "")
    return ""
