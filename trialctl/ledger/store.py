"""Reading and writing the tables within one transaction."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, Table, delete, insert, select, update

from trialctl.errors import LedgerFault
from trialctl.ledger import schema
from trialctl.ledger.notification_table import NotificationTable
from trialctl.ledger.record import Head, Record, Text, sha256

_PAGE = 1000


class Store:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.files = Blobs(connection, schema.files)
        self.secrets = Blobs(connection, schema.secrets)
        self.notifications = NotificationTable(connection)

    def streams(self) -> list[str]:
        return sorted(map(_text, self.connection.scalars(select(schema.events.c.stream).distinct())))

    def head(self, stream: str) -> Head:
        events = schema.events.c
        query = select(events.seq, events.hash).where(events.stream == stream).order_by(events.seq.desc()).limit(1)
        row = self.connection.execute(query).first()
        return Head(*row) if row else Head()

    def holds(self, stream: str, head: Head) -> bool:
        query = select(schema.events.c.hash).filter_by(stream=stream, seq=head.seq)
        return bool(self.connection.scalar(query) == head.hash)

    def read(self, stream: str, after: int | None = None) -> Iterator[Record]:
        """The stream in order, a page in memory at a time."""
        events = schema.events.c
        query = select(events.seq, events.body, events.hash, events.signature).where(events.stream == stream)
        while True:
            page = query if after is None else query.where(events.seq > after)
            rows = self.connection.execute(page.order_by(events.seq).limit(_PAGE)).all()
            if not rows:
                return
            after = rows[-1].seq
            texts = self._texts(stream, rows[0].seq, rows[-1].seq)
            for seq, body, digest, signature in rows:
                number = seq if isinstance(seq, int) else 0
                yield Record(stream, number, _text(body), _text(digest), _text(signature), texts.get(seq, {}))
            if len(rows) < _PAGE:
                return

    def append(self, record: Record) -> None:
        place = {"stream": record.stream, "seq": record.seq}
        row = {**place, "body": record.body, "hash": record.hash, "signature": record.signature}
        self.connection.execute(insert(schema.events), row)
        for name, text in record.texts.items():
            self.connection.execute(insert(schema.texts), {**place, "field": name, **vars(text)})

    def erase_text(self, stream: str, seq: int, field: str) -> None:
        self.connection.execute(
            update(schema.texts).filter_by(stream=stream, seq=seq, field=field).values(salt=None, text=None)
        )

    def document(self, stream: str, number: int) -> bytes | None:
        """As it is stored. The caller compares it with the hash on record."""
        try:
            content = self.connection.scalar(select(schema.documents.c.content).filter_by(stream=stream, number=number))
        except TypeError:
            return b""
        # SQLite lets a tampered column hold any type.
        return content if content is None or isinstance(content, bytes) else b""

    def save_document(self, stream: str, number: int, content: bytes) -> None:
        self.connection.execute(insert(schema.documents), {"stream": stream, "number": number, "content": content})

    def erase_document(self, stream: str, number: int) -> None:
        self.connection.execute(delete(schema.documents).filter_by(stream=stream, number=number))

    def snapshot(self, stream: str) -> tuple[str, str, str] | None:
        """The cached state's body, key and signature."""
        row = self.connection.execute(select(schema.snapshots).filter_by(stream=stream)).first()
        return (_text(row.body), _text(row.key), _text(row.signature)) if row else None

    def save_snapshot(self, stream: str, body: str, key: str, signature: str) -> None:
        self.connection.execute(delete(schema.snapshots).filter_by(stream=stream))
        row = {"stream": stream, "body": body, "key": key, "signature": signature}
        self.connection.execute(insert(schema.snapshots), row)

    def memberships(self, **only: str) -> set[tuple[str, str]]:
        """Cached (account, trial) pairs."""
        rows = self.connection.execute(select(schema.memberships).filter_by(**only))
        return {(_text(row.account), _text(row.trial)) for row in rows}

    def set_membership(self, account: str, trial: str, member: bool) -> None:
        self.connection.execute(delete(schema.memberships).filter_by(account=account, trial=trial))
        if member:
            self.connection.execute(insert(schema.memberships), {"account": account, "trial": trial})

    def clear_caches(self) -> None:
        self.connection.execute(delete(schema.snapshots))
        self.connection.execute(delete(schema.memberships))

    def _texts(self, stream: str, first: int, last: int) -> dict[int, dict[str, Text]]:
        texts = schema.texts.c
        query = select(schema.texts).where(texts.stream == stream, texts.seq.between(first, last))
        found: dict[int, dict[str, Text]] = defaultdict(dict)
        for row in self.connection.execute(query.where(texts.text.is_not(None))):
            found[row.seq][row.field] = Text(_text(row.salt), _text(row.text))
        return found


class Blobs:
    """Contents stored under their SHA-256, which an event names: so they cannot be swapped unseen."""

    def __init__(self, connection: Connection, table: Table) -> None:
        self._connection = connection
        self._table = table

    def put(self, content: bytes) -> str:
        digest = sha256(content)
        if self._connection.scalar(select(self._table.c.hash).filter_by(hash=digest)) is None:
            self._connection.execute(insert(self._table), {"hash": digest, "content": content})
        return digest

    def find(self, digest: str) -> bytes | None:
        """None if it is missing or changed."""
        # SQLite lets a tampered column hold text, which LargeBinary cannot convert.
        query = select(self._table.c.content).filter_by(hash=digest)
        try:
            content = self._connection.scalar(query)
        except TypeError:
            return None
        return content if isinstance(content, bytes) and sha256(content) == digest else None

    def get(self, digest: str) -> bytes:
        content = self.find(digest)
        if content is None:
            raise LedgerFault(
                f"An entry in the table `{self._table.name}` is missing or was changed. "
                "Run `trialctl verify`, and tell your administrator."
            )
        return content

    def remove(self, digest: str) -> None:
        self._connection.execute(delete(self._table).filter_by(hash=digest))


def _text(value: Any) -> str:
    # SQLite lets any column hold any type, and a tampered one must show as a fault.
    return value if isinstance(value, str) else repr(value)
