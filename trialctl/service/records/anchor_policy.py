"""What a verification expects of timestamps: from the verifier's options, else from the settings."""

from datetime import date
from pathlib import Path

from trialctl.audit.anchoring import TOLERANCE_DAYS, AnchorLimit, AnchorPolicy
from trialctl.errors import invalid
from trialctl.ledger.timestamp_folder import TimestampFolder
from trialctl.service.installation import system_clock
from trialctl.service.records.timestamp_authority import authority_is_named, trusted_certificates


def anchor_policy(
    certificate: Path | None = None, outside: Path | None = None, since: date | None = None, days: int | None = None
) -> AnchorPolicy:
    trusted = trusted_certificates(certificate)
    tokens = TimestampFolder(outside).tokens() if outside else {}
    # A wrong path must not pass for a folder with nothing to object to.
    if outside and not tokens:
        raise invalid("outside", f"{outside} holds no timestamps. Name the folder that `timestamp --copy-to` fills.")
    if since and not trusted:
        raise invalid("since", "needs the authority's certificate. Name it with --timestamp-cert.")
    if days is not None and not since:
        raise invalid("days", "has no meaning alone. Add --anchored-since.")
    now = system_clock()
    if since and (since - now.date()).days > 1:
        raise invalid("since", "is in the future. Give the day on which daily timestamps began.")
    limit = AnchorLimit(since, now, days or TOLERANCE_DAYS) if since else None
    return AnchorPolicy(trusted, tuple(tokens.items()), limit, authority_is_named())
