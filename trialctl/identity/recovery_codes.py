"""Codes that stand in for a lost authenticator app, each once."""

import re
import secrets
import textwrap

from trialctl.ledger.record import sha256

COUNT = 8
# Digits, since the field for a one-time code brings up a numeric keypad; and enough that a plain hash protects them.
_DIGITS = 24


def new_codes() -> list[str]:
    return [" ".join(textwrap.wrap(f"{secrets.randbelow(10**_DIGITS):0{_DIGITS}}", 4)) for _ in range(COUNT)]


def digest_of_code(code: str) -> str:
    return sha256(re.sub(r"[\s-]", "", code).encode(errors="replace"))
