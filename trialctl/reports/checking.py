"""Check a signed report against a root that the verifier holds. No I/O, no network and no clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO

from cryptography import x509
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.validation import EmbeddedPdfSignature
from pyhanko.sign.validation.generic_cms import validate_sig_integrity

from trialctl.engine.values.wording import counted
from trialctl.identity.certificates import account_of, fingerprint, full_name_of, issued_by, valid_at
from trialctl.reports.fields import EVIDENCE_NAME, ROLES, Role
from trialctl.reports.page_reading import Headline, Illegible, read_headline
from trialctl.reports.revisions import container_is_untouched, only_approval_follows, signed_length

APPROVAL_MISSING = "approval-missing"
_END = b"%%EOF"
_UNSIGNED = Illegible("no statistician's signature covers it")

Fault = tuple[str, str]  # kind, message


@dataclass(frozen=True)
class PdfSignature:
    role: Role
    account: str
    full_name: str
    signed_at: datetime  # to the second, with the signer's offset from UTC
    meaning: str
    fingerprint: str  # of the signer's certificate
    length: int  # of the revision that it signed, in bytes


@dataclass(frozen=True)
class PdfCheck:
    """Nothing unproven is passed on: only the signatures that verify, and what they cover."""

    signatures: tuple[PdfSignature, ...]
    evidence: bytes | None
    faults: tuple[Fault, ...]
    headline: Headline | Illegible = _UNSIGNED


def check_pdf(pdf: bytes, root: x509.Certificate) -> PdfCheck:
    try:
        return _check(pdf, root)
    except Exception:  # a damaged file makes the parser fail in any way at all
        return PdfCheck((), None, (("unreadable", "The file is not a readable PDF, or it has been damaged."),))


def _check(pdf: bytes, root: x509.Certificate) -> PdfCheck:
    # Without any trailing junk, so that it is reported as an addition.
    reader = PdfFileReader(BytesIO(pdf[: pdf.rindex(_END) + len(_END) + 1]))
    embedded = {item.field_name: item for item in reader.embedded_signatures}
    results = [_verify(pdf, role, embedded[role], root) for role in ROLES if role in embedded]
    signatures = tuple(result for result in results if isinstance(result, PdfSignature))
    faults = [result for result in results if not isinstance(result, PdfSignature)]
    faults += [*_additions(pdf, embedded, signatures), *_absences(embedded, signatures)]
    if not signatures or signatures[0].role != "statistician":
        return PdfCheck(signatures, None, tuple(faults))
    evidence = _evidence(pdf[: signatures[0].length])
    if not evidence:
        faults.append(("evidence-missing", f"The signed report has no attached {EVIDENCE_NAME}."))
    return PdfCheck(signatures, evidence or None, tuple(faults), read_headline(pdf[: signatures[-1].length]))


def _verify(pdf: bytes, role: Role, embedded: EmbeddedPdfSignature, root: x509.Certificate) -> PdfSignature | Fault:
    signed_at = embedded.self_reported_timestamp
    try:
        # Not pyHanko's whole validation, which needs an asyncio loop of its own and rejects a name that mixes, say,
        # Latin and Arabic. The root issues each certificate directly, so there is no path to build.
        digest = embedded.compute_digest()
        intact, valid = validate_sig_integrity(embedded.signer_info, embedded.signer_cert, "data", digest)
        unchanged = intact and valid and container_is_untouched(pdf, embedded)
    except Exception:  # a damaged signature or certificate
        unchanged = False
    if not (signed_at and unchanged):
        return "changed", f"The file differs from what the {role} signed."
    certificate = x509.load_der_x509_certificate(embedded.signer_cert.dump())
    if not issued_by(certificate, root):
        return "untrusted", f"The {role}'s certificate was not issued by the trusted root, but by another installation."
    if not _may_sign(certificate, signed_at):
        return "certificate-invalid", f"The {role}'s certificate was not valid for signing at the time of signing."
    return PdfSignature(
        role=role,
        account=account_of(certificate),
        full_name=full_name_of(certificate),
        signed_at=signed_at,
        meaning=str(embedded.sig_object.get("/Reason", "")),
        fingerprint=fingerprint(certificate),
        length=signed_length(embedded),
    )


def _may_sign(certificate: x509.Certificate, time: datetime) -> bool:
    usage = certificate.extensions.get_extension_for_class(x509.KeyUsage).value
    return usage.content_commitment and valid_at(certificate, time)


def _additions(
    pdf: bytes, embedded: dict[str, EmbeddedPdfSignature], signatures: tuple[PdfSignature, ...]
) -> Iterator[Fault]:
    ends = [signed_length(embedded[role]) for role in ROLES if role in embedded]
    if ends and len(pdf) > max(ends):
        yield "appended", f"The file has {counted(len(pdf) - max(ends), 'byte')} added after its last signature."
    if embedded.keys() - ROLES:
        yield "edited", "The file has a signature that is neither the statistician's nor the investigator's."
    elif len(signatures) == len(ROLES) and not only_approval_follows(pdf[: ends[1]], ends[0]):
        yield "edited", "The report was edited between the statistician's signature and the approval."


def _absences(embedded: dict[str, EmbeddedPdfSignature], signatures: tuple[PdfSignature, ...]) -> Iterator[Fault]:
    if "statistician" not in embedded:
        yield "signature-missing", "The report has no statistician's signature."
    if "investigator" not in embedded:
        yield APPROVAL_MISSING, "The report has not been approved by an investigator."
    if len({signature.account for signature in signatures}) < len(signatures):
        yield "same-signer", "One account both signed and approved the report; approval needs a second person."


def _evidence(signed: bytes) -> bytes | None:
    try:
        names = PdfFileReader(BytesIO(signed)).root["/Names"]["/EmbeddedFiles"]["/Names"]
        return bytes(names[names.index(EVIDENCE_NAME) + 1]["/EF"]["/F"].data)
    except (KeyError, ValueError):
        return None
