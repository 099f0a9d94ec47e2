"""The installation's own ledger: all of `verify` if that is quick, and otherwise its chains."""

from collections.abc import Callable, Iterator, Sequence

from sqlalchemy import func, select

from trialctl.audit.installation_check import InstallationCheck
from trialctl.audit.trial_check import TrialCheck
from trialctl.engine.values.wording import counted
from trialctl.identity.certificates import fingerprint
from trialctl.ledger.record import Fault
from trialctl.ledger.schema import events
from trialctl.ledger.store import Store
from trialctl.reports.formats import grouped
from trialctl.reports.qualification import Check
from trialctl.service.installation import Installation
from trialctl.service.records.verification import verify_installation
from trialctl.service.site.qualification.wording import listed
from trialctl.trial.events import RecommendationIssued

METHOD = (
    "The checks of “trialctl verify”, which only read: hashes, signatures and checkpoints, then each decision "
    "replayed and each stored report opened. The last two are left out if they would take too long."
)
# Replaying a decision and opening its report is nearly all of the time that `verify` takes.
MOST_DECISIONS = 40


class _ChainsOnly(InstallationCheck):
    def trial(self, stream: str, replays: Callable[[int], bool] = lambda _: True) -> TrialCheck:
        return super().trial(stream, lambda _: False)

    def open_files(self, check: TrialCheck) -> None:
        pass


def count_decisions(installation: Installation) -> int:
    issued = events.c.body.contains(f'"type":"{RecommendationIssued.__name__}"')
    with installation.database.reading() as connection:
        return connection.scalar(select(func.count()).where(issued)) or 0


def checks(installation: Installation) -> Iterator[Check]:
    decisions = count_decisions(installation)
    if decisions > MOST_DECISIONS:
        yield _chains(installation)
        observed = f"{counted(decisions, 'decision')} would take too long here. Run “trialctl verify” as well."
        yield Check("Decisions and reports", "Each replays and verifies", observed, "not-made")
        return
    found = verify_installation(installation)
    counts = {"trial": len(found.trials), "event": found.events, "decision": found.decisions, "report": found.reports}
    scope = ", ".join(counted(count, noun) for noun, count in counts.items())
    yield _faultless("Chains, decisions and reports", installation, found.faults, "\n".join([scope, *found.notes[:4]]))


def _chains(installation: Installation) -> Check:
    home = installation.home
    checkpoints = {stream: home.checkpoints.latest(stream) for stream in home.checkpoints.streams()}
    with installation.database.reading() as connection:
        check = _ChainsOnly(Store(connection), home.root(), home.keyring(), checkpoints)
        check.everything()
    scope = counted(sum(head.seq for head in check.heads.values()), "event")
    return _faultless("Chains only", installation, check.faults, scope)


def _faultless(name: str, installation: Installation, faults: Sequence[Fault], scope: str) -> Check:
    expected = f"No fault, under the root certificate with SHA-256 {grouped(fingerprint(installation.home.root()))}"
    return Check.that(name, expected, f"{listed(faults, 'No fault')}\nChecked: {scope}", not faults)
