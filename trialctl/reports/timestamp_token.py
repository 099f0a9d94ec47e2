"""RFC 3161 requests and replies, through pyHanko. No I/O, no network and no clock."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from asn1crypto import core, tsp
from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko.sign.timestamps import TimeStamper
from pyhanko.sign.validation.generic_cms import validate_tst_signed_data
from pyhanko.sign.validation.status import TimestampSignatureStatus
from pyhanko_certvalidator import ValidationContext

from trialctl.reports.event_loop import outside_event_loop

_GRANTED = ("granted", "granted_with_mods")


class BadToken(Exception):
    """Its text follows the words "the token"."""


@dataclass(frozen=True)
class Attestation:
    """What a token says: that this SHA-256 existed at this time."""

    digest: str
    time: datetime
    nonce: int | None


def timestamp_request(digest: str) -> tuple[bytes, int]:
    """The request, and the nonce that its reply must repeat."""
    _, request = TimeStamper().request_cms(bytes.fromhex(digest), "sha256")  # type: ignore[no-untyped-call]
    return request.dump(), request["nonce"].native


def read_token(reply: bytes, trusted: Sequence[x509.Certificate]) -> Attestation:
    """With no trusted certificate, this shows only that the token is whole, and not who made it."""
    try:
        return outside_event_loop(lambda: asyncio.run(_read(reply, trusted)))
    except BadToken:
        raise
    except Exception as error:  # damaged DER makes the parser fail in any way at all
        raise BadToken("is damaged, or is no RFC 3161 reply") from error


async def _read(reply: bytes, trusted: Sequence[x509.Certificate]) -> Attestation:
    # By position, since asn1crypto insists on a token, which a refusal lacks.
    outcome = tsp.PKIStatusInfo.load(core.Sequence.load(reply, strict=True)[0].dump())
    if outcome["status"].native not in _GRANTED:
        raise BadToken(f"was refused ({', '.join(sorted(map(str, outcome['fail_info'].native or ['no reason'])))})")
    signed = tsp.TimeStampResp.load(reply)["time_stamp_token"]["content"]
    info = signed["encap_content_info"]["content"].parsed
    imprint, time = info["message_imprint"], info["gen_time"].native
    if imprint["hash_algorithm"]["algorithm"].native != "sha256":
        raise BadToken("is not over a SHA-256 hash")
    digest = imprint["hashed_message"].native
    # A list even when empty: None would mean the operating system's roots.
    roots = [asn1_x509.Certificate.load(one.public_bytes(Encoding.DER)) for one in trusted]
    context = ValidationContext(trust_roots=roots, moment=time, allow_fetching=False)
    status = TimestampSignatureStatus(**await validate_tst_signed_data(signed, context, lambda _: digest))
    if not (status.intact and status.valid):
        raise BadToken("differs from what its authority signed")
    if trusted and not (status.trusted and _may_stamp(status.signing_cert, time)):
        raise BadToken("is not from an authority that the trusted certificate allowed to stamp at that time")
    return Attestation(digest.hex(), time.astimezone(UTC), info["nonce"].native)


def _may_stamp(certificate: asn1_x509.Certificate, time: datetime) -> bool:
    # Path validation takes a trusted certificate as it is, and the authority's own may be the one that is trusted.
    usage = certificate.extended_key_usage_value
    valid = certificate.not_valid_before <= time <= certificate.not_valid_after
    return bool(valid and usage and "time_stamping" in usage.native)
