"""Faults of the server: the cause goes to the operator's log, and the visitor learns what became of their entry."""

import traceback

from flask import current_app, request

from trialctl.errors import LedgerFault, StorageError, TrialctlError
from trialctl.ledger.database import UnconfirmedCommit


def reported(error: TrialctlError) -> str:
    """What to show of an error. A fault is logged, and its details are left out."""
    if not isinstance(error, StorageError | LedgerFault):
        return str(error)
    log(error)
    if isinstance(error, UnconfirmedCommit):
        return str(error)
    if isinstance(error, LedgerFault):
        return (
            "The ledger fails its check. Nothing was recorded by this request. "
            "Tell your administrator, who can list the faults with `trialctl verify`."
        )
    return (
        "The database cannot be used just now. Nothing was recorded by this request. "
        "Try again in a moment, and tell your administrator if it goes on."
    )


def log(error: BaseException) -> None:
    # The route's pattern, because the address itself can name a patient.
    route = f"{request.method} {request.url_rule.rule}" if request.url_rule else "A request"
    if isinstance(error, StorageError | LedgerFault):
        current_app.logger.error("%s failed with %s: %s", route, type(error).__name__, error)
    else:
        current_app.logger.error("%s failed unexpectedly.\n%s", route, _trace(error))


def _trace(error: BaseException) -> str:
    """The traceback and those of its causes, without their messages, which can quote whatever was typed."""
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    parts = (f"{type(one).__name__} at:\n{''.join(traceback.format_tb(one.__traceback__))}" for one in chain)
    return "Caused by ".join(parts).rstrip()
