"""Each treated subject's first dose and outcome, as a table that is then read like any patient file."""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem, invalid
from trialctl.exchange.formats.grid import CellGrid, table_grid
from trialctl.exchange.patients.details.words import attribution_of, category_of, says_death, says_only_related
from trialctl.exchange.patients.headers import squashed
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.records import Findings, still_pending, without_a_dlt
from trialctl.exchange.sdtm.datasets import Dataset, SdtmRecord
from trialctl.exchange.sdtm.dlt_flags import dlt_flags
from trialctl.harm_scale import Relatedness, WithdrawalCategory
from trialctl.text import parse_date, quoted

_COLUMNS = "patient site dose unit dosed_on dlt resolved_on days assessed_on withdrawn_on died_on term grade".split()  # noqa: SIM905
_DETAILS = ("attribution", "withdrawal_category")
_ANSWERS = ("dosed_on", "resolved_on", "withdrawn_on", "died_on", "dlt")
# The dates on which someone saw the subject or treated them. The end of participation may be only a file's closing.
_CONTACTS = {"EX": ("EXSTDTC", "EXENDTC"), "AE": ("AESTDTC", "AEENDTC"), "DS": ("DSSTDTC",), "DM": ("RFXENDTC",)}
_SEVERE = ("3", "4", "5")
_REMARKS = {
    "elsewhere": "A DLT is left out, as of a subject who did not get this treatment by the cut-off: {}.",
    "after": "A DLT is left out, since it began after the cut-off: {}.",
    "changed": "The dose changed within the window, and the first is used. Check that they are evaluable: {}.",
    "unjudged": "Pending, since a severe or serious event within the window is not judged as a DLT or none: {}.",
    "toxic": "Pending, since they left within the window for an adverse event that is not flagged as a DLT: {}.",
    "unattributed": "Taken as not stated, since AEREL of the DLT is no known attribution: {}. Write it in words.",
}


def subject_grid(
    datasets: Mapping[str, Dataset], design: Design, layout: Layout, source: str, findings: Findings
) -> CellGrid:
    problems: list[Problem] = []
    flags: dict[int, Outcome] = {}
    treatment = ""
    # All that is missing is asked for at once.
    with _collected(problems):
        treatment = _treatment(datasets["EX"], layout)
    with _collected(problems):
        flags = dlt_flags(datasets, layout, problems)
    problems += _setting_problems(datasets, layout)
    if problems or layout.cut_off is None:
        raise InvalidInput(problems, source)
    entries: dict[str, dict[str, list[SdtmRecord]]] = defaultdict(lambda: defaultdict(list))
    for entry in (entry for dataset in datasets.values() for entry in dataset.entries):
        entries[entry["USUBJID"]][entry.domain].append(entry)
    remarks: dict[str, list[str]] = defaultdict(list)
    subjects = (
        _Subject(code, own, treatment, flags, layout.cut_off, design, layout, problems, remarks)
        for code, own in entries.items()
    )
    rows = [row for subject in subjects if (row := subject.row())]
    if problems:
        raise InvalidInput(problems, source)
    findings.notes.append(f"Read SDTM ({', '.join(datasets)}) for {treatment}, up to {layout.cut_off}.")
    if missing := [domain for domain in ("DS", "DM") if domain not in datasets]:
        findings.warnings.append(f"Without {' and '.join(missing)}, a withdrawal or a death may go unseen.")
    findings.warnings += (
        sentence.format(listed(remarks[kind], 10)) for kind, sentence in _REMARKS.items() if remarks[kind]
    )
    findings.notes += still_pending(remarks["unseen"], layout)
    if remarks["related"]:
        findings.notes.append(f'A plain "related" in AEREL is read as "possible": {listed(remarks["related"], 10)}.')
    wanted = {*(one.name.upper() for one in design.covariates), *(header.upper() for header in layout.column.values())}
    of_dm = [name for name in (datasets["DM"].variables if "DM" in datasets else ()) if name in wanted]
    # A covariate may have the name of a detail.
    names = [*_COLUMNS, *(name for name in _DETAILS if squashed(name) not in map(squashed, wanted)), *of_dm]
    return table_grid(names, ([row.get(name) for name in names] for row in rows), source)


