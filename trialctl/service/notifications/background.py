"""The server's thread that raises timed notifications and sends the emails."""

import logging
import threading
import time

from trialctl.errors import TrialctlError
from trialctl.service.installation import Installation
from trialctl.service.notifications.inbox import raise_timed
from trialctl.service.notifications.mail import send_due
from trialctl.service.notifications.mail_server import MailServer

_log = logging.getLogger("trialctl")
_POLL_SECONDS = 2.0
_TIMED_SECONDS = 600.0


class Notifier(threading.Thread):
    """Without a mail server it opens no connection. Whatever it leaves unsent stays queued."""

    def __init__(self, installation: Installation, server: MailServer | None, site_url: str) -> None:
        super().__init__(name="trialctl notifications", daemon=True)
        self._installation = installation
        self._server = server
        self._site_url = site_url
        self._stopping = threading.Event()
        self._timed_at = time.monotonic() - _TIMED_SECONDS
        self._problem = ""

    def stop(self) -> None:
        self._stopping.set()
        self.join(_POLL_SECONDS)

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                problem = self._work()
            except TrialctlError as error:
                problem = str(error)
            except Exception as error:  # nothing may end the thread, or no email would go again
                problem = f"An unexpected {type(error).__name__}."
            if problem and problem != self._problem:
                _log.warning("Notifications are delayed, and will be tried again. %s", problem)
            self._problem = problem
            self._stopping.wait(_POLL_SECONDS)

    def _work(self) -> str:
        if time.monotonic() - self._timed_at >= _TIMED_SECONDS:
            self._timed_at = time.monotonic()
            raise_timed(self._installation)
        if self._server is None:
            return ""
        return send_due(self._installation, self._server, self._site_url, stopping=self._stopping.is_set).error
