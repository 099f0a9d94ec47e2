"""What EX says of how much of the drug a subject got within the DLT period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal, InvalidOperation
from itertools import pairwise

from trialctl.exchange.sdtm.datasets import SdtmRecord
from trialctl.exchange.sdtm.dates import span_of

_TIMES_A_DAY = {"BID": 2, "TID": 3, "QID": 4}
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Exposure:
    frequency: str
    days: int  # on which the subject had any of the drug
    full_days: Decimal  # the same, with a reduced dose counted as part of a day
    last_day: date | None  # None where a record has no end, so that the treatment may go on


def amount_of(record: SdtmRecord) -> Decimal | None:
    try:
        amount = Decimal(record["EXDOSE"])
    except InvalidOperation:
        return None
    return amount if amount.is_finite() and abs(amount.adjusted()) < 20 else None


def is_given(record: SdtmRecord) -> bool:
    return record["EXOCCUR"] != "N" and amount_of(record) != 0


def times_a_day(record: SdtmRecord) -> int:
    frequency = record["EXDOSFRQ"].upper()
    hours = re.fullmatch(r"Q([1-9][0-9]?)H", frequency)
    return max(1, 24 // int(hours[1])) if hours else _TIMES_A_DAY.get(frequency, 1)


def exposure_of(records: Sequence[SdtmRecord], first: SdtmRecord, dosed_on: date, end: date) -> Exposure:
    """Of the escalated treatment, from the first dose to the day before `end`. A partial date gives the least."""
    dated = sorted(
        ((span[1], record) for record in records if (span := span_of(record["EXSTDTC"]))), key=lambda pair: pair[0]
    )
    starts = sorted({start for start, _ in dated})
    following = dict(pairwise(starts))
    full = amount_of(first) or Decimal(1)
    shares: dict[date, Decimal] = {}
    last_day: date | None = dosed_on
    for start, record in dated:
        stated = span_of(record["EXENDTC"])
        if stated:
            until = max(start, stated[0])
        elif record["EXDOSFRQ"].upper() == "ONCE":
            until = start
        else:
            until = following[start] - _DAY if start in following else date.max
        if not is_given(record):
            continue
        last_day = None if until == date.max else max(until, last_day or until)
        share = min(Decimal(1), (amount_of(record) or full) / full)
        for offset in range((min(until, end - _DAY) - max(start, dosed_on)).days + 1):
            day = max(start, dosed_on) + timedelta(days=offset)
            shares[day] = max(share, shares.get(day, share))
    return Exposure(first["EXDOSFRQ"].upper(), len(shares), sum(shares.values(), Decimal(0)), last_day)


def share_received(exposure: Exposure, everyone: Sequence[Exposure], window: int) -> int:
    """In per cent. EX does not hold the schedule, so the subject with the most days at that frequency stands for it."""
    peers = (other.days for other in everyone if other.frequency == exposure.frequency and other.last_day)
    planned = max(peers, default=window) if exposure.last_day else window
    return int(100 * exposure.full_days / max(planned, 1))