@contextmanager
def _collected(problems: list[Problem]) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        problems += error.problems


def _treatment(exposure: Dataset, layout: Layout) -> str:
    given = sorted({one["EXTRT"].upper() for one in exposure.entries})
    wanted = (layout.treatment or (given[0] if len(given) == 1 else "")).upper()
    if wanted in given or not given:
        return wanted
    asked = f"{quoted(wanted)} is not in EX." if wanted else "is needed, since EX has several."
    options = " or ".join(f'--treatment "{option_text(one)}"' for one in given[:10])
    raise invalid("--treatment", f"{asked} Name the one whose dose is escalated: {options}.")


def _setting_problems(datasets: Mapping[str, Dataset], layout: Layout) -> Iterator[Problem]:
    if layout.cut_off is None:
        yield Problem(
            "--cut-off", "is needed for SDTM. Give the day up to which the data are complete with --cut-off DATE."
        )
    if layout.followed_to == "cut-off" and "DS" not in datasets:
        yield Problem("--followed-to", "needs the dataset DS, which says who left. Add it.")
    if len({one["STUDYID"] for one in datasets["EX"].entries}) > 1:
        yield Problem("EX", "holds several studies. Export this trial alone.")
    subjects = {one["USUBJID"] for one in datasets["EX"].entries}
    for key in layout.value:
        subject, _, name = key.rpartition(" ")
        if subject not in subjects or name not in _ANSWERS:
            yield Problem(
                "--value", f"{quoted(key)} must be a subject of EX, a space, and one of: {', '.join(_ANSWERS)}."
            )


