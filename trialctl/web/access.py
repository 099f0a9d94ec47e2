"""Who is asking, and what each route needs. The service layer checks again; a route with no permission is closed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal, TypeVar, cast

import flask
import flask_login
from flask import Flask, current_app, g, request

from trialctl.errors import Forbidden, NotLoggedIn
from trialctl.roles import ROLES
from trialctl.service.accounts import logins
from trialctl.service.installation import Installation
from trialctl.service.session import PasswordChangeDue, Session, require_role
from trialctl.service.trials import status
from trialctl.service.trials.standing import Status

IDLE = timedelta(minutes=20)
_CLOCK_SKEW = timedelta(minutes=2)  # between the servers of one installation
MAX_BODY_WITHOUT_LOGIN = 256 * 2**10
View = TypeVar("View", bound=Callable[..., Any])


@dataclass(frozen=True)
class Permission:
    # "login": any login, even one whose password is due. "account" and "trial": one of `roles`, there.
    # "token": an API token, which the route hands to the service layer.
    scope: Literal["public", "login", "account", "trial", "token"]
    roles: tuple[str, ...] = ()

    def __call__(self, view: View) -> View:
        view.permission = self  # type: ignore[attr-defined]
        return view


public = Permission("public")
any_login = Permission("login")


def with_role(*roles: str) -> Permission:
    return Permission("account", roles or ROLES)


def on_trial(*roles: str) -> Permission:
    """Also loads the route's trial, as `trial_status()` and, for all but a sponsor, `trial_view()`."""
    return Permission("trial", roles)


@dataclass(frozen=True)
class Visitor(flask_login.UserMixin):  # type: ignore[misc]
    session: Session
    profile: logins.Profile

    def get_id(self) -> str:
        return self.session.token


def installation() -> Installation:
    return cast(Installation, current_app.extensions["trialctl"])


def visitor() -> Visitor:
    return cast(Visitor, flask_login.current_user)


def session() -> Session:
    return visitor().session


def trial_status() -> Status:
    return cast(Status, g.status)


def trial_view() -> status.TrialView:
    return cast(status.TrialView, g.view)


def begin(login: Session) -> None:
    # Nothing from before the login carries over, the CSRF token included.
    flask.session.clear()
    g.pop("csrf_token", None)
    flask_login.login_user(Visitor(login, logins.profile(login)))
    flask.session["active"] = installation().clock().timestamp()


def end(cause: Literal["user", "idle"]) -> None:
    logins.log_out(session(), cause)
    flask_login.logout_user()


def permission_of(app: Flask, endpoint: str) -> Permission | None:
    return public if endpoint == "static" else getattr(app.view_functions[endpoint], "permission", None)


def may(endpoint: str) -> bool:
    """Whether to offer a link: from the route's own permission, so that the two cannot disagree."""
    permission = permission_of(current_app, endpoint)
    held = [g.status.role] if permission and permission.scope == "trial" else g.profile.account.roles
    return permission is not None and bool(set(held) & set(permission.roles))


def install(app: Flask) -> None:
    manager = flask_login.LoginManager(app, add_context_processor=False)
    manager.session_protection = None  # it ties a login to an address, which a proxy hides and a tablet changes
    manager.user_loader(_load)
    app.before_request(_authorise)


def _load(token: str) -> Visitor | None:
    login = Session(installation(), token)
    try:
        return Visitor(login, logins.profile(login))
    except NotLoggedIn:
        return None


def _authorise() -> None:
    if request.endpoint is None:
        return  # no such route: Flask answers that
    permission = permission_of(current_app, request.endpoint)
    if permission is None:
        raise Forbidden("This page has no permission set, so it is closed to everyone.")
    if permission.scope in ("public", "token"):
        request.max_content_length = MAX_BODY_WITHOUT_LOGIN
        return
    profile = _require_login()
    if permission.scope == "login":
        return
    if profile.must_change_password:
        raise PasswordChangeDue("Choose a new password first.")
    if permission.scope == "account":
        require_role(profile.account.roles, permission.roles)
        return
    seen, view = status.glance(session(), (request.view_args or {})["trial"])
    g.status = seen
    g.view = view
    require_role([seen.role], permission.roles)


def _require_login() -> logins.Profile:
    now = installation().clock().timestamp()
    idle = now - flask.session.get("active", 0)
    # After a clock that ran ahead, there is no telling how long the person has been away.
    ahead = -idle > _CLOCK_SKEW.total_seconds()
    if flask_login.current_user.is_authenticated and idle <= IDLE.total_seconds() and not ahead:
        flask.session["active"] = now
        g.profile = visitor().profile
        return visitor().profile
    request.max_content_length = MAX_BODY_WITHOUT_LOGIN
    if flask_login.current_user.is_authenticated:
        end("idle")
        if ahead:
            raise NotLoggedIn("You were logged out because the server's clock was set back.")
        raise NotLoggedIn(f"You were logged out after {IDLE.seconds // 60} minutes without activity.")
    raise NotLoggedIn("Your login has ended." if "active" in flask.session else "")
