"""The timestamp authority that the operator has named, if any. It is sent one hash, and nothing else."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from urllib.parse import urlsplit

from cryptography import x509

from trialctl.errors import InvalidInput, Problem, TrialctlError, invalid
from trialctl.files import read_limited
from trialctl.ledger.timestamp_folder import MAX_TOKEN

URL_SETTING = "TRIALCTL_TIMESTAMP_URL"
CERT_SETTING = "TRIALCTL_TIMESTAMP_CERT"


class AuthorityFailed(TrialctlError):
    """It gave no token that can be kept."""


@dataclass(frozen=True)
class TimestampAuthority:
    url: str
    trusted: Sequence[x509.Certificate]
    timeout: float

    def token_for(self, digest: str) -> bytes:
        from trialctl.reports.timestamp_token import BadToken, read_token, timestamp_request

        request, nonce = timestamp_request(digest)
        reply = self._ask(request)
        try:
            found = read_token(reply, self.trusted)
        except BadToken as error:
            raise self._failed(f"its token {error}", f"{URL_SETTING} and {CERT_SETTING}") from error
        if (found.digest, found.nonce) != (digest, nonce):
            raise self._failed("its token answers another request")
        return reply

    def _ask(self, request: bytes) -> bytes:
        # In a thread, since a socket's timeout bounds neither a name look-up nor a reply that trickles in.
        outcome: SimpleQueue[bytes | str] = SimpleQueue()
        Thread(target=lambda: outcome.put(self._post(request)), daemon=True).start()
        try:
            reply = outcome.get(timeout=self.timeout)
        except Empty:
            reply = "it did not answer in time"
        if isinstance(reply, str):
            raise self._failed(reply)
        return reply

    def _post(self, request: bytes) -> bytes | str:
        """The reply, or why there is none."""
        from http.client import HTTPException
        from urllib import request as web

        # Only these handlers, so that no redirect is followed.
        opener = web.OpenerDirector()
        for handler in (web.ProxyHandler(), web.HTTPHandler(), web.HTTPSHandler(), web.UnknownHandler()):
            opener.add_handler(handler)
        headers = {"Content-Type": "application/timestamp-query", "Accept": "application/timestamp-reply"}
        try:
            with opener.open(web.Request(self.url, request, headers), timeout=self.timeout + 1) as response:
                if response.status != 200:
                    return f"it answered with HTTP status {response.status}"
                reply: bytes = response.read(MAX_TOKEN + 1)
        except OSError as error:
            return f"it cannot be reached ({getattr(error, 'reason', error)})"
        except (HTTPException, ValueError):
            return "it did not answer in HTTP"
        return reply if len(reply) <= MAX_TOKEN else "its reply is too large to be a token"

    def _failed(self, why: str, settings: str = f"{URL_SETTING} and the network") -> AuthorityFailed:
        return AuthorityFailed(
            f"The timestamp authority at {urlsplit(self.url).netloc} failed: {why}. "
            f"Check {settings}, then run `trialctl timestamp`."
        )


def authority_is_named() -> bool:
    return bool(os.environ.get(URL_SETTING))


def configured_authority(timeout: float) -> TimestampAuthority:
    url = os.environ.get(URL_SETTING, "")
    if not _is_address(url):
        raise invalid(
            URL_SETTING, "must name an RFC 3161 authority, as https://HOST/PATH or http://HOST/PATH, with no password."
        )
    return TimestampAuthority(url, trusted_certificates(), timeout)


def trusted_certificates(path: Path | None = None) -> tuple[x509.Certificate, ...]:
    """Those in `path`, or else in the file that the setting names. Several allow for a change of authority."""
    if not (named := path or os.environ.get(CERT_SETTING)):
        return ()
    try:
        return tuple(x509.load_pem_x509_certificates(read_limited(Path(named), 2**20)))
    except (ValueError, x509.InvalidVersion):
        problem = Problem("", "is not a PEM certificate. Use the one that the timestamp authority publishes.")
        raise InvalidInput([problem], str(named)) from None


def _is_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url and "@" not in parts.netloc
        return plain and parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
