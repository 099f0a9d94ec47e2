import socket
import ssl
import threading
from contextlib import suppress
from dataclasses import replace

import pytest
from aiosmtpd.smtp import AuthResult

from tests.support.mail import loopback_certificate
from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.team.helpers import enrol, kinds, on_both_databases, read_everything
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, NotLoggedIn
from trialctl.ledger.notification_table import NotificationTable
from trialctl.service.accounts import administration, logins
from trialctl.service.notifications import mail
from trialctl.service.notifications.background import Notifier
from trialctl.service.notifications.mail_server import configured_mail_server
from trialctl.service.trials import conduct, patients
from trialctl.trial.entries import Death, RecordCorrection, Resolution, SuspectedDlt

pytestmark = pytest.mark.requirement("TEAM-7")
EVERYONE = ("admin", "statistician", "investigator", "berlin", "tokyo", "sponsor", "reviewer", "auditor")
ADDRESS = "https://trials.example.org"


def told(site):
    """Who has what unread. It is then marked as read."""
    found = {who: unread for who in EVERYONE if (unread := kinds(site, who))}
    read_everything(site)
    return found


def each(kind, *accounts):
    return {who: [kind] for who in accounts}


@pytest.fixture
def dosed(site):
    enrol(site, "berlin", "QK-1")
    read_everything(site)
    return site


def dlt(site):
    return site.record(
        Resolution(patient="QK-1", outcome=Outcome.DLT, resolved_on=site.today, term="Pancreatitis", grade=4),
        by="berlin",
    )


def send(site, mailbox, **more):
    return mail.send_due(site.installation, mailbox.server, ADDRESS, **more)


def test_each_kind_of_news_reaches_those_whom_it_concerns(dosed):
    site = dosed
    overseers = ("statistician", "investigator", "sponsor", "reviewer")
    site.record(SuspectedDlt(patient="QK-1"), by="berlin")
    assert told(site) == each("suspected-dlt", "statistician", "investigator") | each("dosing-paused", "tokyo")
    dlt(site)
    assert told(site) == each("dlt", *overseers, "tokyo")
    site.recommend()
    assert told(site) == each("to-sign", "statistician")
    site.sign()
    assert told(site) == each("to-approve", "investigator")
    site.approve()  # the first patient had a DLT, so it says stop
    assert told(site) == {
        who: ["approved", "stop"] for who in ("statistician", "berlin", "tokyo", "sponsor", "reviewer")
    }
    site.record(Death(patient="QK-1", died_on=site.today), by="investigator")
    assert told(site) == each("death", "statistician", "berlin", "tokyo", "sponsor", "reviewer")
    site.record(RecordCorrection(patient="QK-1", grade=3, reason="From the chart"))
    assert told(site) == each("superseded", "investigator", "sponsor", "reviewer")
    conduct.hold(site.sponsor, "T", "A signal")
    assert told(site) == each("hold", "statistician", "investigator", "berlin", "tokyo", "reviewer")
    for _ in range(7):
        with suppress(NotLoggedIn):
            logins.log_in(site.installation, "auditor", f"not {PASSWORD}")
    assert told(site) == {"admin": ["lockout"], "auditor": ["own-lockout"]}


def test_an_overdue_outcome_is_told_once_from_the_day_after_the_window(dosed):
    dosed.wait(28)
    assert told(dosed) == {}
    dosed.wait(1)
    assert told(dosed) == each("overdue", "statistician", "investigator", "berlin")
    dosed.wait(1)
    assert told(dosed) == {}


@on_both_databases
def test_an_event_and_its_notifications_are_recorded_together_or_not_at_all(dosed, monkeypatch):
    site, before = dosed, dosed.length()
    patients.record(
        replace(site.statistician, rehearsal=True),
        "T",
        Resolution(patient="QK-1", outcome=Outcome.DLT, resolved_on=site.today),
    )
    added = NotificationTable.add

    def fail_at_the_sponsor(table, notification):
        if notification.account == "sponsor":
            raise RuntimeError("the process dies")
        added(table, notification)

    monkeypatch.setattr(NotificationTable, "add", fail_at_the_sponsor)
    with pytest.raises(RuntimeError):
        dlt(site)
    assert (site.length(), told(site)) == (before, {})


def test_an_email_holds_a_link_and_no_patient_data_or_dose(dosed, mailbox):
    dlt(dosed)
    assert send(dosed, mailbox.start()) == mail.Delivery(sent=5, undelivered=0)
    assert send(dosed, mailbox).sent == 0
    assert mailbox.subjects("investigator") == ["Trial T: A DLT was recorded"]
    for message in mailbox.messages:
        words = set(f"{message['Subject']} {message.get_content()}".split())
        assert not words & {"QK-1", "Pancreatitis", "17", "mg", "BER", "5-FU"}
    [text] = [one.get_content() for one in mailbox.messages if one["To"].startswith("investigator")]
    [link] = [word.removeprefix(ADDRESS) for word in text.split() if word.startswith(ADDRESS)]
    web = Web(dosed)
    assert web.as_("sponsor").get(link).status == 404
    page = web.anonymous().get(link).press("Log in", account="investigator", password=PASSWORD)
    assert "Patient QK-1" in page.text
    assert kinds(dosed, "investigator") == []


