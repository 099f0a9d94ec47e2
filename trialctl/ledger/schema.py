"""The tables as the current migration leaves them."""

from sqlalchemy import BigInteger, Column, LargeBinary, MetaData, Table, Text

# Every schema revision, oldest first. Listed here so that start-up need not import Alembic.
REVISIONS = ("0001", "0002")
# Those that only add tables. They need no backup, so the first command applies them.
ADDITIONS = ("0002",)

metadata = MetaData()

events = Table(
    "events",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("seq", BigInteger, primary_key=True, autoincrement=False),
    Column("body", Text, nullable=False),
    Column("hash", Text, nullable=False),
    Column("signature", Text, nullable=False),
)
texts = Table(
    "texts",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("seq", BigInteger, primary_key=True, autoincrement=False),
    Column("field", Text, primary_key=True),
    Column("salt", Text),
    Column("text", Text),
)
files = Table(
    "files",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
secrets = Table(
    "secrets",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
# Not guarded, so that a redaction can remove one. The ledger holds each one's hash.
documents = Table(
    "documents",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("content", LargeBinary, nullable=False),
)
# No part of the record. Times are written as an event's are, and so sort as text.
notifications = Table(
    "notifications",
    metadata,
    Column("id", Text, primary_key=True),
    Column("account", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("trial", Text),
    Column("number", BigInteger),
    Column("created", Text, nullable=False),
    Column("read", Text),
    Column("mail_due", Text, index=True),  # null if there is nothing to send
    Column("mail_claimed", Text),  # until then, one sender has it
    Column("mailed", Text),
    Column("attempts", BigInteger, nullable=False),
    Column("error", Text),
)

# The two caches. Neither is believed: a snapshot is signed, and a membership only says where to look.
snapshots = Table(
    "snapshots",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("body", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("signature", Text, nullable=False),
)
memberships = Table(
    "memberships",
    metadata,
    Column("account", Text, primary_key=True),
    Column("trial", Text, primary_key=True),
)
