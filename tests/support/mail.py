"""A mail server on loopback."""

import asyncio
import socket
import threading
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from ipaddress import ip_address

from aiosmtpd.controller import Controller
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from trialctl.service.notifications.mail_server import MailServer


class Mailbox:
    """It is down until it is started. While `open` is cleared, it takes a message and does not answer."""

    def __init__(self):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.server = MailServer("smtp", "127.0.0.1", self.port, "trials@example.org")
        self.messages, self.unknown = [], set()
        self.open, self.waiting = threading.Event(), threading.Event()
        self.open.set()
        self._controller = None

    def start(self, **settings):
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost", **settings)
        self._controller.start()
        return self

    def stop(self):
        self.open.set()
        if self._controller:
            self._controller.stop()
        self._controller = None

    def subjects(self, account):
        return [one["Subject"] for one in self.messages if one["To"] == f"{account}@example.org"]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.waiting.set()
        while not self.open.is_set():
            await asyncio.sleep(0.01)
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


def loopback_certificate(folder):
    """A file with a self-signed certificate for 127.0.0.1 and its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=Test mail server")
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1))
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    certificate = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    path = folder / "mail-server.pem"
    path.write_bytes(
        certificate.public_bytes(Encoding.PEM) + key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    )
    return path
