"""Refusals and failures as pages, or as JSON under /api."""

from flask import Flask, flash, g, jsonify, make_response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, MethodNotAllowed, RequestEntityTooLarge, SecurityError

from trialctl.errors import Forbidden, InvalidInput, LedgerFault, NotFound, NotLoggedIn, StorageError, TrialctlError
from trialctl.service.session import PasswordChangeDue
from trialctl.web import faults
from trialctl.web.pages.logins import login_page, this_address

_KINDS: tuple[tuple[type[TrialctlError], int, str], ...] = (
    (NotLoggedIn, 401, "Log in"),
    (Forbidden, 403, "Your role does not allow this"),
    (NotFound, 404, "Not found"),
    (InvalidInput, 422, "That cannot be accepted"),
    (LedgerFault, 409, "The record fails its check"),
    (StorageError, 503, "The database cannot be used"),
    (TrialctlError, 409, "That cannot be done now"),
)
_HTTP = {
    404: "There is no such page. Check the address.",
    405: "This address does not take that kind of request. Check the address and the method.",
    500: "Something went wrong in trialctl. Check whether your entry was recorded, and tell your administrator.",
}


def install(app: Flask) -> None:
    app.register_error_handler(TrialctlError, _refusal)
    app.register_error_handler(HTTPException, _http_error)


def status_of(error: TrialctlError) -> int:
    return _kind(error)[0]


def _kind(error: TrialctlError) -> tuple[int, str]:
    return next((code, title) for kind, code, title in _KINDS if isinstance(error, kind))


def _refusal(error: TrialctlError) -> ResponseReturnValue:
    if not _is_api() and isinstance(error, NotLoggedIn):
        return _log_in_again(str(error))
    if not _is_api() and isinstance(error, PasswordChangeDue):
        return redirect(url_for("account.password"))
    return _answer(*_kind(error), faults.reported(error), error)


def _http_error(error: HTTPException) -> ResponseReturnValue:
    code = error.code or 500
    if isinstance(error, SecurityError):
        return (
            "This server does not answer to that name. Its operator sets TRIALCTL_PUBLIC_URL.\n",
            code,
            {"Content-Type": "text/plain"},
        )
    if isinstance(error, CSRFError) and "referrer" in (error.description or ""):
        return _answer(code, "The form was not accepted", _about_the_referrer())
    if isinstance(error, CSRFError):
        return _log_in_again("This page was open for too long, or belongs to an earlier login.", 400)
    if isinstance(error, RequestEntityTooLarge):
        limit = (request.max_content_length or 0) / 2**20
        return _answer(code, "That is too large", f"The limit is {limit:g} MiB. Check what you sent.")
    answer = make_response(_answer(code, error.name.capitalize(), _HTTP.get(code, "The request cannot be understood.")))
    if isinstance(error, MethodNotAllowed):
        answer.allow.update(sorted(error.valid_methods or ()))
    return answer


def _about_the_referrer() -> str:
    if not request.referrer:
        return (
            "The form lacks the Referer header, which shows that it came from this site. Nothing was recorded. "
            "Allow your browser to send that header to this site, or ask your administrator whether a proxy removes it."
        )
    return (
        f"The form was not sent from https://{request.host}. Nothing was recorded. "
        "Open trialctl at that address, or ask your administrator to correct TRIALCTL_PUBLIC_URL."
    )


def _log_in_again(message: str, code: int = 401) -> ResponseReturnValue:
    g.profile = g.status = None
    if request.method == "POST":
        return login_page(message, code)
    if message:
        flash(message, "notice")
    return redirect(url_for("logins.login", next=None if request.path == "/" else this_address()))


def _answer(code: int, title: str, message: str, error: TrialctlError | None = None) -> ResponseReturnValue:
    if _is_api():
        problems = [vars(problem) for problem in error.problems] if isinstance(error, InvalidInput) else []
        return jsonify(error=message, problems=problems), code, {"WWW-Authenticate": "Bearer"} if code == 401 else {}
    damaged = (request.view_args or {}).get("trial") if isinstance(error, LedgerFault) else None
    return render_template("error.html", title=title, message=message, damaged=damaged), code


def _is_api() -> bool:
    return request.path.startswith("/api/")
