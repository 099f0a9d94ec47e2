"""What SDTM datasets hold beyond what is read, and the subjects who seem to be of another part of the trial."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.exchange.patients.cells import is_flag, usual_outcome
from trialctl.exchange.patients.details.words import category_of, says_death
from trialctl.exchange.patients.free_text import categories_of, has_words, held_values, telling_values
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.parts import FilePart, HeldValues, PatientText, is_ignored, samples_of
from trialctl.exchange.patients.warning_words import names_a_dlt, says_died, says_harm
from trialctl.exchange.sdtm.adverse_events import SERIOUSNESS, grade_of
from trialctl.exchange.sdtm.datasets import SdtmRecord, SdtmStudy
from trialctl.exchange.sdtm.other_datasets import other_dataset_parts
from trialctl.exchange.sdtm.subject import NO_LEAVING
from trialctl.harm_scale import is_fatal
from trialctl.text import quoted

_KEYS = ("STUDYID", "DOMAIN", "USUBJID")
_READ = {
    "EX": ("EXSEQ", "EXTRT", "EXDOSE", "EXDOSU", "EXDOSFRQ", "EXROUTE", "EXOCCUR", "EXSTDTC", "EXENDTC"),
    "AE": (
        *("AESEQ", "AETERM", "AEDECOD", "AETOXGR", "AESEV", "AEREL", "AEACN", "AEOUT", "AESDTH", "AESLIFE"),
        *("AESTDTC", "AEENDTC", *SERIOUSNESS),
    ),
    "DM": (
        "SUBJID",
        "SITEID",
        "ARM",
        "ARMCD",
        "ACTARM",
        "ACTARMCD",
        "DTHDTC",
        "DTHFL",
        "RFSTDTC",
        "RFXSTDTC",
        "RFXENDTC",
    ),
    "DS": ("DSSEQ", "DSDECOD", "DSCAT", "DSSCAT", "DSSTDTC"),
    "CO": ("COSEQ",),
    "DD": ("DDSEQ",),
}
# CDISC's controlled terms. Any other value of these variables is shown, since it could be the gravest.
_KNOWN_VALUES = {
    "AETOXGR": r"(GRADE )?[0-5](\.0+)?",
    "AEOUT": "FATAL|UNKNOWN|(NOT )?RECOVER.*|(NOT )?RESOLV.*|ONGOING",
    "AEACN": "DOSE (INCREASED|NOT CHANGED|(RATE )?REDUCED)|DRUG (INTERRUPTED|WITHDRAWN)|NOT APPLICABLE|UNKNOWN|NONE",
    "AESEV": "MILD|MODERATE|SEVERE",
    **dict.fromkeys((*SERIOUSNESS, "AESDTH", "AESLIFE", "DTHFL", "EXOCCUR"), "Y|N|YES|NO|0|1|TRUE|FALSE"),
}
# In the other datasets each record names its own variable: where, with what label, and where its value is.
_NAMED_BY = {"SUPP": ("QNAM", "QLABEL", "QVAL"), "FA": ("FATESTCD", "FATEST", "FAORRES")}
GROUPING = {"EXDOSFRQ": "EX", "EXROUTE": "EX", "EXTRT": "EX", "ACTARM": "DM", "ARM": "DM"}


@dataclass(frozen=True)
class Treated:
    """A subject who is read, as far as these checks need them."""

    code: str
    dose: object
    has_dlt: bool
    traits: Mapping[str, str]  # what --only can choose them by


def unread_parts(study: SdtmStudy, used: set[str], subjects: Sequence[Treated], layout: Layout) -> Iterator[FilePart]:
    """`used` are the variables that the options name."""
    without_dlt = {subject.code for subject in subjects if not subject.has_dlt}
    codes = dict.fromkeys(subject.code for subject in subjects)
    yield from other_dataset_parts(study.others, codes, layout)
    yield from _not_understood(study, subjects, layout)
    for domain, dataset in study.datasets.items():
        found: dict[tuple[str, str], list[tuple[SdtmRecord, str]]] = {}
        for record in dataset.entries:
            for variable, label, value in _unread_values(domain, record):
                if variable not in used:
                    found.setdefault((variable, label), []).append((record, value))
        for (variable, label), values in found.items():
            name = f"{domain}.{variable}"
            ignored = is_ignored(name, layout) or is_ignored(variable, layout)
            flagged = [
                record["USUBJID"]
                for record, value in values
                if record["USUBJID"] in without_dlt and usual_outcome(value) is Outcome.DLT
            ]
            question = ""
            if (
                flagged
                and names_a_dlt(f"{variable} {label}")
                and "EVAL" not in f"{variable} {label}".upper()
                and not ignored
            ):
                question = (
                    f"it may say that {flagged[0]}, who has no DLT, had one. "
                    f'If so, give --value "{option_text(flagged[0])} dlt=dlt".'
                )
            said = [value for _, value in values]
            telling = _telling(domain, variable, said, len(dataset.entries))
            cells = list(dict.fromkeys(PatientText(record["USUBJID"], name, value) for record, value in values))
            of_treated = [cell for cell in cells if cell.patient in codes]
            if domain in ("DM", "SUPPDM") or all(record["RDOMAIN"].upper() == "DM" for record, _ in values):
                held = held_values(of_treated, telling, codes)  # as a table's column, with a row for each subject
            else:
                categories = categories_of(said, telling)
                held = HeldValues(tuple(cell for cell in cells if cell.text in categories))
            part = FilePart(
                "variable",
                name,
                samples_of(said),
                texts=tuple(cell for cell in of_treated if cell.text in telling),
                held=held,
            )
            yield replace(part, ignored=ignored, question=question)


def original_results(
    study: SdtmStudy, flags: set[str], subjects: Sequence[Treated], layout: Layout
) -> Iterator[FilePart]:
    """Of a finding that is a flag, FASTRESC is read. Here is FAORRES, where it does not plainly say the same."""
    told = {word.casefold(): outcome for word, outcome in layout.outcome.items()}

    def meaning(text: str) -> Outcome | str:
        return told.get(text.casefold()) or usual_outcome(text) or text.casefold()

    without_dlt = {subject.code for subject in subjects if not subject.has_dlt}
    for domain in ("FAAE", "FA"):
        name = f"{domain}.FAORRES"
        both = (one for one in study.entries(domain) if one["FATESTCD"].upper() in flags and one["FASTRESC"])
        differing = [one for one in both if one["FAORRES"] and meaning(one["FAORRES"]) != meaning(one["FASTRESC"])]
        texts = tuple(dict.fromkeys(PatientText(one["USUBJID"], name, one["FAORRES"]) for one in differing))
        flagged = [text.patient for text in texts if text.patient in without_dlt and meaning(text.text) is Outcome.DLT]
        ignored = is_ignored(name, layout) or is_ignored("FAORRES", layout)
        question = ""
        if flagged and not ignored:
            question = (
                f"it says that {flagged[0]} had a DLT, and FASTRESC does not. "
                f'If they had one, correct FASTRESC or give --value "{option_text(flagged[0])} dlt=dlt".'
            )
        if texts:
            samples = samples_of(text.text for text in texts)
            yield FilePart("variable", name, samples, texts=texts, ignored=ignored, question=question)


def _telling(domain: str, variable: str, values: Sequence[str], records: int) -> set[str]:
    """Comments, the sponsor's own variables and whatever speaks of harm. The rest code what is read elsewhere."""
    if re.search("COM(M|$)|^COVAL|REAS|OTH|ADJ$|^DSTERM|^DDORRES", variable):
        return set(values)
    if domain not in _READ:
        return telling_values(values, 0) | {value for value in values if len(values) < 3 and has_words(value)}
    rarer = telling_values(values, records - len(values)) if all(map(is_flag, set(values))) else set()
    return rarer | {value for value in set(values) if says_harm(value) or says_died(value)}


