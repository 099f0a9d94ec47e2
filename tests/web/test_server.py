"""The real server, on a port of its own."""

import re
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
from flask import request

from tests.support.site import PASSWORD
from trialctl.web import access, server

PATIENCE = 60
FORM = "application/x-www-form-urlencoded"


@pytest.fixture
def serving(web):
    entered, release = threading.Event(), threading.Event()

    def slow():
        entered.set()
        release.wait(PATIENCE)
        return "x" * 2**23  # more than a socket holds, so the server's loop must send it

    web.app.add_url_rule("/slow", "slow", access.public(slow))
    web.app.add_url_rule("/size", "size", access.any_login(lambda: str(len(request.get_data()))))
    listener = socket.create_server(("127.0.0.1", 0))
    running = server.WebServer(web.app, listener)
    running.port, running.entered, running.release = listener.getsockname()[1], entered, release
    with ThreadPoolExecutor() as pool:
        running.unfinished = pool.submit(running.run)
        yield running
        release.set()
        running.stop()


def connect(port):
    return closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE))


def test_a_stop_closes_idle_connections_and_finishes_the_others(serving):
    with connect(serving.port) as idle, connect(serving.port) as busy:
        idle.request("GET", "/health")
        idle.getresponse().read()
        busy.request("GET", "/slow")
        assert serving.entered.wait(PATIENCE)
        serving.stop()
        assert idle.sock.recv(1) == b""
        serving.release.set()
        assert len(busy.getresponse().read()) == 2**23
    assert serving.unfinished.result(PATIENCE) == 0


@pytest.mark.parametrize(("stops", "seconds"), [(2, PATIENCE), (1, 0)])
def test_a_second_stop_or_the_deadline_ends_the_wait(serving, monkeypatch, stops, seconds):
    monkeypatch.setattr(server, "FINISH_SECONDS", seconds)
    with connect(serving.port) as busy:
        busy.request("GET", "/slow")
        assert serving.entered.wait(PATIENCE)
        for _ in range(stops):
            serving.stop()
        assert serving.unfinished.result(PATIENCE) == 1


@pytest.mark.parametrize(
    ("path", "more", "status", "words"),
    [
        ("/login", {}, 413, "The limit is 0.25 MiB"),
        ("/login", {"Expect": "100-continue"}, 413, "The limit is 0.25 MiB"),
        ("/verify", {"Cookie": "{name}=forged"}, 401, "You are not logged in"),
        ("/api/v1/trials/T/enrolments", {"Content-Type": "application/json"}, 401, '"error"'),
    ],
)
def test_a_large_body_without_a_login_is_refused_before_it_is_sent(serving, web, path, more, status, words):
    more = {key: value.format(name=web.app.config["SESSION_COOKIE_NAME"]) for key, value in more.items()}
    with connect(serving.port) as connection:
        connection.request("POST", path, headers={"Content-Length": 60 * 2**20, "Content-Type": FORM} | more)
        answer = connection.getresponse()
        assert (answer.status, words in answer.read().decode(), answer.will_close) == (status, True, True)


def test_a_chunked_body_without_a_login_is_refused_at_the_limit(serving):
    with connect(serving.port) as connection:
        connection.request("POST", "/login", headers={"Transfer-Encoding": "chunked", "Content-Type": FORM})
        connection.send(b"3c00000\r\n".ljust(2 * access.MAX_BODY_WITHOUT_LOGIN, b"x"))
        assert connection.getresponse().status == 413


def test_a_large_body_with_a_login_arrives(serving, web):
    name = web.app.config["SESSION_COOKIE_NAME"]
    cookie = web.as_("sponsor").client.get_cookie(name).value
    with connect(serving.port) as connection:
        connection.request("GET", "/size", bytes(2**21), {"Cookie": f"{name}={cookie}"})
        assert connection.getresponse().read() == b"2097152"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_lets_an_entry_finish_and_the_command_succeed(site, number):
    command = [sys.executable, "-m", "trialctl", "serve", "--port", "0", "--home", site.folder]
    before = site.verify().events
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = int(next(found for line in process.stderr if (found := re.search(r":(\d+)/login", line)))[1])
            with connect(port) as idle, connect(port) as busy:
                busy.request("GET", "/login")
                page = busy.getresponse()
                token = re.search(r'name="csrf_token"[^>]* value="([^"]+)"', page.read().decode())[1]
                form = urlencode({"csrf_token": token, "account": "sponsor", "password": PASSWORD})
                headers = {"Cookie": page.headers["Set-Cookie"].partition(";")[0], "Content-Type": FORM}
                with site.installation.database.writing():  # so that the entry is still waiting at the signal
                    busy.request("POST", "/login", form, headers)
                    idle.request("GET", "/health")
                    idle.getresponse().read()
                    process.send_signal(number)
                    assert idle.sock.recv(1) == b""
                assert busy.getresponse().status == 303
            assert (process.wait(PATIENCE), "Traceback" in process.stderr.read()) == (0, False)
        finally:
            process.kill()
    assert site.verify().events == before + 1
