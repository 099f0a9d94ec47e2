"""`trialctl serve`."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from trialctl.cli import context, output
from trialctl.cli.base import Command
from trialctl.errors import Refused
from trialctl.service.installation import Installation
from trialctl.service.notifications.background import Notifier
from trialctl.service.notifications.mail_server import MailServer, configured_mail_server

_LOOPBACK = ("127.0.0.1", "::1", "localhost")

port_option = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes any free one."
)


@click.command(cls=Command)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@port_option
def serve(host: str, port: int) -> None:
    """Serve the web application, on this machine alone unless --host says otherwise.

    For other people, put a TLS proxy in front and set TRIALCTL_PUBLIC_URL to its https address.
    It also emails the notifications, if TRIALCTL_SMTP_URL names a mail server.
    """
    serve_until_stopped(
        context.installation(), host, port, os.environ.get("TRIALCTL_PUBLIC_URL") or None, configured_mail_server()
    )


def serve_until_stopped(
    installation: Installation,
    host: str,
    port: int,
    public_url: str | None,
    mail_server: MailServer | None = None,
    *,
    any_port: bool = False,
) -> None:
    from trialctl.web.app import create_app
    from trialctl.web.server import WebServer

    app = create_app(installation, public_url, any_host=host not in _LOOPBACK)
    listener = _listen(host, port, any_port)
    if host not in _LOOPBACK and not public_url:
        output.note("Warning: without a TLS proxy, passwords and patient data cross the network unencrypted.")
    server = WebServer(app, listener)
    name = f"[{host}]" if ":" in host else host
    address = f"http://{name}:{listener.getsockname()[1]}"
    notifier = Notifier(installation, mail_server, public_url or address)
    notifier.start()
    with _on_signals(server.stop):
        output.note(f"\nServing on {address}/login (Ctrl+C stops it)")
        unfinished = server.run()
        notifier.stop()
    if unfinished:
        raise Refused(
            "The server stopped before every request was answered. Each entry is recorded whole or not at all: "
            "whoever was entering one should look at the trial, and repeat it if it is missing."
        )


@contextmanager
def _on_signals(stop: Callable[[], None]) -> Iterator[None]:
    # Only the main thread may set a handler.
    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda *_: stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _listen(host: str, port: int, any_port: bool) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if any_port and port:
            return _listen(host, 0, any_port)
        raise Refused(f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port.") from error
