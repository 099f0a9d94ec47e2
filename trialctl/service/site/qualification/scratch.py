"""A made-up trial in a temporary folder: run, signed, then altered in its PDF and in its ledger."""

from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from cryptography import x509
from sqlalchemy import delete, update

from trialctl.engine.values.observation import Outcome
from trialctl.ledger.record import sha256, trial_stream
from trialctl.ledger.schema import events
from trialctl.ledger.store import Store
from trialctl.reports.qualification import Check
from trialctl.roles import STATISTICIAN
from trialctl.service.installation import Installation
from trialctl.service.records import downloads
from trialctl.service.records.file_verification import verify_file
from trialctl.service.records.verification import Verification, verify_installation
from trialctl.service.site.demo import FIVE_FU
from trialctl.service.site.demo_site import DemoSite
from trialctl.service.trials import patients
from trialctl.trial.entries import Enrolment, Resolution

METHOD = (
    "A made-up trial runs in a temporary SQLite installation, which is then removed. Its doses range from 140 to 425. "
    "One patient at 140 leaves the MTD uniform, so the second dose is a quarter of the way up, 211.25, rounded down. "
    "Each alteration must be found as a fault of the kind named."
)
_TRIAL = "SCRATCH"
_END = b"%%EOF\n"


def checks() -> Iterator[Check]:
    with TemporaryDirectory(prefix="trialctl-scratch-") as folder:
        site = DemoSite(Path(folder) / "home")
        with closing(site.installation) as installation:
            yield _approved_dose(site)
            yield from _report(downloads.fetch_report(site.as_(STATISTICIAN), _TRIAL).pdf, installation.home.root())
            yield from _ledger(installation)


def _approved_dose(site: DemoSite) -> Check:
    site.open_trial(_TRIAL, FIVE_FU | {"cohort_size": 1, "alpha": {"start": 0.25}})
    session = site.as_(STATISTICIAN)
    dosed_on = site.today - timedelta(days=28)
    reason = "A made-up patient, dosed earlier."
    patients.record(session, _TRIAL, Enrolment(patient="SIM-01", dose=Decimal(140), dosed_on=dosed_on, reason=reason))
    patients.record(session, _TRIAL, Resolution(patient="SIM-01", outcome=Outcome.NO_DLT, resolved_on=site.today))
    return Check.equal("Second dose, signed and approved", "211.2", f"{site.approved_dose(_TRIAL):f}")


def _report(pdf: bytes, root: x509.Certificate) -> Iterator[Check]:
    found = verify_file(pdf, root)
    signers = [signer.role for signer in found.report.signatures] if found.report else []
    yield Check.equal("PDF as issued", "No fault", _faults(found))
    yield Check.equal("Its signatures", "statistician, investigator", ", ".join(signers))
    middle = pdf.index(b"stream\n") + 20
    flipped = pdf[:middle] + bytes([pdf[middle] ^ 1]) + pdf[middle + 1 :]
    yield _caught("One bit of the PDF changed", "changed", verify_file(flipped, root))
    yield _caught("Text added to the PDF", "appended", verify_file(pdf + b"% added\n", root))
    unapproved = pdf[: pdf.rindex(_END, 0, -len(_END)) + len(_END)]
    yield _caught("The PDF’s approval cut off", "approval-missing", verify_file(unapproved, root))


def _ledger(installation: Installation) -> Iterator[Check]:
    yield Check.equal("Ledger as written", "No fault", _faults(verify_installation(installation)))
    stream = trial_stream(_TRIAL)
    with installation.database.reading() as connection:
        records = list(Store(connection).read(stream))
    dosed = next(record for record in records if "SIM-01" in record.body)
    body = dosed.body.replace('"140"', '"150"')
    edit = update(events).filter_by(stream=stream, seq=dosed.seq)
    for name, kind, statement in (
        ("A patient’s dose edited", "edited", edit.values(body=body)),
        ("The same, with a new hash", "signature", edit.values(body=body, hash=sha256(body.encode()))),
        ("The last event deleted", "cut", delete(events).filter_by(stream=stream, seq=records[-1].seq)),
    ):
        with installation.database.reading() as connection:  # rolled back, so each alteration stands alone
            for verb in ("update", "delete"):
                connection.exec_driver_sql(f"DROP TRIGGER events_guard_{verb}")
            connection.execute(statement)
            found = verify_installation(installation, connection)
        yield _caught(f"{name}, with the triggers dropped", kind, found)


def _faults(found: Verification) -> str:
    kinds = dict.fromkeys(fault.kind for fault in found.faults)
    return f"Found: {', '.join(kinds)}" if kinds else "No fault"


def _caught(name: str, kind: str, found: Verification) -> Check:
    return Check.that(name, f"Found: {kind}", _faults(found), any(fault.kind == kind for fault in found.faults))