@dataclass
class _Subject:
    code: str
    entries: Mapping[str, list[SdtmRecord]]
    treatment: str
    flags: Mapping[int, Outcome]
    cut_off: date
    design: Design
    layout: Layout
    problems: list[Problem]
    remarks: dict[str, list[str]]  # the subjects of each
    _asked: bool = field(default=False, init=False)

    def row(self) -> dict[str, Any] | None:
        """None for one who had not had the treatment by the cut-off."""
        dlts = [one for one in self.entries["AE"] if self.flags.get(one.number) is Outcome.DLT]
        of_treatment = (one for one in self.entries["EX"] if one["EXTRT"].upper() == self.treatment)
        doses = [one for one in of_treatment if one["EXOCCUR"] != "N" and _amount(one) != 0]
        first = self._earliest(doses, "EXSTDTC", "dosed_on", self.cut_off)
        if first is None or first[0] > self.cut_off:
            if dlts and not self._asked:
                self.remarks["elsewhere"].append(self.code)
            return None
        dosed_on = first[0]
        end = dosed_on + timedelta(days=self.design.dlt_window_days)
        demographics = self.entries["DM"][0].values if self.entries["DM"] else {}
        known = {"patient": self.code, "site": demographics.get("SITEID"), "dosed_on": dosed_on}
        return {
            **demographics,
            **known,
            **self._dose(doses, first[1], dosed_on, end),
            **self._outcome(dlts, dosed_on, end),
        }

    def _dose(self, doses: list[SdtmRecord], first: SdtmRecord, dosed_on: date, end: date) -> dict[str, Any]:
        same_day = sorted(
            (one for one in doses if one["EXSTDTC"][:10] == first["EXSTDTC"][:10]), key=lambda one: one["EXSTDTC"]
        )
        amounts = [_amount(one) for one in same_day]
        if None in amounts or len({one["EXDOSU"] for one in same_day}) > 1:
            self.problems.append(
                Problem(first.place("EXDOSE"), "must be a number, in one unit, on the first day. Correct it.")
            )
        elif len(same_day) > 1 and not self.layout.first_day:
            remedy = (
                "If the design's dose is a single one, give --first-day first; if it is the day's, --first-day sum."
            )
            self.problems.append(
                Problem(first.place("EXDOSE"), f"is one of {len(same_day)} doses on the first day. {remedy}")
            )
        within = (
            one for one in doses if (span := _span(one["EXSTDTC"])) and dosed_on < span[0] < min(end, self.cut_off)
        )
        if any(_amount(one) not in amounts for one in within):
            self.remarks["changed"].append(self.code)
        dose = sum(filter(None, amounts)) if self.layout.first_day == "sum" else amounts[0]
        return {"dose": dose, "unit": first["EXDOSU"]}

    def _outcome(self, dlts: list[SdtmRecord], dosed_on: date, end: date) -> dict[str, Any]:
        last = min(end - timedelta(days=1), self.cut_off)
        endings = [one for one in self.entries["DS"] if _is_leaving(one)]
        deaths = [one for one in self.entries["DM"] if one["DTHDTC"] or one["DTHFL"] == "Y"]
        died = self._earliest(deaths, "DTHDTC", "died_on", last) or self._earliest(
            [one for one in endings if says_death(one["DSDECOD"]) and not deaths], "DSSTDTC", "died_on", last
        )
        left = self._earliest(
            [one for one in endings if not says_death(one["DSDECOD"])], "DSSTDTC", "withdrawn_on", last
        )
        left = left if left and dosed_on <= left[0] <= last else None
        died_on = died[0] if died and died[0] <= self.cut_off else None
        row: dict[str, Any] = {"died_on": died_on, "withdrawn_on": left[0] if left else None}
        row["withdrawal_category"] = _category(left[1]) if left else None
        onset = self._earliest(dlts, "AESTDTC", "resolved_on", date.max)
        if onset and onset[0] <= self.cut_off:
            event = onset[1]
            return row | {
                "dlt": "DLT",
                "resolved_on": onset[0],
                "term": event["AEDECOD"] or event["AETERM"],
                "grade": event["AETOXGR"],
                "attribution": self._attribution(event["AEREL"]),
            }
        if onset:
            self.remarks["after"].append(self.code)
        gone_on = min((day for day in (died_on, row["withdrawn_on"]) if day), default=None)
        if stated := self.layout.value.get(f"{self.code} dlt"):
            return row | {"dlt": stated, "resolved_on": None if stated == "pending" else min(gone_on or end, end)}
        if died_on and died_on < end and died:
            answers = " or ".join(f'--value "{option_text(self.code)} dlt={one}"' for one in ("dlt", "not-evaluable"))
            message = f"{self.code} died within the window, with no event flagged as a DLT. Say which it is: {answers}."
            self.problems.append(Problem(died[1].place("DTHDTC" if died[1].domain == "DM" else "DSSTDTC"), message))
        return row | self._without_a_dlt(dosed_on, last, gone_on, left[1] if left else None)

    def _attribution(self, text: str) -> Relatedness | None:
        attribution = attribution_of(text)
        if text and (attribution is None or says_only_related(text)):
            self.remarks["related" if attribution else "unattributed"].append(self.code)
        return attribution

    def _without_a_dlt(
        self, dosed_on: date, last: date, gone_on: date | None, leaving: SdtmRecord | None
    ) -> dict[str, Any]:
        toxic = leaving and _category(leaving) == "toxicity"
        if toxic or any(self._is_unjudged(one, dosed_on, last) for one in self.entries["AE"]):
            self.remarks["toxic" if toxic else "unjudged"].append(self.code)
            # A withdrawal for toxicity makes an import suspect a DLT. Any other would make them not evaluable.
            return {"days": 0} if toxic else {"days": 0, "withdrawn_on": None, "withdrawal_category": None}
        seen = (
            span[0]
            for domain, names in _CONTACTS.items()
            for entry in self.entries[domain]
            for name in names
            if (span := _span(entry[name])) and "LOST" not in entry["DSDECOD"].upper()
        )
        values = without_a_dlt(dosed_on, max([dosed_on, *seen]), gone_on, self.design, self.layout)
        if "dlt" not in values and dosed_on + timedelta(days=self.design.dlt_window_days) <= self.cut_off:
            self.remarks["unseen"].append(self.code)
        return values

    def _is_unjudged(self, event: SdtmRecord, dosed_on: date, last: date) -> bool:
        """Where only DLTs are flagged, an empty flag says no. Where others are too, it says nothing yet."""
        span = _span(event["AESTDTC"]) or (date.min, date.max)
        flag = self.flags.get(event.number)
        grave = event["AETOXGR"] in _SEVERE or event["AESEV"].upper() == "SEVERE" or event["AESER"] == "Y"
        unflagged = flag is None and grave and Outcome.NO_DLT in self.flags.values()
        return (flag is Outcome.PENDING or unflagged) and span[0] <= last and dosed_on <= span[1]

    def _earliest(
        self, entries: list[SdtmRecord], variable: str, name: str, matters_until: date
    ) -> tuple[date, SdtmRecord] | None:
        """A date that is partial or missing is asked about, if it could be the earliest and early enough to matter."""
        if not entries:
            return None
        spans = sorted(
            ((_span(one[variable]) or (date.min, date.max), one) for one in entries), key=lambda pair: pair[0]
        )
        (earliest, latest), entry = spans[0]
        if earliest == latest:
            return earliest, entry
        key = f"{self.code} {name}"
        if key in self.layout.value:
            day = parse_date("--value", self.layout.value[key])
            if earliest <= day <= latest:
                return min(
                    [(day, entry), *((span[0], one) for span, one in spans if span[0] == span[1])],
                    key=lambda pair: pair[0],
                )
            self.problems.append(
                Problem(entry.place(variable), f"{quoted(entry[variable])} cannot be {day}. Check --value.")
            )
        elif earliest <= matters_until:
            what = f"{quoted(entry[variable])} is not a whole date" if entry[variable] else "is empty"
            remedy = f'Ask the site for the day, and give it with --value "{option_text(key)}=DATE".'
            self.problems.append(
                Problem(entry.place(variable), f"{what}, and {self.code}'s outcome depends on it. {remedy}")
            )
        self._asked = earliest <= matters_until
        return None


