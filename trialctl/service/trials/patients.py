"""Recording an entry about a patient. The command line, the pages and the API all come here."""

from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, write_trial
from trialctl.trial.entries import Entry


def record(session: Session, trial: str, entry: Entry) -> Receipt:
    with write_trial(session, trial, entry.by) as work:
        return work.record(entry.events(work.context))
