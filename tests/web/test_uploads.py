"""An upload is read in a process of its own, on threads of its own, so that no file keeps a DLT from the record."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from functools import partial
from io import BytesIO

import pytest

from tests.exchange import costly
from tests.web.test_server import PATIENCE, connect, serving  # noqa: F401
from trialctl.errors import Refused
from trialctl.service import uploads
from trialctl.web import access, server

pytestmark = pytest.mark.requirement("DATA-22")


@pytest.mark.parametrize(
    ("read", "limit"), [(partial(sum, range(10**12)), "time"), (partial(bytearray, 2 * uploads.MEMORY), "memory")]
)
def test_a_reading_past_a_limit_is_refused_and_logged(read, limit, caplog):
    with pytest.raises(Refused, match="could not be read within the server's limits"):
        uploads.read_apart(read, "Send less.", 1 if limit == "time" else 30)
    assert caplog.messages == [f"An upload was refused: reading it passed the limit on {limit}."]


def test_under_another_server_an_upload_that_finds_every_slot_taken_holds_no_thread(caplog):
    with ExitStack() as taken:
        for _ in range(uploads.AT_A_TIME):
            taken.enter_context(uploads._slots)
        with pytest.raises(Refused, match="reading other files just now"):
            uploads.read_apart(int, "")
    assert (uploads.read_apart(int, ""), len(caplog.messages)) == (0, 1)


@pytest.mark.parametrize(
    ("path", "make", "words"),
    [
        ("/trials/T/patients/import", costly.long_row, "Empty cells count too"),
        ("/trials/T/patients/import/reconcile", costly.far_column, "2 differences"),
        ("/new-trial", costly.deep_key, "deeper than the limit of 16"),
    ],
)
def test_each_costly_file_gets_a_page(site, web, path, make, words):
    site.open_trial(doses={"unit": "mg", "min": 10, "max": 160})
    page = web.as_("statistician").get(path)
    assert words in page.visitor.post(path, dict(page.form.form_values()) | {"file": (BytesIO(make()), "costly")}).text


@pytest.fixture
def blocked_upload(web):
    entered, release = threading.Semaphore(0), threading.Event()

    def upload():
        entered.release()
        release.wait(PATIENCE)
        return "read"

    web.app.config["WTF_CSRF_ENABLED"] = False
    web.app.add_url_rule("/upload", "upload", access.public(upload), methods=["POST"])
    return entered, release


def test_uploads_wait_for_one_another_and_never_take_the_threads_of_entries(blocked_upload, serving, monkeypatch):  # noqa: F811
    entered, release = blocked_upload
    monkeypatch.setattr(server, "_MOST_WAITING", 17)

    def send():
        with connect(serving.port) as connection:
            connection.request("POST", "/upload", b"--x--", {"Content-Type": "multipart/form-data; boundary=x"})
            return connection.getresponse().status

    with ThreadPoolExecutor(20) as pool:
        reading = [pool.submit(send) for _ in range(uploads.AT_A_TIME)]
        assert all(entered.acquire(timeout=PATIENCE) for _ in reading)
        waiting = [pool.submit(send) for _ in range(18)]
        assert next(as_completed(waiting, PATIENCE)).result() == 503
        with connect(serving.port) as connection:
            connection.request("GET", "/health")
            assert connection.getresponse().status == 200
        assert not entered.acquire(blocking=False)
        release.set()
        assert sorted(answer.result() for answer in (*reading, *waiting)) == [200] * 19 + [503]
