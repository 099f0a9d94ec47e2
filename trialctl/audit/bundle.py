"""One zip file with a trial's whole record, which verifies and replays offline."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from cryptography import x509

from trialctl import archive
from trialctl.audit.anchoring import NO_POLICY, Anchor, AnchorCheck, AnchorPolicy
from trialctl.audit.evidence import Evidence, require_known_format
from trialctl.audit.trial_check import TrialCheck
from trialctl.frozen import Frozen
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.keys import LedgerKey
from trialctl.ledger.record import FORMAT, Fault, canonical, sha256, timestamp
from trialctl.trial.events import ReportEvent
from trialctl.trial.parts import Document

MANIFEST = "manifest.json"
EVIDENCE = "evidence.json"
TIMESTAMPS = "timestamps/"
MAX_UNPACKED = 512 * 2**20


class Manifest(Frozen):
    format: int
    exported: str
    exported_by: str
    files: dict[str, str]  # the SHA-256 of every other file
    key: str
    signature: str

    def digest(self) -> str:
        return sha256(canonical(self.model_dump(exclude={"signature"})))


@dataclass(frozen=True)
class BundleCheck:
    faults: tuple[Fault, ...]
    check: TrialCheck | None = None
    checkpoint: Checkpoint | None = None
    reports: int = 0
    anchors: tuple[Anchor, ...] = ()
    notes: tuple[str, ...] = ()


def report_name(number: int) -> str:
    return f"reports/{number:03}.pdf"


def simulation_name(number: int) -> str:
    return f"simulations/{number:03}.json"


def document_name(document: Document) -> str:
    return f"documents/{document.number:03}.{document.extension}"


def pack(files: Mapping[str, bytes], by: str, now: datetime, key: LedgerKey) -> bytes:
    hashes = {name: sha256(content) for name, content in files.items()}
    manifest = Manifest(format=FORMAT, exported=timestamp(now), exported_by=by, files=hashes, key=key.id, signature="")
    manifest = manifest.model_copy(update={"signature": key.sign("bundle", manifest.digest())})
    return archive.pack({MANIFEST: manifest.model_dump_json(indent=1).encode() + b"\n", **files})


def check_bundle(content: bytes, root: x509.Certificate, policy: AnchorPolicy = NO_POLICY) -> BundleCheck:
    try:
        files = archive.unpack(content, MAX_UNPACKED)
    except ValueError as error:
        return BundleCheck((_fault(f"The file is not a readable bundle: {error}."),))
    manifest = _manifest(files.pop(MANIFEST, b""))
    evidence = Evidence.from_bytes(files.get(EVIDENCE, b""))
    if manifest is None or evidence is None:
        return BundleCheck((_fault(f"Its {EVIDENCE if manifest else MANIFEST} is missing or malformed."),))
    keyring = evidence.keyring(root)
    if not keyring.certificates:
        return BundleCheck((Fault("untrusted", "", None, "Its keys were not certified by the trusted root."),))
    faults = []
    if not keyring.verifies(manifest.key, "bundle", manifest.digest(), manifest.signature):
        faults.append(_fault("Its manifest does not carry the signature of this installation."))
    for name in sorted(files.keys() | manifest.files.keys()):
        if name not in files or sha256(files[name]) != manifest.files.get(name):
            faults.append(_fault(f"The file {name!r} was changed, added or removed."))
    check = TrialCheck(evidence.chain(root), root)
    signed = {one.event.number for one in check.walk(evidence.records()) if isinstance(one.event, ReportEvent)}
    faults += [*check.chain.faults, *_report_faults(check, files), *_simulation_faults(check, files)]
    faults += check.document_faults(lambda document: files.get(document_name(document)))
    anchoring = AnchorCheck(policy)
    anchoring.take((name.removeprefix(TIMESTAMPS), files[name]) for name in files if name.startswith(TIMESTAMPS))
    anchoring.stream(evidence.checkpoint.stream, evidence.records(), is_copy=True)
    faults += anchoring.faults
    anchors, notes = tuple(anchoring.anchors), tuple(anchoring.notes)
    return BundleCheck(tuple(faults), check, evidence.checkpoint, len(signed), anchors, notes)


def _manifest(content: bytes) -> Manifest | None:
    try:
        fields = json.loads(content)
        require_known_format(fields["format"])
        manifest = Manifest.model_validate(fields)
        manifest.digest()
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return manifest


def _report_faults(check: TrialCheck, files: Mapping[str, bytes]) -> Iterator[Fault]:
    for recommendation in check.trial.recommendations if check.trial else ():
        if recommendation.file:
            pdf = files.get(report_name(recommendation.number), b"")
            number = recommendation.number
            if sha256(pdf) == recommendation.file:
                yield from check.report_faults(pdf, recommendation)
            else:
                message = f"the PDF of report {number} is missing or was changed"
                yield Fault("file", check.chain.stream, recommendation.issued.seq, message)


def _simulation_faults(check: TrialCheck, files: Mapping[str, bytes]) -> Iterator[Fault]:
    for simulation in check.trial.simulations if check.trial else ():
        if sha256(files.get(simulation_name(simulation.number), b"")) != simulation.file:
            message = f"the file of simulation {simulation.number} is missing or was changed"
            yield Fault("file", check.chain.stream, simulation.saved.seq, message)


def _fault(message: str) -> Fault:
    return Fault("bundle", "", None, message)
