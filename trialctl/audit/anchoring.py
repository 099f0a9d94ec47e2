"""Check timestamp tokens against a stream, and say how far and how promptly they anchor it. No I/O and no clock."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta

from cryptography import x509

from trialctl.engine.values.wording import counted
from trialctl.identity.certificates import fingerprint
from trialctl.ledger.record import Fault, Record
from trialctl.ledger.times import is_ahead
from trialctl.ledger.timestamp_folder import token_place
from trialctl.text import moment

TOLERANCE_DAYS = 2

TokenFile = tuple[str, bytes]  # name, content


@dataclass(frozen=True)
class AnchorLimit:
    """The auditor's own knowledge. Nothing in the installation can say it, since a forger would change that too."""

    since: date
    now: datetime
    days: int = TOLERANCE_DAYS

    def is_missed(self, dated: datetime, stamped: datetime | None) -> bool:
        start = max(dated, datetime.combine(self.since, time(), UTC))
        return (stamped or self.now) - start > timedelta(days=self.days)

    def is_postdated(self, dated: datetime, stamped: datetime | None) -> bool:
        return dated - (stamped or self.now) > timedelta(days=self.days)


@dataclass(frozen=True)
class AnchorPolicy:
    """What the verifier brings."""

    trusted: tuple[x509.Certificate, ...] = ()
    outside: tuple[TokenFile, ...] = ()
    limit: AnchorLimit | None = None
    expected: bool = False  # an authority is named, so having no token at all is worth saying


NO_POLICY = AnchorPolicy()


@dataclass(frozen=True)
class Anchor:
    """How one stream stands. Only tokens from a trusted authority anchor anything."""

    stream: str
    events: int
    anchored_to: int
    anchored_at: datetime | None
    longest_delay_seconds: int | None
    longest_delay_event: int | None
    unchecked_tokens: int
    unstamped_signatures: int

    def __str__(self) -> str:
        if self.anchored_at:
            text = (
                f"is anchored up to event {self.anchored_to} of {self.events}, at {moment(self.anchored_at)}. "
                f"The longest wait for a timestamp was {_span(timedelta(seconds=self.longest_delay_seconds or 0))}, "
                f"at event {self.longest_delay_event}."
            )
        elif self.unchecked_tokens:
            text = f"has {counted(self.unchecked_tokens, 'timestamp')}, UNCHECKED."
        else:
            text = "is not anchored by any timestamp."
        if self.unstamped_signatures:
            text += f" `trialctl timestamp` has yet to stamp {counted(self.unstamped_signatures, 'signature')}."
        return f"{self.stream} {text}"


@dataclass(frozen=True)
class _Dated:
    seq: int
    time: datetime
    signed: bool


