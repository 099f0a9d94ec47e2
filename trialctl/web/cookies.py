"""The signed cookie that carries a login."""

from flask import Flask, Request
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface
from itsdangerous import BadSignature


class LoginCookies(SecureCookieSessionInterface):
    """Ignores the signature's time, which Flask refuses if another server's clock is at all ahead.

    A login's age is judged by the ledger, and its idleness by `access`.
    """

    def open_session(self, app: Flask, request: Request) -> SecureCookieSession | None:
        serializer = self.get_signing_serializer(app)
        if serializer is None:
            return None
        try:
            return self.session_class(serializer.loads(request.cookies.get(self.get_cookie_name(app), "")))
        except BadSignature:
            return self.session_class()


def names_a_login(app: Flask, cookie_header: str) -> bool:
    """By the signature alone, without the database: the login may have ended since."""
    return "_user_id" in (app.session_interface.open_session(app, Request({"HTTP_COOKIE": cookie_header})) or {})
