"""Verify a trialctl bundle from docs/ledger-format.md alone, with nothing of trialctl.

    python verify_bundle.py BUNDLE.zip ROOT.pem

Exits with 1 at the first fault. It checks who signed what, not roles, doses or the signatures inside the PDFs.
"""

import base64
import hashlib
import json
import re
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import rfc8785
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.x509.oid import NameOID

SIGNED = {
    "AmendmentDeclined",
    "AmendmentSigned",
    "CohortSignedOff",
    "DataUnlocked",
    "DeterminationSigned",
    "DesignSigned",
    "ReportEndorsed",
    "ReportDeclined",
    "ReportApproved",
    "ReportSigned",
    "TrailReviewed",
    "TrialResumed",
}


class Fault(Exception):
    pass


def require(holds, fault):
    if not holds:
        raise Fault(fault)


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def certified(pem, root, place):
    certificate = x509.load_pem_x509_certificate(pem.encode())
    try:
        certificate.verify_directly_issued_by(root)
    except (ValueError, InvalidSignature):
        raise Fault(f"{place}: certificate not issued by the root") from None
    return certificate


def check_signature(key, signature, message, place, *scheme):
    require(key, f"{place}: unknown key")
    try:
        key.verify(base64.b64decode(signature, validate=True), message, *scheme)
    except InvalidSignature:
        raise Fault(f"{place}: wrong signature") from None


def check_document(document, purpose, keys):
    """A manifest or a checkpoint."""
    require(document["format"] == 1, f"{purpose}: unknown format")
    digest = sha256(rfc8785.dumps({name: value for name, value in document.items() if name != "signature"}))
    check_signature(keys.get(document["key"]), document["signature"], f"trialctl {purpose} {digest}".encode(), purpose)


def check_chain(events, checkpoint, keys):
    """Returns the bodies."""
    bodies, prev, used = [], "0" * 64, []
    for seq, event in enumerate(events, 1):
        place, raw = f"event {seq}", event["body"].encode()
        body = json.loads(raw)
        require(body["format"] == 1, f"{place}: unknown format")
        require(rfc8785.dumps(json.loads(raw, parse_int=float)) == raw, f"{place}: not canonical")
        require((body["stream"], body["seq"], body["prev"]) == (checkpoint["stream"], seq, prev), f"{place}: misplaced")
        prev = sha256(raw)
        check_signature(keys.get(body["key"]), event["signature"], f"trialctl event {prev}".encode(), place)
        require(body["key"] not in used[:-1], f"{place}: retired key")
        used += [] if body["key"] in used else [body["key"]]
        bodies.append(body)
    require(bodies and (checkpoint["seq"], checkpoint["hash"]) == (len(bodies), prev), "checkpoint: not the last event")
    require(checkpoint["key"] not in used[:-1], "checkpoint: retired key")
    return bodies


def check_texts(events, bodies):
    """Returns how many were redacted."""
    missing = set()
    for event, body in zip(events, bodies, strict=True):
        for field, text in event["texts"].items():
            intact = sha256((text["salt"] + text["text"]).encode()) == body["texts"].get(field)
            require(intact and re.fullmatch("[0-9a-f]{32}", text["salt"]), f"event {body['seq']}: text changed")
        missing |= {(body["seq"], field) for field in body["texts"].keys() - event["texts"].keys()}
        if body["type"] == "TextRedacted":
            missing.discard((body["data"]["entry"], body["data"]["field"]))
    for seq, _ in sorted(missing):
        raise Fault(f"event {seq}: text removed with no redaction")
    return sum(body["type"] == "TextRedacted" for body in bodies)


def check_person(body, root):
    place, signature = f"event {body['seq']}, signer", body["data"].get("signature")
    require(signature, f"{place}: no signature")
    certificate = certified(signature["certificate"], root, place)
    unsigned = body | {"data": body["data"] | {"signature": signature | {"value": ""}}}
    statement = b"trialctl signature " + rfc8785.dumps(unsigned)
    check_signature(certificate.public_key(), signature["value"], statement, place, PKCS1v15(), SHA256())
    subject = {attribute.oid: attribute.value for attribute in certificate.subject}
    holder = subject.get(NameOID.USER_ID), subject.get(NameOID.COMMON_NAME)
    require(holder == (body["actor"], signature["name"]), f"{place}: another person's key")
    time = datetime.fromisoformat(signature["time"])
    require(certificate.not_valid_before_utc <= time <= certificate.not_valid_after_utc, f"{place}: not valid then")


def check_reports(bodies, files):
    """Returns how many there are."""
    hashes = {}
    for body in bodies:
        if body["type"] in ("ReportSigned", "ReportApproved"):
            hashes.setdefault(f"reports/{body['data']['number']:03}.pdf", []).append(body["data"]["file"])
    for name, recorded in hashes.items():
        pdf = files.get(name, b"")
        revisions = {sha256(pdf[: end.end()]) for end in re.finditer(rb"%%EOF\n?", pdf)}
        require(sha256(pdf) == recorded[-1] and recorded[0] in revisions, f"{name}: not the PDF that was signed")
    return len(hashes)


def check_documents(bodies, files):
    erased = {body["data"]["number"] for body in bodies if body["type"] == "DocumentRedacted"}
    for data in (body["data"] for body in bodies if body["type"] == "DocumentAttached"):
        name = f"documents/{data['number']:03}.{data['extension']}"
        found = sha256(files[name]) if name in files else None
        require(found == (None if data["number"] in erased else data["file"]), f"{name}: not as it was attached")


def verify(bundle, root):
    with zipfile.ZipFile(bundle) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        files = {name: archive.read(name) for name in names}
    require(len(files) == len(names), "bundle: two files of one name")
    manifest, evidence = json.loads(files.pop("manifest.json")), json.loads(files["evidence.json"])
    require(manifest["format"] == evidence["format"] == 1, "bundle: unknown format")
    public = [certified(pem, root, "ledger key").public_key() for pem in evidence["ledger_certificates"]]
    keys = {sha256(key.public_bytes_raw())[:16]: key for key in public}
    check_document(manifest, "bundle", keys)
    for name in sorted(files.keys() | manifest["files"].keys()):
        require(name in files and sha256(files[name]) == manifest["files"].get(name), f"{name!r}: not as in manifest")
    checkpoint = evidence["checkpoint"]
    check_document(checkpoint, "checkpoint", keys)
    require(json.loads(files["checkpoint.json"]) == checkpoint, "checkpoint: differs from checkpoint.json")
    bodies = check_chain(evidence["events"], checkpoint, keys)
    check_documents(bodies, files)
    signed = [body for body in bodies if body["type"] in SIGNED or "signature" in body["data"]]
    for body in signed:
        check_person(body, root)
    return {
        "stream": checkpoint["stream"],
        "events": len(bodies),
        "ledger_keys": len({body["key"] for body in bodies}),
        "personal_signatures": len(signed),
        "redactions": check_texts(evidence["events"], bodies),
        "reports": check_reports(bodies, files),
    }


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        checked = verify(sys.argv[1], x509.load_pem_x509_certificate(Path(sys.argv[2]).read_bytes()))
    except Fault as fault:
        sys.exit(f"FAILS: {fault}")
    except Exception as error:  # whatever cannot be read is not verified
        sys.exit(f"FAILS: unreadable ({error!r})")
    sys.stdout.write(f"Verifies: {json.dumps(checked)}\n")
