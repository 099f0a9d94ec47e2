"""The one way that a form becomes a record: fill in, check your answers, record."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

from flask import flash, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

from trialctl.errors import NotLoggedIn, TrialctlError
from trialctl.roles import READERS
from trialctl.service.session import PasswordChangeDue, Session, TrialMoved
from trialctl.service.trial_access import Receipt
from trialctl.trial.explain.narrative import narrate
from trialctl.web import access
from trialctl.web.error_pages import status_of
from trialctl.web.forms import Form
from trialctl.web.tones import tone_of

ALREADY = "That is already on record. Nothing new was recorded."
_DOUBLE_CLICK = timedelta(seconds=30)


@dataclass(frozen=True)
class Page:
    title: str
    button: str  # names the action
    back: str  # where Cancel leads, and by default success too
    intro: str = ""
    meaning: str = ""  # of the signature, if the form is one
    template: str = "form.html"
    check_template: str = "check.html"
    values: dict[str, Any] = field(default_factory=dict)


def checked(
    form: Form, page: Page, act: Callable[[Session], Receipt], then: Callable[[Receipt], str] | None = None
) -> ResponseReturnValue:
    """`act` is rehearsed for the check step, which so shows exactly what will be recorded."""
    if not _submitted(form):
        return show(form, page, "Continue")
    try:
        if request.form.get("step") == "record":
            try:
                return _done(act(as_seen(form)), form, page, then)
            except TrialMoved:
                pass
        rehearsed = act(replace(access.session(), rehearsal=True))
    except TrialctlError as error:
        return refused(form, page, "Continue", error)
    return _check(form, page, rehearsed) if rehearsed.events else _done(rehearsed, form, page, then)


def checked_if_it_ends(
    form: Form, page: Page, act: Callable[[Session], Receipt], then: Callable[[Receipt], str] | None = None
) -> ResponseReturnValue:
    """At once, unless it would end an approval or a signature."""

    def run() -> ResponseReturnValue:
        latest = access.trial_view().trial.latest
        if request.form.get("step") != "record" and latest and latest.signed and not latest.invalidation:
            rehearsed = act(replace(as_seen(form), rehearsal=True))
            if rehearsed.ends:
                return _check(form, page, rehearsed)
        return _done(act(as_seen(form)), form, page, then)

    return submit(form, page, run)


def _check(form: Form, page: Page, rehearsed: Receipt) -> ResponseReturnValue:
    meanwhile = _meanwhile(form)
    form.seen.data = str(rehearsed.work.opened_at)
    return render_template(
        page.check_template, form=form, page=page, rehearsed=rehearsed, meanwhile=meanwhile, **page.values
    )


def at_once(
    form: Form, page: Page, act: Callable[[Session], Receipt], then: Callable[[Receipt], str] | None = None
) -> ResponseReturnValue:
    """For a page that is its own check: one that shows what is signed, or takes only a message."""
    return submit(form, page, lambda: _done(act(as_seen(form)), form, page, then))


def submit(form: Form, page: Page, act: Callable[[], ResponseReturnValue]) -> ResponseReturnValue:
    """Run `act` on a valid form. On a refusal, show the form again with all that was typed."""
    if not _submitted(form):
        return show(form, page, page.button)
    try:
        return act()
    except TrialctlError as error:
        return refused(form, page, page.button, error)


def finish(message: str, to: str, tone: str = "success") -> ResponseReturnValue:
    flash(message, tone)
    return redirect(to, 303)


def _submitted(form: Form) -> bool:
    return request.form.get("step") != "edit" and form.validate_on_submit()


def _position(form: Form) -> int:
    text = form.seen.data or ""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 12 else 0


def as_seen(form: Form) -> Session:
    return replace(access.session(), seen=_position(form))


def _meanwhile(form: Form) -> list[str]:
    status = g.get("status")
    seen = _position(form)
    if not (status and 0 < seen < status.position):
        return []
    if status.role not in READERS:
        return [f"It now stands so: {status.dosing}"]
    return [f"{line.name}: {line.text}" for line in narrate(access.trial_view().history, after=seen)]


def _with_first_click(receipt: Receipt, form: Form) -> Receipt:
    """After a double click the browser shows the second answer alone, so that must say what the first did."""
    work = receipt.work
    if receipt.events or receipt.why_nothing or not _position(form):
        return receipt
    since = work.history[_position(form) :]
    own = (one for one in since if one.actor == work.account.name and work.unit.now - one.time < _DOUBLE_CLICK)
    return replace(receipt, events=tuple(since)) if since and len(list(own)) == len(since) else receipt


def _done(receipt: Receipt, form: Form, page: Page, then: Callable[[Receipt], str] | None) -> ResponseReturnValue:
    receipt = _with_first_click(receipt, form)
    said = " ".join(line.text for line in receipt.lines()).partition(" Meaning of the signature")[0]
    # A cookie carries the message, and is small.
    if receipt.warnings:
        flash(textwrap.shorten(" ".join(receipt.warnings), 400, placeholder=" …"), "warning")
    to = then(receipt) if then else page.back
    if not said:
        return finish(receipt.why_nothing or ALREADY, to, "notice")
    return finish(textwrap.shorten(said, 300, placeholder=" …"), to, tone_of(receipt))


def refused(form: Form, page: Page, button: str, error: TrialctlError) -> ResponseReturnValue:
    if isinstance(error, NotLoggedIn | PasswordChangeDue):
        raise error
    form.blame(error)
    return show(form, page, button, status_of(error))


def show(form: Form, page: Page, button: str, code: int = 422) -> ResponseReturnValue:
    meanwhile = _meanwhile(form)
    if seen := g.get("status"):
        form.seen.data = str(seen.position)
    shown = render_template(page.template, form=form, page=page, button=button, meanwhile=meanwhile, **page.values)
    return shown, code if form.errors else 200
