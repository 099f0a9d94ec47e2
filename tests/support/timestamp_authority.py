"""An RFC 3161 authority on loopback, which tells the time by the test's clock."""

import threading
from datetime import UTC, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from asn1crypto import keys, tsp
from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from pyhanko.sign.timestamps import DummyTimeStamper


@cache
def key_of(name):
    return rsa.generate_private_key(65537, 2048)


@cache
def certificate(name, issuer=None, usage=ExtendedKeyUsageOID.TIME_STAMPING, until=2040):
    """A root, unless it has an issuer."""
    subject, signer = (x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, one)]) for one in (name, issuer or name))
    dates = datetime(2020, 1, 1, tzinfo=UTC), datetime(until, 1, 1, tzinfo=UTC)
    builder = x509.CertificateBuilder(signer, subject, key_of(name).public_key(), x509.random_serial_number(), *dates)
    builder = builder.add_extension(x509.BasicConstraints(ca=not issuer, path_length=None), critical=True)
    if issuer and usage:
        builder = builder.add_extension(x509.ExtendedKeyUsage([usage]), critical=True)
    return builder.sign(key_of(issuer or name), hashes.SHA256())


def reply_to(request, time, signer=None):
    signer = signer or certificate("Authority", "Root")
    stamper = DummyTimeStamper(
        asn1_x509.Certificate.load(signer.public_bytes(Encoding.DER)),
        keys.PrivateKeyInfo.load(key_of("Authority").private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())),
        fixed_dt=time,
    )
    return stamper.request_tsa_response(tsp.TimeStampReq.load(request)).dump()


class LoopbackAuthority:
    """Set `answer` to a function from the request to (status, body) to make it misbehave."""

    def __init__(self, clock):
        self.requests = []
        self.answer = self.honest = lambda request: (200, reply_to(request, clock()))
        authority = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                authority.requests.append(self.rfile.read(int(self.headers.get("Content-Length", 0))))
                status, body = authority.answer(authority.requests[-1])
                self.send_response(status)
                self.send_header("Location", f"{authority.url}/elsewhere")
                self.end_headers()
                self.wfile.write(body)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/tsa"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def go_down(self):
        self.answer = lambda _: (503, b"")

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
