"""Which news is announced as a warning. Green would say that all is well."""

from trialctl.ledger.event import Event
from trialctl.service.trial_access import Receipt
from trialctl.trial import events as ev
from trialctl.trial.explain.narrative import Line


def graded_lines(receipt: Receipt) -> list[tuple[Line, bool]]:
    """Each sentence of the receipt, and whether it is grave."""
    events = {one.seq: one.event for one in receipt.events}
    harmful = {harm.since for harm in receipt.trial.harms() if harm.dlt or harm.is_alert}
    return [
        (line, line.deviation or line.seq in harmful or _is_grave(events.get(line.seq))) for line in receipt.lines()
    ]


def tone_of(receipt: Receipt) -> str:
    # A stopping rule holds the trial with no event of its own.
    grave = receipt.warnings or receipt.trial.phase == "on hold" or any(grave for _, grave in graded_lines(receipt))
    return "warning" if grave else "success"


def _is_grave(event: Event | None) -> bool:
    match event:
        case ev.DeterminationSigned():
            return event.finding not in ("approved", "acknowledged")
        case ev.PatientEnrolled() | ev.EnrolmentCorrected():
            return bool(event.cover.dose_warnings)
    return isinstance(event, ev.DltSuspected | ev.TrialHeld | ev.ReportDeclined)