@on_both_databases
def test_a_mail_server_that_is_down_loses_nothing_and_the_administrator_sees_what_waits(dosed, mailbox):
    site = dosed
    dlt(site)
    assert send(site, mailbox).undelivered == 5
    lines = mail.undelivered(site.admin)
    assert {(one.attempts, one.error) for one in lines} == {
        (1, "The mail server could not be reached: Connection refused")
    }
    page = Web(site).as_("admin").get("/admin/accounts").follow("5 emails could not be delivered")
    assert "sponsor@example.org" in page.text
    assert "DLT" not in page.text

    mailbox.start().unknown.add("sponsor@example.org")
    assert send(site, mailbox).sent == 0  # too soon
    site.wait(seconds=15)
    assert send(site, mailbox) == mail.Delivery(4, 1, "The mail server refused the address: 550 No such user")
    administration.set_email(site.admin, "sponsor", "monitor@example.org")
    mail.retry_now(site.admin)
    assert send(site, mailbox) == mail.Delivery(1, 0)
    assert len({one["Message-ID"] for one in mailbox.messages}) == len(mailbox.messages) == 5


@on_both_databases
def test_a_slow_mail_server_holds_up_no_entry_and_two_senders_send_each_message_once(dosed, mailbox):
    site = dosed
    site.record(SuspectedDlt(patient="QK-1"), by="investigator")
    mailbox.start().open.clear()
    senders = [threading.Thread(target=send, args=(site, mailbox)) for _ in range(2)]
    for sender in senders:
        sender.start()
    assert mailbox.waiting.wait(30)
    assert dlt(site).events
    assert mailbox.messages == []
    mailbox.open.set()
    for sender in senders:
        sender.join(30)
    assert send(site, mailbox).undelivered == 0
    assert len({one["Message-ID"] for one in mailbox.messages}) == len(mailbox.messages) == 3 + 5


def test_a_mail_server_that_stops_answering_gets_the_message_again(dosed, mailbox):
    dlt(dosed)
    mailbox.start().open.clear()
    delivery = mail.send_due(dosed.installation, replace(mailbox.server, timeout=0.2), ADDRESS)
    assert (delivery.sent, delivery.undelivered) == (0, 5)
    mailbox.open.set()
    assert send(dosed, mailbox, without_waiting=True) == mail.Delivery(5, 0)


def test_without_a_mail_server_no_connection_is_opened(dosed, terminal_of, monkeypatch):
    opened = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: opened.append(address))
    dosed.wait(29)
    notifier = Notifier(dosed.installation, configured_mail_server(), ADDRESS)
    notifier.start()
    assert "TRIALCTL_SMTP_URL: is not set" in terminal_of(dosed).refused("mail send")
    notifier.stop()
    assert dosed.sql("SELECT count(*) FROM notifications WHERE kind = 'overdue'") == [(3,)]
    assert opened == []


def test_a_password_goes_only_over_tls_to_a_server_whose_certificate_is_trusted(
    dosed, mailbox, terminal_of, tmp_path, monkeypatch
):
    certificate = loopback_certificate(tmp_path)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate)
    given = []
    mailbox.start(tls_context=tls, authenticator=lambda *call: given.append(call[-1]) or AuthResult(success=True))
    dlt(dosed)
    terminal = terminal_of(dosed)
    terminal.env |= {
        "TRIALCTL_SMTP_URL": f"smtp+starttls://trials:p%40ss@127.0.0.1:{mailbox.port}",
        "TRIALCTL_MAIL_FROM": "trials@example.org",
    }
    assert "certificate verify failed" in terminal.json("mail send", code=1)["error"]
    assert given == []
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert terminal.json("mail send")["sent"] == 5
    assert [tuple(one) for one in given] == [(b"trials", b"p@ss")]


@pytest.mark.parametrize(
    ("url", "sender", "words"),
    [
        ("smtp://me:secret@127.0.0.1", "a@example.org", "unencrypted"),
        ("127.0.0.1:25", "a@example.org", "must look like"),
        ("smtp://127.0.0.1:port", "a@example.org", "must look like"),
        ("smtp://127.0.0.1", "", "TRIALCTL_MAIL_FROM: is needed"),
        ("smtp://127.0.0.1", "a@example.org\nBcc: b@example.org", "is not an email address"),
    ],
)
def test_a_wrong_setting_is_named(monkeypatch, url, sender, words):
    monkeypatch.setenv("TRIALCTL_SMTP_URL", url)
    monkeypatch.setenv("TRIALCTL_MAIL_FROM", sender)
    with pytest.raises(InvalidInput, match=words) as refusal:
        configured_mail_server()
    assert "secret" not in str(refusal.value)
