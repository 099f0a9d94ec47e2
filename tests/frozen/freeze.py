"""Build a frozen fixture. Run it with scripts/freeze-fixtures."""

import argparse
import re
import shutil
import tempfile
from pathlib import Path

from tests.frozen import decisions, story, streams
from tests.frozen.expansion_story import expansion_bundle
from tests.frozen.models_story import models_bundle
from tests.support.site import PASSWORD, Site
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.ledger.record import FORMAT
from trialctl.service.site.backup import back_up
from trialctl.trial.workflows import newest_workflow
from trialctl.version import __version__

HERE = Path(__file__).parent
README = """\
# Frozen fixture

**For tests only. The private keys here are public, so never trust this `root.pem` or use this installation for a
trial.** The people and patients are made up. Every account's password is `{password}`.

Written by trialctl {version}, in format {format}. Every later version must open, verify and replay these files.
**A released fixture is never regenerated or edited.** If a test fails on it, mend the code. For new types of event,
add a fixture beside it: `scripts/freeze-fixtures format-{format}.N`, with the next free N.

| path | what |
|---|---|
| `installation/` | A SQLite installation with a closed trial, FU, and an open one, LEVELS. Open only a copy of it |
| `backup.zip` | Its backup, from just before the final report of FU |
| `report.pdf` | Report 3 of FU, approved |
| `bundle.zip` | An auditor's export of FU |
| `models.zip` | The bundle of a third trial, with a decision under every model, prior and selection |
| `expansion.zip` | The bundle of a fourth, on a ladder of regimens, with backfill and an expansion |
"""


def fixtures():
    """Oldest first: format-1, format-1.1, format-2."""
    return sorted(HERE.glob("format-*"), key=lambda folder: [int(part) for part in re.findall(r"\d+", folder.name)])


def build(folder):
    site = Site.create(folder / "installation", timezone="Europe/Paris")
    story.conduct_trials(site)
    # Before the final report, whose two PDFs would add a sixth to the fixture's size.
    back_up(site.installation, folder / "backup.zip")
    report, bundle = story.close_trial(site)
    if faults := site.verify().faults:
        raise RuntimeError(f"The new installation fails verification: {faults}")
    # In a copy, so that the installation stays small and quick to verify.
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "models.zip").write_bytes(models_bundle(site.copy(Path(scratch) / "copy")))
        (folder / "expansion.zip").write_bytes(expansion_bundle(site.copy(Path(scratch) / "another")))
    (site.folder / "checkpoints" / ".lock").unlink()
    (site.folder / "last-backup.txt").unlink()
    (folder / "report.pdf").write_bytes(report)
    (folder / "bundle.zip").write_bytes(bundle)
    (folder / "README.md").write_text(README.format(password=PASSWORD, version=__version__, format=FORMAT))


def builders(name, earlier):
    """By the name of a fixture's folder, as a pattern. Only the newest of each kind can be built."""
    return {
        rf"format-{FORMAT}(\.[0-9]+)?": build,
        f"method-{NEWEST_METHOD}": decisions.write,
        rf"workflow-{newest_workflow()}(\.[0-9]+)?": lambda folder: streams.write(folder, name, earlier),
    }


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="scripts/freeze-fixtures", description="Build a frozen fixture.")
    parser.add_argument("name", nargs="?", default=f"format-{FORMAT}", help="its folder in tests/frozen")
    parser.add_argument("--overwrite", action="store_true", help="replace a fixture that was never released")
    parser.add_argument("--earlier", type=Path, help="for a workflow: the installation that begin_trial.py made")
    options = parser.parse_args(arguments)
    target = HERE / options.name
    known = builders(options.name, options.earlier)
    builder = next((known[pattern] for pattern in known if re.fullmatch(pattern, options.name)), None)
    if builder is None:
        parser.error(f"name it format-{FORMAT}.N, method-{NEWEST_METHOD} or workflow-{newest_workflow()}")
    if options.name.startswith("workflow") and not options.earlier:
        parser.error("a workflow's streams need --earlier. See tests/frozen/begin_trial.py")
    if target.exists() and not options.overwrite:
        parser.error(f"{options.name} exists. Name a new fixture; or, if it was never released, add --overwrite")
    # Built elsewhere, so that a failure leaves the old one whole.
    with tempfile.TemporaryDirectory() as scratch:
        builder(Path(scratch))
        if target.exists():
            shutil.rmtree(target)
        shutil.copytree(scratch, target)


if __name__ == "__main__":
    main()
