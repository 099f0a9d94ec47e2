"""One-time codes (RFC 6238): six digits every 30 seconds, as authenticator apps make them."""

import re
from datetime import datetime, timedelta

import pyotp


def new_secret() -> str:
    return pyotp.random_base32()


def is_secret(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Z2-7]{32}", text))


def setup_address(secret: str, account: str, organisation: str) -> str:
    """What the QR code holds. A colon would end the issuer's name."""
    return pyotp.TOTP(secret).provisioning_uri(name=account, issuer_name=f"trialctl {organisation.replace(':', '')}")


def step_of(secret: str, code: str, now: datetime, after: int) -> int | None:
    """The time step that `code` belongs to, if later than `after`. One step either way allows for a phone's clock."""
    code = "".join(code.split())
    generator = pyotp.TOTP(secret)
    if not re.fullmatch(r"[0-9]{6}", code):
        return None
    times = (now + timedelta(seconds=drift * generator.interval) for drift in (-1, 0, 1))
    step = max((generator.timecode(time) for time in times if generator.verify(code, for_time=time)), default=after)
    return step if step > after else None
