"""One typed entry for each request about a patient, with all of its checks.

The command line, the pages, the API and imports each build one, and its `events` are recorded. What happened is
recorded; what cannot have happened is refused. An entry is not stored, so it may change where an event may not.
"""

from trialctl.trial.entries.corrections import RecordCorrection
from trialctl.trial.entries.deaths import Death, DeathCorrection
from trialctl.trial.entries.deviations import DeviationNote
from trialctl.trial.entries.enrolments import Enrolment
from trialctl.trial.entries.entry import Entry, EntryContext
from trialctl.trial.entries.outcomes import FollowUp, Resolution
from trialctl.trial.entries.suspected_dlts import Dismissal, SuspectedDlt
from trialctl.trial.entries.toxicities import Toxicity, ToxicityCorrection
from trialctl.trial.entries.voids import Void
from trialctl.trial.entries.withdrawals import Withdrawal, WithdrawalCorrection

__all__ = [
    "Death",
    "DeathCorrection",
    "DeviationNote",
    "Dismissal",
    "Enrolment",
    "Entry",
    "EntryContext",
    "FollowUp",
    "RecordCorrection",
    "Resolution",
    "SuspectedDlt",
    "Toxicity",
    "ToxicityCorrection",
    "Void",
    "Withdrawal",
    "WithdrawalCorrection",
]
