"""For any WSGI server: `trialctl.web.wsgi:application`. It is set up by the same variables as the command line."""

import os
from functools import cache

from flask import request

from trialctl.service.installation import configured_database_url, default_home, open_installation
from trialctl.service.notifications.background import Notifier
from trialctl.service.notifications.mail_server import configured_mail_server
from trialctl.web import hosts
from trialctl.web.app import create_app

_installation = open_installation(default_home(), configured_database_url())
_public_url = os.environ.get("TRIALCTL_PUBLIC_URL") or None
_mail_server = configured_mail_server()
application = create_app(_installation, _public_url)
# A server may fork its workers after this import, and they must not share a connection.
_installation.close()


@cache
def _start_notifier(process: int, site_url: str) -> None:
    Notifier(_installation, _mail_server, site_url).start()


@application.teardown_request
def _after_the_fork(_: BaseException | None) -> None:
    # A thread does not survive a fork, so each worker starts its own. Its links must not take an untrusted name.
    if _public_url or hosts.is_local():
        _start_notifier(os.getpid(), _public_url or request.url_root)
