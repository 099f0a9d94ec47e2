"""The names under which the application answers, with and without a TLS proxy in front."""

import ipaddress
import re
import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import idna
from flask import Flask, request
from werkzeug.exceptions import SecurityError

from trialctl.errors import invalid

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

# Werkzeug's own list of trusted hosts cannot hold an IPv6 address.
_LOCAL = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:[0-9]+)?", re.IGNORECASE)
_NAME = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
# A monitor calls it by any name, and it tells nothing.
_ANY_HOST_ENDPOINT = "health.health"


def public_host(public_url: str) -> str:
    """The host and port as a browser spells them, since its Referer is compared with this."""
    try:
        url = urlsplit(public_url.strip())
        if url.scheme != "https" or url.path.strip("/") or url.query or url.fragment or "@" in url.netloc:
            raise ValueError
        port = "" if url.port in (None, 443) else f":{url.port}"
        if url.netloc.startswith("["):
            return f"[{ipaddress.IPv6Address(url.hostname or '').compressed}]{port}"
        labels = idna.uts46_remap(url.hostname or "", std3_rules=False).split(".")
        name = ".".join(label if label.isascii() else idna.alabel(label).decode() for label in labels)
        if not _NAME.fullmatch(name):
            raise ValueError
    except ValueError:
        raise invalid(
            "TRIALCTL_PUBLIC_URL", "must be an https address with no path, like https://trials.example.org."
        ) from None
    return name + port


def behind_proxy(app: Flask, public_url: str) -> None:
    host = public_host(public_url)
    name = f"__Host-{app.config['SESSION_COOKIE_NAME']}"
    app.config.update(SESSION_COOKIE_SECURE=True, SESSION_COOKIE_NAME=name, PUBLIC_HOST=host)
    inner = app.wsgi_app

    def as_seen_from_outside(environ: "WSGIEnvironment", start: "StartResponse") -> Iterable[bytes]:
        # From the setting, so that no forwarded header has to be trusted.
        return inner(environ | {"wsgi.url_scheme": "https", "HTTP_HOST": host}, start)

    app.wsgi_app = as_seen_from_outside  # type: ignore[assignment]


def without_proxy(app: Flask, any_host: bool) -> None:
    warned = threading.Event()

    @app.before_request
    def check_host() -> None:
        if request.endpoint == _ANY_HOST_ENDPOINT:
            return
        if _came_by_https() and not warned.is_set():
            warned.set()
            app.logger.warning(
                "A request came from an https address, but TRIALCTL_PUBLIC_URL is not set, so cookies are not marked "
                "secure and emails link to the wrong address. Set it to the proxy's address, and restart."
            )
        if not any_host and not is_local():
            raise SecurityError


def is_local() -> bool:
    return _LOCAL.fullmatch(request.host) is not None


def _came_by_https() -> bool:
    # A proxy may add no header at all, but a browser names its origin with every form.
    forwarded = request.headers.get("X-Forwarded-Proto") == "https"
    return request.is_secure or forwarded or (request.origin or "").startswith("https://")
