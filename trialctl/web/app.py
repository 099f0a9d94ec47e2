"""Assembling the Flask application."""

import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import jinja2
from flask import Flask, Response, current_app
from flask_wtf import CSRFProtect

from trialctl.assets import asset_folder
from trialctl.errors import invalid
from trialctl.service.installation import Installation
from trialctl.web import access, display, error_pages, tones
from trialctl.web.api import routes as api
from trialctl.web.pages import PAGES

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

MAX_UPLOAD = 32 * 2**20
_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; font-src 'self'; connect-src 'self'; "
    "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


def create_app(installation: Installation, public_url: str | None = None, *, any_host: bool = False) -> Flask:
    """`public_url` is the https address of the TLS proxy in front. Without one, only local names are answered."""
    assets = asset_folder("web")
    app = Flask("trialctl", template_folder=assets / "templates", static_folder=assets / "static")
    app.extensions["trialctl"] = installation
    app.config.update(
        SECRET_KEY=installation.home.cookie_key(),
        # Cookies ignore ports, and a demo may run beside a real installation.
        SESSION_COOKIE_NAME=f"trialctl-{installation.marker.installation}",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=MAX_UPLOAD,
        # A patient file travels from step to step in a field.
        MAX_FORM_MEMORY_SIZE=MAX_UPLOAD // 2,
        TRUSTED_HOSTS=None if any_host else ["localhost", "127.0.0.1", "[::1]"],
        # A form lasts as long as its login.
        WTF_CSRF_TIME_LIMIT=None,
    )
    if public_url:
        _behind_proxy(app, public_url)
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


def _behind_proxy(app: Flask, public_url: str) -> None:
    url = urlsplit(public_url)
    if url.scheme != "https" or not url.hostname or url.path.strip("/"):
        raise invalid("TRIALCTL_PUBLIC_URL", "must be an https address with no path, like https://trials.example.org.")
    name = f"__Host-{app.config['SESSION_COOKIE_NAME']}"
    app.config.update(SESSION_COOKIE_SECURE=True, SESSION_COOKIE_NAME=name, TRUSTED_HOSTS=[url.hostname])
    inner = app.wsgi_app

    def as_seen_from_outside(environ: "WSGIEnvironment", start: "StartResponse") -> Iterable[bytes]:
        # From the setting, so that no forwarded header has to be trusted.
        return inner(environ | {"wsgi.url_scheme": "https", "HTTP_HOST": url.netloc}, start)

    app.wsgi_app = as_seen_from_outside  # type: ignore[assignment]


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
