"""The running code and its assets, against the hashes that were installed with them."""

import csv
import hashlib
import json
from base64 import urlsafe_b64encode
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path

from trialctl.assets import asset_folder
from trialctl.ledger.record import sha256
from trialctl.reports.formats import grouped
from trialctl.reports.qualification import Check
from trialctl.service.site.qualification.wording import listed

METHOD = (
    "Each file of the running package, with its templates, fonts and migrations, is hashed and compared with the "
    "distribution’s RECORD. Python’s bytecode caches are left out. Whoever can change a file can change RECORD too, "
    "so keep the digest: every true copy of one wheel has the same."
)
PACKAGE = Path(__file__).parents[3]


def checks() -> Iterator[Check]:
    package = metadata.distribution("trialctl")
    found = _hashes(PACKAGE, "trialctl")
    if json.loads(package.read_text("direct_url.json") or "{}").get("dir_info", {}).get("editable"):
        for name in ("migrations", "reports", "web"):
            found |= _hashes(asset_folder(name), f"trialctl/_bundled/{name}")
        observed = f"This is an editable install, so there is nothing to compare with.\n{_digest(found)}"
        yield Check("File hashes", "Those of a released wheel", observed, "not-made")
        return
    # Not Distribution.files, which in later Pythons leaves out the files that are gone.
    rows = csv.reader((package.read_text("RECORD") or "").splitlines())
    recorded = {row[0]: row[1] for row in rows if row and row[0].startswith("trialctl/") and row[1]}
    changed = [name for name in sorted(found) if name in recorded and found[name] != recorded[name]]
    yield Check.equal("Files changed", "None", listed(changed))
    yield Check.equal("Files missing", "None", listed(sorted(recorded.keys() - found.keys())))
    yield Check.equal("Files added", "None", listed(sorted(found.keys() - recorded.keys())))
    yield Check.equal("Digest of all files", _digest(recorded), _digest(found))


def _hashes(folder: Path, prefix: str) -> dict[str, str]:
    """Spelled as in RECORD."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {f"{prefix}/{path.as_posix()}": _hash(folder / path) for path in paths if "__pycache__" not in path.parts}


def _hash(path: Path) -> str:
    return "sha256=" + urlsafe_b64encode(hashlib.sha256(path.read_bytes()).digest()).decode().rstrip("=")


def _digest(hashes: Mapping[str, str]) -> str:
    lines = "".join(f"{name},{hashes[name]}\n" for name in sorted(hashes))
    return f"{len(hashes)} files, SHA-256 {grouped(sha256(lines.encode(errors='replace')))}"
