"""Typed events, and their translation to and from stored records."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from types import ModuleType
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from trialctl.frozen import Frozen
from trialctl.ledger.keys import LedgerKey
from trialctl.ledger.record import FORMAT, Head, Record, Text, canonical, sha256, timestamp

REDACTED = "[redacted]"
_FREE_TEXT = object()
# Stored beside the event, so that it can be redacted.
FreeText = Annotated[str, _FREE_TEXT]


class Event(Frozen):
    """The class's name is the stored type, and its fields are the stored data: neither may be renamed."""

    version: ClassVar[int] = 1
    # The roles that may record it. The service asks for one of them, and verification checks it again.
    by: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def upgrade(cls, version: int, data: dict[str, Any]) -> dict[str, Any]:
        """Turn the data of `version` into that of the next. A class that raises its version overrides this."""
        raise ValueError(f"{cls.__name__} has no version {version}")


E = TypeVar("E", bound=Event, covariant=True)


@dataclass(frozen=True)
class Recorded(Generic[E]):
    seq: int
    time: datetime
    actor: str | None
    role: str | None
    key: str
    prev: str
    record: Record
    event: E

    @property
    def head(self) -> Head:
        return Head(self.seq, self.record.hash)


class NewerEvent(Exception):
    """Written by a later version of trialctl."""


Vocabulary = Mapping[str, type[Event]]
# Adds a person's signature to an event's finished body, before the ledger key signs it.
Countersign = Callable[[dict[str, Any]], None]


def vocabulary(module: ModuleType) -> Vocabulary:
    """The events that a module or its package defines."""
    classes = [value for value in vars(module).values() if isinstance(value, type) and issubclass(value, Event)]
    own = [kind for kind in classes if kind.__module__.startswith(module.__name__)]
    return {kind.__name__: kind for kind in own if not kind.__subclasses__()}


@cache
def free_text_fields(kind: type[Event]) -> tuple[str, ...]:
    return tuple(name for name, info in kind.model_fields.items() if _FREE_TEXT in info.metadata)


def seal(
    event: Event,
    stream: str,
    head: Head,
    time: datetime,
    actor: str | None,
    role: str | None,
    key: LedgerKey,
    countersign: Countersign | None = None,
) -> Record:
    data = event.model_dump(mode="json")
    written = {name: data.pop(name) for name in free_text_fields(type(event))}
    texts = {name: Text(secrets.token_hex(16), text) for name, text in written.items() if text}
    fields = {
        "format": FORMAT,
        "stream": stream,
        "seq": head.seq + 1,
        "prev": head.hash,
        "type": type(event).__name__,
        "version": event.version,
        "time": timestamp(time),
        "actor": actor,
        "role": role,
        "key": key.id,
        "data": data,
        "texts": {name: text.hash for name, text in texts.items()},
    }
    if countersign:
        countersign(fields)
    body = canonical(fields)
    digest = sha256(body)
    return Record(stream, head.seq + 1, body.decode(), digest, key.sign("event", digest), texts)


def decode(record: Record, body: Mapping[str, Any], known: Vocabulary) -> Recorded[Event]:
    kind = known.get(body["type"])
    if body["format"] > FORMAT or kind is None or body["version"] > kind.version:
        raise NewerEvent
    data = dict(body["data"])
    data.update({name: record.texts[name].text if name in record.texts else REDACTED for name in body["texts"]})
    for version in range(body["version"], kind.version):
        data = kind.upgrade(version, data)
    time = datetime.fromisoformat(body["time"])
    event = kind.model_validate(data)
    return Recorded(record.seq, time, body["actor"], body["role"], body["key"], body["prev"], record, event)


class TextRedacted(Event):
    """Says why a free text is gone. Any stream may hold it."""

    by = ("statistician", "investigator", "admin")
    entry: int
    field: str
    reason: FreeText
