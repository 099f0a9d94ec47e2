"""The mail server that the operator has named, if any."""

import os
import smtplib
import ssl
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from trialctl.errors import invalid
from trialctl.identity.commands import email_address

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_SETTING = "TRIALCTL_SMTP_URL"


@dataclass(frozen=True)
class MailServer:
    scheme: str
    host: str
    port: int
    sender: str
    user: str = ""
    password: str = field(default="", repr=False)
    timeout: float = 30

    def connect(self) -> smtplib.SMTP:
        # Named here, since smtplib would otherwise look up this machine's name, which can take long.
        name = self.sender.partition("@")[2]
        if self.scheme == "smtps":
            tls = ssl.create_default_context()
            smtp: smtplib.SMTP = smtplib.SMTP_SSL(self.host, self.port, name, timeout=self.timeout, context=tls)
        else:
            smtp = smtplib.SMTP(self.host, self.port, name, timeout=self.timeout)
        try:
            if self.scheme == "smtp+starttls":
                smtp.starttls(context=ssl.create_default_context())
            if self.user:
                smtp.login(self.user, self.password)
        except BaseException:
            smtp.close()
            raise
        return smtp


def configured_mail_server() -> MailServer | None:
    address = os.environ.get(_SETTING)
    if not address:
        return None
    form = "must look like smtp://HOST:25, smtp+starttls://USER:PASSWORD@HOST:587 or smtps://USER:PASSWORD@HOST:465."
    try:
        url = urlsplit(address)
        port = url.port
    except ValueError:
        raise invalid(_SETTING, form) from None
    if url.scheme not in _PORTS or not url.hostname or url.path.strip("/") or url.query:
        raise invalid(_SETTING, form)
    if url.username and url.scheme == "smtp":
        raise invalid(_SETTING, "would send its password unencrypted. Begin it with smtp+starttls:// or smtps://.")
    if not os.environ.get("TRIALCTL_MAIL_FROM"):
        raise invalid("TRIALCTL_MAIL_FROM", f"is needed with {_SETTING}. Set it to the address that emails come from.")
    return MailServer(
        url.scheme,
        url.hostname,
        port or _PORTS[url.scheme],
        email_address("TRIALCTL_MAIL_FROM", os.environ["TRIALCTL_MAIL_FROM"]),
        unquote(url.username or ""),
        unquote(url.password or ""),
    )
