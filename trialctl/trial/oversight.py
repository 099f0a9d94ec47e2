"""What the boards' determinations mean for a trial: when its IRB approval ends, and what they object to."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from trialctl.trial.events import Board, DeterminationSigned, DocumentKind, Finding, Subject
from trialctl.trial.state import Trial

# A continuing review is commonly due one to two months before the approval ends.
NOTICE = timedelta(days=60)
BOARDS: dict[Board, str] = {"irb": "IRB", "safety-board": "safety board"}
FINDINGS: dict[Finding, str] = {
    "acknowledged": "acknowledged",
    "approved": "approved",
    "changes-required": "required changes to",
    "disapproved": "disapproved",
    "suspended": "suspended the trial over",
}
DOCUMENT_KINDS: dict[DocumentKind, str] = {
    "minutes": "committee minutes",
    "irb-letter": "IRB letter",
    "other": "document",
}


def in_order_of_decision(trial: Trial) -> list[DeterminationSigned]:
    """A letter that is filed late must not undo a later decision."""
    return sorted((one.said for one in trial.determinations), key=lambda said: said.decided_on)


def irb_approval_ends(trial: Trial) -> dict[str | None, date]:
    """The last day of each approval, by site. None is the whole trial's. The latest decision counts."""
    return {one.site: one.expires_on for one in in_order_of_decision(trial) if one.expires_on}


def irb_approval_in_words(trial: Trial) -> str:
    """Such as "until 2027-03-01, and at site B until 2027-01-31". Empty if no end is on record."""
    ends = sorted(irb_approval_ends(trial).items(), key=lambda pair: pair[0] or "")
    return ", and ".join(f"at site {site} until {end}" if site else f"until {end}" for site, end in ends)


def irb_lapse(trial: Trial, site: str | None, day: date) -> date | None:
    """The last day of an approval that this site needs, if it is before `day`."""
    ends = irb_approval_ends(trial)
    return min((ends[key] for key in (None, site) if key in ends and ends[key] < day), default=None)


def expiring_approvals(
    trial: Trial, now: datetime, seen_from: str | None = None
) -> Iterator[tuple[str | None, date, int]]:
    """The site, the last day and the days left, of each that ends soon or has ended."""
    for site, end in irb_approval_ends(trial).items() if not trial.closed else ():
        if (left := end - trial.today(now, site or seen_from)) <= NOTICE:
            yield site, end, left.days


def objections(trial: Trial) -> list[DeterminationSigned]:
    """Each stands until the same board approves the same thing. An acknowledgement lifts nothing."""
    standing: dict[tuple[Board, str | None, Subject, bool], DeterminationSigned] = {}
    for one in in_order_of_decision(trial):
        if one.finding == "approved":
            for key in [key for key, objection in standing.items() if lifts(one, objection)]:
                del standing[key]
        elif one.finding != "acknowledged":
            standing[one.board, one.site, one.subject, stops_the_trial(one)] = one
    return list(standing.values())


def lifts(approval: DeterminationSigned, objection: DeterminationSigned) -> bool:
    if approval.finding != "approved" or (approval.board, approval.site) != (objection.board, objection.site):
        return False
    return approval.subject == objection.subject or (approval.subject == Subject() and not objection.subject.amendment)


def stops_the_trial(said: DeterminationSigned) -> bool:
    return said.finding == "suspended" or (said.finding == "disapproved" and said.subject == Subject())


def determination_in_words(said: DeterminationSigned) -> str:
    board = BOARDS[said.board] + (f" of site {said.site}" if said.site else "")
    what = f"{FINDINGS[said.finding]} {said.subject}".removesuffix(" over the protocol")
    until = f" Its approval of the trial lasts until {said.expires_on}." if said.expires_on else ""
    return f"The {board} {what} on {said.decided_on} (reference {said.reference}).{until}"


def past_lapses(trial: Trial) -> Iterator[str]:
    ends: dict[str | None, date] = {}
    for one in in_order_of_decision(trial):
        if one.expires_on:
            if (end := ends.get(one.site)) and (one.decided_on - end).days > 1:
                where = f" of site {one.site}" if one.site else ""
                yield f"The IRB approval{where} ran out on {end}, and was not renewed until {one.decided_on}."
            ends[one.site] = one.expires_on


def oversight_warnings(trial: Trial, now: datetime, seen_from: str | None = None) -> Iterator[str]:
    for site, end, left in expiring_approvals(trial, now, seen_from):
        approval = "The IRB approval" + (f" of site {site}" if site else "")
        if left < 0:
            yield f"{approval} ran out on {end}. Nobody is enrolled under it until a reviewer records its renewal."
        else:
            when = "today" if left == 0 else "tomorrow" if left == 1 else f"in {left} days"
            yield f"{approval} runs out {when}, on {end}. Ask for its renewal."
    for one in objections(trial) if not trial.closed else ():
        number = one.subject.amendment
        if number is None or trial.amendments[number - 1].stage in ("proposed", "signed"):
            yield determination_in_words(one)