@dataclass
class AnchorCheck:
    policy: AnchorPolicy
    faults: list[Fault] = field(default_factory=list)
    anchors: list[Anchor] = field(default_factory=list)
    _remarks: list[str] = field(default_factory=list)
    _tokens: dict[str, list[tuple[int, TokenFile]]] = field(default_factory=lambda: defaultdict(list))

    def take(self, tokens: Iterable[TokenFile]) -> None:
        """The record's own tokens. Those from outside join them."""
        for name, content in sorted({*tokens, *self.policy.outside}):
            if place := token_place(name):
                self._tokens[place[0]].append((place[1], (name, content)))
            else:
                message = f"The file {name!r} is not named as a timestamp is. Give it back its name, or remove it."
                self.faults.append(Fault("timestamp", "", None, message))

    @property
    def streams(self) -> set[str]:
        return set(self._tokens)

    @property
    def notes(self) -> list[str]:
        notes = [*map(str, self.anchors), *self._remarks]
        if any(anchor.unchecked_tokens for anchor in self.anchors):
            notes.append("Unchecked timestamps prove nothing. Run `trialctl verify --timestamp-cert FILE`.")
        if self.anchors:
            notes += [f"Trusted for timestamps: SHA-256 {fingerprint(one)}" for one in self.policy.trusted]
        return notes

    def stream(self, stream: str, records: Iterable[Record], *, is_copy: bool = False) -> None:
        """The chain is checked elsewhere. A copy, such as a bundle, may end before the latest outside token."""
        policy = self.policy
        if not (self._tokens or policy.trusted or policy.limit or policy.expected):
            return
        hashes, events = {}, []
        for record in records:
            hashes[record.seq] = record.hash
            if dated := _dated(record):
                events.append(dated)
            elif policy.limit:  # else a time in an odd form would excuse a forged event from its deadline
                self.faults.append(Fault("unanchored", stream, record.seq, "its time cannot be read"))
        length = max(hashes, default=0)
        tokens = self._tokens.get(stream, [])
        if is_copy and (later := {one for one in tokens if one[0] > length and one[1] in policy.outside}):
            self._remarks.append(f"The outside timestamps go on to event {max(later)[0]}, which this file lacks.")
            tokens = [one for one in tokens if one not in later]
        stamps = self._stamps(stream, tokens, hashes)
        believed = stamps if policy.trusted else []
        first = _first_stamps(events, believed)
        self._judge(stream, events, first)
        last = max((seq for seq, _ in believed), default=0)
        covered = max((seq for seq, _ in stamps), default=0)
        waits = {one.seq: max(first[one.seq] - one.time, timedelta()) for one in events if one.seq in first}
        slowest = max(waits, key=waits.__getitem__, default=None)
        self.anchors.append(
            Anchor(
                stream,
                events=length,
                anchored_to=last,
                anchored_at=first.get(last),
                longest_delay_seconds=None if slowest is None else int(waits[slowest].total_seconds()),
                longest_delay_event=slowest,
                unchecked_tokens=len(stamps) - len(believed),
                unstamped_signatures=sum(one.signed and one.seq > covered for one in events),
            )
        )

    def _stamps(
        self, stream: str, tokens: Sequence[tuple[int, TokenFile]], hashes: dict[int, str]
    ) -> list[tuple[int, datetime]]:
        """The position and time of each token that is sound and is over an event of this stream."""
        if not tokens:
            return []
        from trialctl.reports.timestamp_token import BadToken, read_token

        stamps = []
        for seq, (name, content) in sorted(tokens):
            try:
                found = read_token(content, self.policy.trusted)
            except BadToken as error:
                self.faults.append(Fault("timestamp", stream, seq, f"the token {name} {error}"))
                continue
            if hashes.get(seq) == found.digest:
                stamps.append((seq, found.time))
                continue
            kind, what = ("forked", "is not the event that was") if seq in hashes else ("cut", "is gone, but was")
            self.faults.append(Fault(kind, stream, seq, f"it {what} stamped at {moment(found.time)}, in {name}"))
        return stamps

    def _judge(self, stream: str, events: Sequence[_Dated], first: dict[int, datetime]) -> None:
        if ahead := [one for one in events if one.seq in first and is_ahead(one.time, first[one.seq])]:
            self._remarks.append(
                f"{stream}, event {ahead[0].seq}, is dated {_span(ahead[0].time - first[ahead[0].seq])} AFTER its "
                f"timestamp{_others(ahead)}. Check the server's clock."
            )
        if not (limit := self.policy.limit):
            return
        missed = [one for one in events if limit.is_missed(one.time, first.get(one.seq))]
        if late := [one for one in missed if one.seq in first]:
            what = f"was first stamped at {moment(first[late[0].seq])}"
            self._fault("anchored-late", stream, late, what)
        if bare := [one for one in missed if one.seq not in first]:
            self._fault("unanchored", stream, bare, "has no timestamp")
        # Else a date in the future would put off an event's deadline for good.
        if postdated := [one for one in events if limit.is_postdated(one.time, first.get(one.seq))]:
            self._fault("postdated", stream, postdated, "existed well before then")

    def _fault(self, kind: str, stream: str, events: Sequence[_Dated], what: str) -> None:
        message = f"it is dated {moment(events[0].time)}, but {what}{_others(events)}"
        self.faults.append(Fault(kind, stream, events[0].seq, message))


def _dated(record: Record) -> _Dated | None:
    try:
        body = json.loads(record.body)
        signature = body["data"].get("signature")
        # A signature states a time of its own, which must not be backdated under an event of today.
        claims = [body["time"], *([signature["time"]] if signature else [])]
        earliest = min(datetime.fromisoformat(claim).astimezone(UTC) for claim in claims)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        return None
    return _Dated(record.seq, earliest, bool(signature))


def _first_stamps(events: Sequence[_Dated], stamps: Iterable[tuple[int, datetime]]) -> dict[int, datetime]:
    """For each event, the earliest token over it or over a later one."""
    waiting = sorted((one.seq for one in events), reverse=True)
    first = {}
    for seq, stamped in sorted(stamps, key=lambda stamp: stamp[1]):
        while waiting and waiting[-1] <= seq:
            first[waiting.pop()] = stamped
    return first


def _others(events: Sequence[_Dated]) -> str:
    return f"; likewise {counted(len(events) - 1, 'later event')}" if len(events) > 1 else ""


def _span(span: timedelta) -> str:
    for unit, size in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if span.total_seconds() >= 2 * size:
            return counted(round(span.total_seconds() / size), unit)
    return counted(int(span.total_seconds()), "second")