def _is_leaving(disposition: SdtmRecord) -> bool:
    ending = disposition["DSDECOD"].upper()
    category = disposition["DSCAT"].upper() or (
        "" if re.search("CONSENT OBTAINED|RANDOMI|ENROLL|ENTERED", ending) else "DISPOSITION"
    )
    return category.startswith("DISPOSITION") and not re.match("COMPLETE|ONGOING|SCREEN", ending)


def _category(leaving: SdtmRecord) -> WithdrawalCategory | None:
    return "toxicity" if re.search("ADVERSE|TOXIC", leaving["DSDECOD"].upper()) else category_of(leaving["DSDECOD"])


def _amount(exposure: SdtmRecord) -> Decimal | None:
    try:
        amount = Decimal(exposure["EXDOSE"])
    except InvalidOperation:
        return None
    return amount if amount.is_finite() else None


def _span(text: str) -> tuple[date, date] | None:
    """The first and last day that an ISO 8601 date can be. None if it says nothing, or is no such date."""
    found = re.fullmatch(r"([0-9]{4})(?:-([0-9]{2}|-)(?:-([0-9]{2}))?)?(?:[T ].*)?", text)
    try:
        if not found:
            return None
        year = int(found[1])
        if found[2] in (None, "-"):
            return date(year, 1, 1), date(year, 12, 31)
        month = int(found[2])
        days = (int(found[3]),) * 2 if found[3] else (1, calendar.monthrange(year, month)[1])
        return date(year, month, days[0]), date(year, month, days[1])
    except ValueError:
        return None