def _not_understood(study: SdtmStudy, subjects: Sequence[Treated], layout: Layout) -> Iterator[FilePart]:
    """Values of the variables that are read."""
    by_code = {subject.code: subject for subject in subjects}
    texts: dict[str, dict[PatientText, None]] = {}
    for record in study.entries("EX", "AE", "DM", "DS"):
        subject = by_code.get(record["USUBJID"])
        for variable in _unclear_variables(record, subject) if subject else ():
            name = f"{record.domain}.{variable}"
            texts.setdefault(name, {})[PatientText(record["USUBJID"], name, record[variable])] = None
    for name, found in texts.items():
        yield FilePart(
            "variable",
            name,
            samples_of(text.text for text in found),
            "its standard terms",
            True,
            tuple(found),
            is_ignored(name, layout),
        )


def _unclear_variables(record: SdtmRecord, subject: Treated) -> Iterator[str]:
    for variable, value in record.values.items():
        if variable in _KNOWN_VALUES:
            unclear = not re.fullmatch(_KNOWN_VALUES[variable], value.upper())
        elif variable in ("AETERM", "AEDECOD"):
            unclear = (names_a_dlt(value) and not subject.has_dlt) or (
                says_died(value) and not is_fatal(grade_of(record))
            )
        elif variable == "DSDECOD":
            known = category_of(value) or says_death(value) or re.search(NO_LEAVING, value.upper())
            unclear = not (known or "MILESTONE" in record["DSCAT"].upper()) or (
                names_a_dlt(value) and not subject.has_dlt
            )
        else:
            unclear = variable == "RFXSTDTC" and value[:10] != subject.traits["EXSTDTC"][:10]
        if unclear:
            yield variable


