"""Which adverse events are DLTs, and who is evaluable. SDTM has no variable for either, so each sponsor has its own."""

import re
from collections.abc import Iterator, Mapping

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem, invalid
from trialctl.exchange.patients.cells import usual_outcome
from trialctl.exchange.patients.header_words import doubt_about_codes, stated_codes
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.sdtm.adverse_events import grade_of
from trialctl.exchange.sdtm.datasets import Dataset, SdtmRecord, SdtmStudy
from trialctl.text import quoted

_DLT = re.compile(r"(?i)dlt|dose.?limiting")
_PLACE = "--dlt-flag"


def dlt_flags(study: SdtmStudy, layout: Layout, problems: list[Problem]) -> dict[int, Outcome]:
    """By the number of the AE record. One with an empty flag is absent."""
    events = study.datasets["AE"]
    supplement, findings = study.qualifiers("AE"), study.entries("FAAE", "FA")
    by_subject: dict[str, list[SdtmRecord]] = {}
    for event in events.entries:
        by_subject.setdefault(event["USUBJID"], []).append(event)
    likely = _likely_flags(events, supplement, findings)
    options = " or ".join(f'--dlt-flag "{option_text(one)}"' for one in likely) or "--dlt-flag NAME, or NAME=VALUE"
    if_none = "" if likely else " If there has been no DLT, and so no flag, give --dlt-flag none."
    name, _, wanted = (part.strip() for part in (layout.dlt_flag or "").upper().partition("="))
    if name == "NONE" and not likely:
        return {}
    if name in events.variables:
        flags = [(event, event, name) for event in events.entries]
    elif qualifiers := [one for one in supplement if one["QNAM"].upper() == name]:
        flags = [(event, one, "QVAL") for one in qualifiers for event in _qualified(one, by_subject, problems)]
    elif about := [finding for finding in findings if finding["FATESTCD"].upper() == name]:
        flags = [
            (event, finding, "FASTRESC" if finding["FASTRESC"] else "FAORRES")
            for finding in about
            for event in _found_about(finding, by_subject, problems)
        ]
    else:
        asked = f"{quoted(name)} is no flag of these data." if name else "is needed for SDTM."
        raise invalid(_PLACE, f"{asked} Name the variable of AE, SUPPAE or FAAE that marks a DLT: {options}.{if_none}")
    if wanted and not any(source[variable].upper() == wanted for _, source, variable in flags):
        raise invalid(_PLACE, f"no event has the value {quoted(wanted)}. Check it: {options}.{if_none}")
    if not wanted:
        problems += _label_problems(name, events.labels.get(name, ""), [flag[1:] for flag in flags], layout)
    found: dict[int, Outcome] = {}
    for event, source, variable in flags:
        if source[variable] and found.get(event.number) is not Outcome.DLT:
            found[event.number] = _meaning(source, variable, wanted, layout, problems)
    return found


def _label_problems(name: str, label: str, flags: list[tuple[SdtmRecord, str]], layout: Layout) -> Iterator[Problem]:
    """A qualifier or a finding carries its label in each record."""
    values: dict[str, set[str]] = {}
    for source, variable in flags:
        own = label or source["QLABEL"] or source["FATEST"]
        values.setdefault(own[:256], set()).add(re.sub(r"\.0+$", "", source[variable]))
    for own, codes in values.items():
        if doubt := doubt_about_codes(stated_codes(own), codes, layout):
            yield Problem(name, f"is labelled {own!r}, and so {doubt}")


def _likely_flags(events: Dataset, supplement: list[SdtmRecord], findings: list[SdtmRecord]) -> list[str]:
    names = [name for name in events.variables if _DLT.search(name)]
    names += [one["QNAM"] for one in supplement if _DLT.search(one["QNAM"] + one["QLABEL"])]
    names += [finding["FATESTCD"] for finding in findings if _DLT.search(finding["FATESTCD"] + finding["FATEST"])]
    categories = ((name, one[name]) for one in events.entries for name in ("AECAT", "AESCAT"))
    names += [
        f"{name}={value}" for name, value in categories if _DLT.search(value) and not re.search("(?i)non?t?\\b", value)
    ]
    return list(dict.fromkeys(names))[:5]


def _qualified(
    qualifier: SdtmRecord, events: Mapping[str, list[SdtmRecord]], problems: list[Problem]
) -> Iterator[SdtmRecord]:
    def key(text: str) -> str:
        return re.sub(r"\.0+$", "", text)

    own = events.get(qualifier["USUBJID"], []) if qualifier["IDVARVAL"] else []
    found = [one for one in own if key(one[qualifier["IDVAR"].upper()]) == key(qualifier["IDVARVAL"])]
    if not found and usual_outcome(qualifier["QVAL"]) is not Outcome.NO_DLT:
        problems.append(
            Problem(qualifier.place("IDVARVAL"), "flags an event that is not in AE. Export both again, together.")
        )
    yield from found


def _found_about(
    finding: SdtmRecord, events: Mapping[str, list[SdtmRecord]], problems: list[Problem]
) -> list[SdtmRecord]:
    """By a key that links the two, or else by the term. Of several episodes of one term, the gravest is meant."""
    own = events.get(finding["USUBJID"], [])
    linked = [
        event
        for event in own
        if any(finding[f"FA{key}"] and finding[f"FA{key}"] == event[f"AE{key}"] for key in ("LNKID", "SPID", "GRPID"))
    ]
    term = finding["FAOBJ"].casefold()
    named = [event for event in own if term and term in (event["AETERM"].casefold(), event["AEDECOD"].casefold())]
    gravest = max((grade_of(event) or 0 for event in named), default=0)
    found = linked or [event for event in named if (grade_of(event) or 0) == gravest]
    if not found and usual_outcome(finding["FASTRESC"] or finding["FAORRES"]) is not Outcome.NO_DLT:
        problems.append(
            Problem(finding.place("FAOBJ"), "names an event that is not in AE. Export both again, together.")
        )
    return found


def evaluability_flag(study: SdtmStudy, layout: Layout) -> str:
    """The qualifier of DM that says who is evaluable for DLTs. Empty if there is none."""
    labels = {qualifier["QNAM"].upper(): qualifier["QLABEL"].upper() for qualifier in study.qualifiers("DM")}
    if (named := layout.column.get("evaluable")) is not None:
        variables = study.datasets["DM"].variables if "DM" in study.datasets else ()
        if named and named.upper() not in (*labels, *variables):
            raise invalid("--column", f"{quoted(named)} is no variable of DM or SUPPDM. Check it.")
        return named.upper()
    texts = {name: f"{name} {label}" for name, label in labels.items()}
    likely = [name for name, text in texts.items() if _DLT.search(text) and re.search(r"(?<!IN)(?<!UN)EVAL", text)]
    likely = [name for name in likely if not re.search(r"\b(NOT|NON)", texts[name])]
    return likely[0] if len(likely) == 1 else ""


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
