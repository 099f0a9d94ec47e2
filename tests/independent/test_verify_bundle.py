import ast
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.frozen.freeze import HERE, fixtures
from tests.support.site import PASSWORD
from trialctl import archive
from trialctl.identity.certificates import new_root, to_pem
from trialctl.identity.home import Home
from trialctl.ledger.record import canonical, sha256
from trialctl.service.records import exports, redaction
from trialctl.service.site import maintenance
from trialctl.service.trials import conduct

SCRIPT = Path(__file__).with_name("verify_bundle.py")
FROZEN = HERE / "format-1"
ROOT = FROZEN / "installation" / "root.pem"
# With None in its place, importing trialctl is an error.
WITHOUT_TRIALCTL = (
    "import runpy, sys; sys.modules['trialctl'] = None; del sys.argv[0]; "
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)


def run(bundle, root):
    command = [sys.executable, "-I", "-c", WITHOUT_TRIALCTL, SCRIPT, bundle, root]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def checked(bundle, root):
    result = run(bundle, root)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.removeprefix("Verifies:"))


@pytest.mark.requirement("REC-9")
def test_it_imports_only_the_standard_library_cryptography_and_rfc8785():
    nodes = list(ast.walk(ast.parse(SCRIPT.read_text())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"cryptography", "rfc8785"}


@pytest.mark.parametrize("frozen", fixtures(), ids=lambda folder: folder.name)
def test_a_frozen_bundle_verifies(frozen):
    found = checked(frozen / "bundle.zip", frozen / "installation" / "root.pem")
    # One rotation, and from the second fixture on another after a restore.
    keys = 2 if frozen.name == "format-1" else 3
    assert (found["stream"], found["ledger_keys"], found["reports"]) == ("trial:FU", keys, 3)
    # A deviation's text, and from the second fixture on the name of a document too.
    assert found["redactions"] == (1 if frozen.name == "format-1" else 2)


@pytest.mark.requirement("REC-9")
def test_a_fresh_bundle_with_a_rotation_and_a_redaction_verifies(copy_of, tmp_path):
    site = copy_of("sqlite")
    site.open_trial()
    site.approved()
    held = conduct.hold(site.investigator, "T", "Typed by mistake")
    maintenance.rotate_ledger_key(site.admin, "Routine")
    redaction.redact(site.statistician, "T", held.events[0].seq, None, "Identified a patient")
    conduct.resume(site.investigator, "T", 'Résumé: "α"\n\\ 中 😀', PASSWORD)
    (tmp_path / "bundle.zip").write_bytes(exports.export_bundle(site.auditor, "T").content)
    site.close()
    assert checked(tmp_path / "bundle.zip", site.folder / "root.pem") == {
        "stream": "trial:T",
        "events": 11,
        "ledger_keys": 2,
        "personal_signatures": 4,
        "redactions": 1,
        "reports": 1,
    }


class Copy:
    """The frozen bundle, to alter. Its key signs the outer layers again, so that the inner ones are tested."""

    def __init__(self):
        self.files = archive.unpack((FROZEN / "bundle.zip").read_bytes(), 2**24)
        self.manifest = json.loads(self.files.pop("manifest.json"))
        self.evidence = json.loads(self.files["evidence.json"])
        self.events, self.checkpoint = self.evidence["events"], self.evidence["checkpoint"]
        self.key = Home(FROZEN / "installation").ledger_key(self.manifest["key"])

    def first(self, kind):
        return next(event for event in self.events if json.loads(event["body"])["type"] == kind)

    def text(self):
        return self.first("TrialHeld")["texts"]["reason"]

    def edit_dose(self):
        event = self.first("PatientEnrolled")
        event["body"] = event["body"].replace('"dose":"104"', '"dose":"140"')

    def rewrite_last(self, change):
        body = json.loads(self.events[-1]["body"])
        change(body)
        self.checkpoint["hash"] = digest = sha256(canonical(body))
        self.events[-1].update(body=canonical(body).decode(), signature=self.key.sign("event", digest))
        self.sign(self.checkpoint, "checkpoint")

    def sign(self, document, purpose):
        del document["signature"]
        document["signature"] = self.key.sign(purpose, sha256(canonical(document)))

    def seal(self):
        self.files |= {"evidence.json": json.dumps(self.evidence).encode()}
        self.files |= {"checkpoint.json": json.dumps(self.checkpoint).encode()}
        self.manifest["files"] = {name: sha256(content) for name, content in self.files.items()}
        self.sign(self.manifest, "bundle")

    def save(self, path):
        path.write_bytes(archive.pack({"manifest.json": json.dumps(self.manifest).encode(), **self.files}))
        return path


def move_text_into_salt(copy):
    text = copy.text()
    text.update(salt=text["salt"] + text["text"][:5], text=text["text"][5:])


OUTER = {
    "changed file": (lambda copy: copy.files.update({"trail.txt": b"All is well"}), "'trail.txt': not as in manifest"),
    "added file": (lambda copy: copy.files.update({"extra.txt": b""}), "'extra.txt': not as in manifest"),
    "removed file": (lambda copy: copy.files.pop("access.txt"), "'access.txt': not as in manifest"),
    "changed manifest": (lambda copy: copy.manifest.update(exported_by="admin"), "bundle: wrong signature"),
    "newer format": (lambda copy: copy.manifest.update(format=2), "unknown format"),
}
INNER = {
    "edited event": (Copy.edit_dose, ": wrong signature"),
    "removed event": (lambda copy: copy.events.pop(4), "event 5: misplaced"),
    "reordered events": (lambda copy: copy.events.insert(1, copy.events.pop(2)), "event 2: misplaced"),
    "cut tail": (lambda copy: copy.events.pop(), "checkpoint: not the last event"),
    "moved checkpoint": (lambda copy: copy.checkpoint.update(seq=1), "checkpoint: wrong signature"),
    "changed text": (lambda copy: copy.text().update(text="Nothing"), "text changed"),
    "text moved into its salt": (move_text_into_salt, "text changed"),
    "removed text": (lambda copy: copy.first("TrialHeld")["texts"].clear(), "text removed with no redaction"),
    "changed signed event": (
        lambda copy: copy.rewrite_last(lambda body: body["data"].update(position=1)),
        "signer: wrong signature",
    ),
    "removed personal signature": (
        lambda copy: copy.rewrite_last(lambda body: body["data"].pop("signature")),
        "signer: no signature",
    ),
    "swapped PDF": (
        lambda copy: copy.files.update({"reports/003.pdf": copy.files["reports/002.pdf"]}),
        "reports/003.pdf: not the PDF that was signed",
    ),
}


@pytest.mark.requirement("REC-9")
@pytest.mark.parametrize("name", OUTER | INNER)
def test_an_altered_copy_fails(name, tmp_path):
    alter, fault = (OUTER | INNER)[name]
    copy = Copy()
    alter(copy)
    if name in INNER:
        copy.seal()
    result = run(copy.save(tmp_path / "bundle.zip"), ROOT)
    assert (result.returncode, result.stdout) == (1, "")
    assert fault in result.stderr


def test_signing_a_copy_again_is_no_fault_in_itself(tmp_path):
    copy = Copy()
    copy.rewrite_last(lambda body: None)
    copy.seal()
    assert checked(copy.save(tmp_path / "bundle.zip"), ROOT)["events"] == len(copy.events)


def test_another_root_of_the_same_name_fails(tmp_path):
    home = Home(FROZEN / "installation")
    other = new_root("Test site", home.marker().installation, home.root().not_valid_before_utc)
    (tmp_path / "root.pem").write_text(to_pem(other.certificate))
    result = run(FROZEN / "bundle.zip", tmp_path / "root.pem")
    assert (result.returncode, result.stderr) == (1, "FAILS: ledger key: certificate not issued by the root\n")


def test_a_file_that_is_no_bundle_fails():
    result = run(ROOT, ROOT)
    assert result.returncode == 1
    assert result.stderr.startswith(f"FAILS: unreadable ({zipfile.BadZipFile.__name__}")
