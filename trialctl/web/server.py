"""Waitress, made to take uploads only after a login and on threads of their own, and to finish before it stops."""

import copy
import logging
import socket
import time
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server
from waitress.task import ThreadedTaskDispatcher
from waitress.utilities import Error, RequestEntityTooLarge

from trialctl.service import uploads
from trialctl.web.access import MAX_BODY_WITHOUT_LOGIN
from trialctl.web.app import MAX_UPLOAD
from trialctl.web.cookies import names_a_login

FINISH_SECONDS = 90  # a request may wait a minute for its lock
_THREADS = 8
_POLL_SECONDS = 0.2
_LARGEST_FORM = 2**16  # bytes. A larger body carries a file
_MOST_WAITING = 40  # uploads. Each holds one of waitress's 100 connections


class WebServer:
    def __init__(self, app: Flask, listener: socket.socket) -> None:
        # A queue is how waitress waits for a thread; it is no news.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._sockets: dict[int, Any] = {}
        self._stops = 0
        # Above the application's limit, so that a file somewhat too large gets a page that explains.
        server: Any = create_server(
            app, map=self._sockets, sockets=[listener], threads=_THREADS, max_request_body_size=2 * MAX_UPLOAD
        )
        self._server = server
        self._server.channel_class = _channel_class(app)
        self._uploads = ThreadedTaskDispatcher()
        self._uploads.set_thread_count(uploads.AT_A_TIME)
        self._server.add_task = self._add_task

    def _add_task(self, channel: Any) -> None:
        """Uploads wait for one another, and never for a thread that could record a DLT."""
        request = channel.requests[0]
        if request.error or not _is_upload(request):
            self._server.task_dispatcher.add_task(channel)
        elif len(self._uploads.queue) < _MOST_WAITING:
            self._uploads.add_task(channel)
        else:
            logging.getLogger(__name__).warning("An upload was turned away, since %d were waiting.", _MOST_WAITING)
            request.error = _Busy(
                "Too many files are waiting to be read. Nothing was recorded. Send it again in a minute."
            )
            self._server.task_dispatcher.add_task(channel)

    def stop(self) -> None:
        """Safe in a signal handler. A second call stops the wait for the requests under way."""
        self._stops += 1

    def run(self) -> int:
        """Serve until `stop`. Returns the number of requests that were left unfinished."""
        while not self._stops:
            self._poll()
        # The listener alone: the server's own close() also takes away the pipe by which its threads wake this loop.
        wasyncore.dispatcher.close(self._server)
        deadline = time.monotonic() + FINISH_SECONDS
        while True:
            self._poll()
            if not (unfinished := self._close_idle()) or self._stops > 1 or time.monotonic() > deadline:
                break
        if not unfinished:
            self._server.task_dispatcher.shutdown()
            self._uploads.shutdown()
            wasyncore.close_all(self._sockets)
        return unfinished

    def _poll(self) -> None:
        wasyncore.loop(_POLL_SECONDS, map=self._sockets, count=1)

    def _close_idle(self) -> int:
        """Returns the number of connections on which a request is still arriving, running or being answered."""
        for channel in list(self._server.active_channels.values()):
            if not (channel.request or channel.requests or channel.total_outbufs_len):
                channel.handle_close()
        return len(self._server.active_channels)


class _Busy(Error):
    code = 503
    reason = "Service Unavailable"


def _is_upload(request: Any) -> bool:
    """The later steps of an import carry their file in a field."""
    if request.command != "POST":
        return False
    is_multipart = request.headers.get("CONTENT_TYPE", "").lower().startswith("multipart/")
    return is_multipart or request.body_bytes_received > _LARGEST_FORM or "/patients/import" in request.path


def _channel_class(app: Flask) -> type[HTTPChannel]:
    class Parser(HTTPRequestParser):
        """Waitress stores a whole body before the application sees the request."""

        anonymous = False

        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if self.body_rcv is not None and not names_a_login(app, self.headers.get("COOKIE", "")):
                self.anonymous = True
                self.adj = copy.copy(self.adj)
                self.adj.max_request_body_size = 2 * MAX_BODY_WITHOUT_LOGIN

        def received(self, data: bytes) -> int:
            consumed = super().received(data)
            if not (self.anonymous and isinstance(self.error, RequestEntityTooLarge)):
                return consumed
            # The application refuses it by its length, in its own words. The rest is never read.
            length = max(self.content_length, self.body_bytes_received)
            self.headers = {**self.headers, "CONTENT_LENGTH": str(length), "CONNECTION": "close"}
            self.error, self.expect_continue = None, False
            return len(data)

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel
