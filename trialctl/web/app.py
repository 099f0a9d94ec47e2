"""Assembling the Flask application."""

import importlib
from types import TracebackType

import jinja2
from flask import Flask, Request, Response, current_app
from flask_wtf import CSRFProtect
from werkzeug.routing import MapAdapter

from trialctl.assets import asset_folder
from trialctl.service.installation import Installation
from trialctl.web import access, display, error_pages, faults, hosts, tones
from trialctl.web.api import routes as api
from trialctl.web.cookies import LoginCookies
from trialctl.web.pages import PAGES

MAX_UPLOAD = 32 * 2**20
_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; font-src 'self'; connect-src 'self'; "
    "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


class _Application(Flask):
    session_interface = LoginCookies()

    def create_url_adapter(self, request: Request | None) -> MapAdapter | None:
        host = self.config.get("PUBLIC_HOST")
        if request is None or not host:
            return super().create_url_adapter(request)
        # Werkzeug discards a name with an underscore, which browsers and proxies accept.
        request.host = host
        return self.url_map.bind_to_environ(request.environ, server_name=host, subdomain="")

    def log_exception(self, exc_info: tuple[type, BaseException, TracebackType] | tuple[None, None, None]) -> None:
        # Flask's own entry holds the address and the exception's message.
        if exc_info[1] is not None:
            faults.log(exc_info[1])


def create_app(installation: Installation, public_url: str | None = None, *, any_host: bool = False) -> Flask:
    """`public_url` is the https address of the TLS proxy in front. Without one, only local names are answered."""
    assets = asset_folder("web")
    app = _Application("trialctl", template_folder=assets / "templates", static_folder=assets / "static")
    app.extensions["trialctl"] = installation
    app.config.update(
        SECRET_KEY=installation.home.cookie_key(),
        # Cookies ignore ports, and a demo may run beside a real installation.
        SESSION_COOKIE_NAME=f"trialctl-{installation.marker.installation}",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=MAX_UPLOAD,
        # A patient file travels from step to step in a field.
        MAX_FORM_MEMORY_SIZE=MAX_UPLOAD // 2,
        # A form lasts as long as its login.
        WTF_CSRF_TIME_LIMIT=None,
    )
    if public_url:
        hosts.behind_proxy(app, public_url)
    else:
        hosts.without_proxy(app, any_host)
    app.jinja_env.undefined = jinja2.StrictUndefined
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    # The login comes first, so that nobody without one can make the server read an upload.
    access.install(app)
    # The API takes no cookie, so another site has nothing to ride on.
    CSRFProtect(app).exempt(api.blueprint)
    app.register_blueprint(api.blueprint)
    display.install(app)
    app.add_template_global(tones.graded_lines)
    error_pages.install(app)
    for name in PAGES:
        app.register_blueprint(importlib.import_module(f"trialctl.web.pages.{name}").blueprint)
    app.after_request(_protect)
    return app


def _protect(response: Response) -> Response:
    # A browser's PDF viewer does not work under the full policy, and the signing page shows the report in a frame.
    policy = "frame-ancestors 'self'" if response.mimetype == "application/pdf" else _POLICY
    response.headers["Content-Security-Policy"] = policy
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers.setdefault("Cache-Control", "no-store")
    if current_app.config["SESSION_COOKIE_SECURE"]:
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
    return response
