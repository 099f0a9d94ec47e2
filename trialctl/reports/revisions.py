"""The bytes that a signature does not protect: its own container, and what follows it."""

import re
from io import BytesIO

from asn1crypto import cms
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign import diff_analysis as diff
from pyhanko.sign.validation import EmbeddedPdfSignature

# pyHanko's default would also allow new fields, timestamps, validation data and edited metadata.
_FILLING = diff.ModificationLevel.FORM_FILLING
_ONLY_SIGNING = diff.StandardDiffPolicy(
    global_rules=[
        diff.CatalogModificationRule(ignored_keys={"/AcroForm"}),  # type: ignore[no-untyped-call]
        diff.XrefStreamRule().as_qualified(_FILLING),
        diff.ObjectStreamRule().as_qualified(_FILLING),
    ],
    form_rule=diff.FormUpdatingRule(field_rules=[diff.SigFieldModificationRule()]),
)
_OBJECT = re.compile(rb"\d+ \d+ obj")


def signed_length(signature: EmbeddedPdfSignature) -> int:
    return int(signature.byte_range[2] + signature.byte_range[3])


def only_approval_follows(approved: bytes, first_length: int) -> bool:
    """Is there exactly one revision after the first signature, which only fills the investigator's field?"""
    if not _OBJECT.match(approved, first_length):
        return False
    reader = PdfFileReader(BytesIO(approved))
    first = reader.embedded_signatures[0]
    changes = _ONLY_SIGNING.review_file(reader, first.signed_revision)
    return (
        reader.total_revisions == first.signed_revision + 2
        and isinstance(changes, diff.DiffResult)
        and changes.changed_form_fields == {"investigator"}
    )


def container_is_untouched(pdf: bytes, signature: EmbeddedPdfSignature) -> bool:
    """The gap in the signed bytes must hold the signature in the one spelling that we write, then zeros."""
    start, gap_start, gap_end, _ = signature.byte_range
    expected = _container(signature).hex().upper().ljust(gap_end - gap_start - 2, "0")
    return bool(start == 0 and pdf[gap_start:gap_end] == f"<{expected}>".encode())


def _container(signature: EmbeddedPdfSignature) -> bytes:
    """Rebuilt from the parts that are signed, since validators overlook changes to the rest."""
    certificate = signature.signer_cert
    sha256 = {"algorithm": "sha256"}
    issuer = {"issuer": certificate.issuer, "serial_number": certificate.serial_number}
    signer = {
        "version": "v1",
        "sid": {"issuer_and_serial_number": issuer},
        "digest_algorithm": sha256,
        "signed_attrs": signature.signer_info["signed_attrs"],
        "signature_algorithm": {"algorithm": "sha256_rsa"},
        "signature": signature.signer_info["signature"],
    }
    content = {
        "version": "v1",
        "digest_algorithms": [sha256],
        "encap_content_info": {"content_type": "data"},
        "certificates": [certificate],
        "signer_infos": [signer],
    }
    return bytes(cms.ContentInfo({"content_type": "signed_data", "content": content}).dump())