def _unread_values(domain: str, record: SdtmRecord) -> Iterator[tuple[str, str, str]]:
    if domain not in _READ:
        variable, label, value = _NAMED_BY["FA" if domain.startswith("FA") else "SUPP"]
        # A finding's two results are both shown, unless they mean the same.
        results = {usual_outcome(said) or said.casefold(): said for said in (record["FASTRESC"], record[value]) if said}
        for said in results.values():
            yield record[variable].upper(), record[label], said
        return
    for variable, said in record.values.items():
        # The reported words of a disposition matter only where they add to its standard term.
        repeats = variable == "DSTERM" and said.upper() == record["DSDECOD"].upper()
        if variable not in _KEYS and variable not in _READ[domain] and not repeats:
            yield variable, "", said


def group_parts(subjects: Sequence[Treated], layout: Layout) -> Iterator[FilePart]:
    """Another schedule, route or arm, or a second drug, is another escalation."""
    chosen_by = {name.upper().rpartition(".")[2] for name in layout.only}
    for variable, domain in GROUPING.items():
        name = f"{domain}.{variable}"
        groups: dict[str, list[Treated]] = {}
        for subject in (subject for subject in subjects if subject.traits.get(variable)):
            # An arm's name often holds its dose, or its cohort's number.
            value = subject.traits[variable]
            groups.setdefault(re.sub(r"[0-9][0-9.,]*", "0", value) if domain == "DM" else value, []).append(subject)
        if len(groups) < 2 or variable in chosen_by:
            continue
        ignored = is_ignored(name, layout) or is_ignored(variable, layout)
        values = [members[0].traits[variable] for members in groups.values()]
        question = ""
        if _divides(variable, list(groups.values())) and not ignored:
            wanted = re.sub(r"[0-9].*", "*", values[0]) if domain == "DM" and not values[0][0].isdigit() else values[0]
            question = (
                f"it divides the subjects into {listed([quoted(value) for value in values], 4)}. If only some belong "
                f'to this escalation, keep those, as with --only "{variable}={option_text(wanted)}".'
            )
        yield FilePart("variable", name, samples_of(values), ignored=ignored, question=question)


def _divides(variable: str, groups: list[list[Treated]]) -> bool:
    """Else it only draws the warning: an arm may just name a dose, and another treatment may be a premedication."""
    doses = [{subject.dose for subject in members} for members in groups]
    share_no_dose = sum(map(len, doses)) == len(set().union(*doses))
    if GROUPING[variable] == "DM":
        return not (share_no_dose and all(len(own) == 1 for own in doses))
    return variable != "EXTRT" or sum(len(members) > 1 for members in groups) > 1
