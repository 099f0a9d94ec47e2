"""Attached documents, which can be erased, and notifications. It only adds tables."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# Whoever may append events gets the new tables too, or their next DLT would be refused with its notification.
GRANTS = """
DO $$ DECLARE grantee regrole; BEGIN
  FOR grantee IN SELECT acl.grantee FROM pg_class, aclexplode(relacl) acl
    WHERE pg_class.oid = 'events'::regclass AND acl.privilege_type = 'INSERT' AND acl.grantee <> 0
  LOOP
    EXECUTE 'GRANT SELECT, INSERT, DELETE ON documents TO ' || grantee;
    EXECUTE 'GRANT SELECT, INSERT, UPDATE ON notifications TO ' || grantee;
  END LOOP;
END $$
"""


def upgrade() -> None:
    op.create_table(
        "documents",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "notifications",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("account", sa.Text, nullable=False, index=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("trial", sa.Text),
        sa.Column("number", sa.BigInteger),
        sa.Column("created", sa.Text, nullable=False),
        sa.Column("read", sa.Text),
        sa.Column("mail_due", sa.Text, index=True),
        sa.Column("mail_claimed", sa.Text),
        sa.Column("mailed", sa.Text),
        sa.Column("attempts", sa.BigInteger, nullable=False),
        sa.Column("error", sa.Text),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute(GRANTS)
