"""Which adverse events are DLTs. SDTM has no variable for that, so each sponsor has its own."""

import re
from collections.abc import Iterator, Mapping

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem, invalid
from trialctl.exchange.patients.cells import usual_outcome
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.sdtm.datasets import Dataset, SdtmRecord
from trialctl.text import quoted

_DLT = re.compile(r"(?i)dlt|dose.?limiting")
_PLACE = "--dlt-flag"


def dlt_flags(datasets: Mapping[str, Dataset], layout: Layout, problems: list[Problem]) -> dict[int, Outcome]:
    """By the number of the AE record. One with an empty flag is absent."""
    events = datasets["AE"]
    supplement = datasets["SUPPAE"].entries if "SUPPAE" in datasets else ()
    likely = _likely_flags(events, supplement)
    options = " or ".join(f'--dlt-flag "{option_text(one)}"' for one in likely) or "--dlt-flag NAME, or NAME=VALUE"
    if_none = "" if likely else " If there has been no DLT, and so no flag, give --dlt-flag none."
    name, _, wanted = (part.strip() for part in (layout.dlt_flag or "").upper().partition("="))
    if name == "NONE" and not likely:
        return {}
    if name in events.variables:
        flags = [(event, event, name) for event in events.entries]
    elif qualifiers := [one for one in supplement if one["QNAM"].upper() == name]:
        flags = [(event, one, "QVAL") for one in qualifiers for event in _qualified(one, events, problems)]
    else:
        asked = f"{quoted(name)} is no flag of these data." if name else "is needed for SDTM."
        raise invalid(_PLACE, f"{asked} Name the variable of AE or SUPPAE that marks a DLT: {options}.{if_none}")
    if wanted and not any(source[variable].upper() == wanted for _, source, variable in flags):
        raise invalid(_PLACE, f"no event has the value {quoted(wanted)}. Check it: {options}.{if_none}")
    found: dict[int, Outcome] = {}
    for event, source, variable in flags:
        if source[variable] and found.get(event.number) is not Outcome.DLT:
            found[event.number] = _meaning(source, variable, wanted, layout, problems)
    return found


def _likely_flags(events: Dataset, supplement: tuple[SdtmRecord, ...]) -> list[str]:
    names = [name for name in events.variables if _DLT.search(name)]
    names += [one["QNAM"] for one in supplement if _DLT.search(one["QNAM"] + one["QLABEL"])]
    categories = ((name, one[name]) for one in events.entries for name in ("AECAT", "AESCAT"))
    names += [
        f"{name}={value}" for name, value in categories if _DLT.search(value) and not re.search("(?i)non?t?\\b", value)
    ]
    return list(dict.fromkeys(names))[:5]


def _qualified(qualifier: SdtmRecord, events: Dataset, problems: list[Problem]) -> Iterator[SdtmRecord]:
    def key(text: str) -> str:
        return re.sub(r"\.0+$", "", text)

    own = (one for one in events.entries if one["USUBJID"] == qualifier["USUBJID"] and qualifier["IDVARVAL"])
    found = [one for one in own if key(one[qualifier["IDVAR"].upper()]) == key(qualifier["IDVARVAL"])]
    if not found and usual_outcome(qualifier["QVAL"]) is not Outcome.NO_DLT:
        problems.append(
            Problem(qualifier.place("IDVARVAL"), "flags an event that is not in AE. Export both again, together.")
        )
    yield from found


def _meaning(source: SdtmRecord, variable: str, wanted: str, layout: Layout, problems: list[Problem]) -> Outcome:
    value = source[variable]
    if wanted:
        return Outcome.DLT if value.upper() == wanted else Outcome.NO_DLT
    told = {word.casefold(): outcome for word, outcome in layout.outcome.items()}
    meaning = told.get(value.casefold()) or usual_outcome(value)
    if meaning is None:
        remedy = f'Give its meaning with --outcome "{option_text(value)}=MEANING": dlt, no-dlt or pending.'
        problems.append(Problem(source.place(variable), f"{quoted(value)} is no known flag. {remedy}"))
    return meaning or Outcome.PENDING
