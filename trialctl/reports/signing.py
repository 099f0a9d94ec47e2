"""PAdES signatures on a report."""

from datetime import datetime
from io import BytesIO

from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding
from pyhanko.pdf_utils.writer import BasePdfFileWriter
from pyhanko.sign.fields import MDPPerm, SigSeedSubFilter
from pyhanko.sign.signers import PdfSignatureMetadata, PdfSigner, Signer
from pyhanko.sign.signers.pdf_signer import PdfSigningSession

from trialctl.errors import Refused
from trialctl.identity.certificates import SigningKey, full_name_of
from trialctl.reports.appearance import Appearance, Paragraph
from trialctl.reports.checking import APPROVAL_MISSING, check_pdf
from trialctl.reports.event_loop import outside_event_loop
from trialctl.reports.fields import Revision, Role
from trialctl.reports.formats import moment


def sign_report(
    pdf: bytes, role: Role, signer: SigningKey, root: x509.Certificate, meaning: str, at: datetime
) -> bytes:
    """Append one signature. A result that would not pass `check_pdf` is refused, so it is never issued."""
    if at.utcoffset() is None:
        raise ValueError("The time of signing needs a time zone.")
    try:
        signed = append_signature(Revision(pdf), role, signer, meaning, at)
    except Exception as error:  # pyHanko's errors have no common base
        raise Refused(f"The report has no open signature field for the {role}, or is damaged: {error}") from error
    if faults := [message for kind, message in check_pdf(signed, root).faults if kind != APPROVAL_MISSING]:
        raise Refused(f"The report was not signed, because it would not verify. {' '.join(faults)}")
    return signed


def append_signature(revision: Revision, role: Role, signer: SigningKey, meaning: str, at: datetime) -> bytes:
    """Sign without checking anything."""
    name = full_name_of(signer.certificate)
    metadata = PdfSignatureMetadata(
        field_name=role,
        name=name,
        reason=meaning,
        md_algorithm="sha256",
        subfilter=SigSeedSubFilter.PADES,
        # Tells PDF readers too that only signing may follow the first signature.
        certify=role == "statistician",
        docmdp_permissions=MDPPerm.FILL_FORMS,
        tight_size_estimates=True,
    )
    appearance = Appearance(
        paragraphs=[Paragraph(name, 10.5, "SemiBold"), Paragraph(moment(at), 9.5), Paragraph(meaning, 9.5)]
    )
    output = BytesIO()
    clocked = _ClockedSigner(metadata, signer, appearance, at)
    outside_event_loop(lambda: clocked.sign_pdf(revision, existing_fields_only=True, output=output))
    return output.getvalue()


class _ClockedSigner(PdfSigner):
    """Signs at a given time instead of the system's."""

    def __init__(self, metadata: PdfSignatureMetadata, key: SigningKey, appearance: Appearance, at: datetime) -> None:
        super().__init__(metadata, _UnlockedKey(key), stamp_style=appearance)
        self._at = at

    def init_signing_session(self, pdf_out: BasePdfFileWriter, existing_fields_only: bool = False) -> PdfSigningSession:
        session = super().init_signing_session(pdf_out, existing_fields_only)
        session.system_time = self._at
        return session


class _UnlockedKey(Signer):
    """pyHanko's SimpleSigner would load and validate the RSA key again for each signature."""

    def __init__(self, signer: SigningKey) -> None:
        certificate = signer.certificate.public_bytes(serialization.Encoding.DER)
        super().__init__(signing_cert=asn1_x509.Certificate.load(certificate))
        self._key = signer.key

    async def async_sign_raw(self, data: bytes, digest_algorithm: str, dry_run: bool = False) -> bytes:
        if dry_run:
            return bytes(self._key.key_size // 8)
        return self._key.sign(data, padding.PKCS1v15(), hashes.SHA256())
