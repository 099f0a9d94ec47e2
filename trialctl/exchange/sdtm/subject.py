"""One subject's first dose, outcome and harms."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem
from trialctl.exchange.patients.cells import usual_outcome
from trialctl.exchange.patients.details.words import attribution_of, category_of, says_death, says_only_related
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.records import without_a_dlt
from trialctl.exchange.sdtm.adverse_events import (
    grade_of,
    is_grave,
    is_serious_event,
    onset_between,
    term_of,
    toxicities_of,
)
from trialctl.exchange.sdtm.datasets import SdtmRecord
from trialctl.exchange.sdtm.dates import ANY_DAY, span_of
from trialctl.exchange.sdtm.exposure import Exposure, amount_of, exposure_of, is_given, share_received, times_a_day
from trialctl.harm_scale import NO_TERM, Relatedness, WithdrawalCategory, is_fatal, strength_of
from trialctl.text import parse_date, quoted
from trialctl.trial.reviews import LEAST_SHARE

ANSWERS = ("dosed_on", "resolved_on", "withdrawn_on", "died_on", "dlt")
# The dates on which someone saw the subject or treated them. The end of participation may be only a file's closing.
_CONTACTS = {"EX": ("EXSTDTC", "EXENDTC"), "AE": ("AESTDTC", "AEENDTC"), "DS": ("DSSTDTC",), "DM": ("RFXENDTC",)}
NO_LEAVING = "^(COMPLETE|ONGOING|SCREEN)|CONSENT OBTAINED|RANDOMI|ENROLL|ENTERED"
_DAY = timedelta(days=1)
WARNINGS = {
    "elsewhere": "A DLT is left out, as of a subject who did not get this treatment by the cut-off: {}.",
    "after": "A DLT is left out, since it began after the cut-off: {}.",
    "harm after": "A death or a serious event is left out, since it came after the cut-off: {}.",
    "harm left out": "A DLT, a serious event or a death is left out by --only: {}.",
    "changed": "The dose changed within the DLT period, and the first is used. Check that they are evaluable: {}.",
    "unjudged": "Pending, since a severe or serious event within the DLT period is not judged as a DLT or none: {}.",
    "toxic": "Pending, since they left within the DLT period for an adverse event that is not flagged as a DLT: {}.",
    "short": f"Pending, since they had under {LEAST_SHARE}% of the drug within the DLT period: {{}}. "
    'Say what each is with --value "SUBJECT dlt=not-evaluable", or no-dlt.',
    "unmarked": "Pending, since nothing says whether they are evaluable, as it does of the others: {}.",
    "ungraded": "A serious event has no grade, so it is not counted. Enter it by hand: {}.",
    "unattributed": "Taken as not stated, since AEREL of the DLT is no known attribution: {}. Write it in words.",
}
GUESSES = {
    "single": "the design’s dose is each of a day’s several, and not their sum (see --first-day)",
    "undated": "a serious event with a partial date began on the earliest day of treatment that it could",
    "ungraded": "a serious event with no grade is no DLT",
}


@dataclass(frozen=True)
class StudyReading:
    """What holds for every subject, and what is gathered about them."""

    treatment: str
    partners: frozenset[str]  # the other treatments of EX
    flags: Mapping[int, Outcome]  # by the number of the AE record
    evaluability: str  # the qualifier of DM that says who is evaluable, if there is one
    marks_evaluable: bool  # it says yes of some, so where it is empty it does not
    cut_off: date
    design: Design
    layout: Layout
    problems: list[Problem] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # the subjects of each kind

    @cached_property
    def flags_either_way(self) -> bool:
        return Outcome.NO_DLT in self.flags.values()


@dataclass(eq=False)
class SdtmSubject:
    code: str
    entries: Mapping[str, list[SdtmRecord]]
    reading: StudyReading
    _asked: bool = field(default=False, init=False)

    @cached_property
    def _of_treatment(self) -> list[SdtmRecord]:
        return [record for record in self.entries["EX"] if record["EXTRT"].upper() == self.reading.treatment]

    @cached_property
    def doses(self) -> list[SdtmRecord]:
        return list(filter(is_given, self._of_treatment))

    @cached_property
    def _dlts(self) -> list[SdtmRecord]:
        return [event for event in self.entries["AE"] if self.reading.flags.get(event.number) is Outcome.DLT]

    @cached_property
    def _demographics(self) -> dict[str, str]:
        qualifiers = (
            *self.entries["SUPPDM"],
            *(one for one in self.entries["SUPPQUAL"] if one["RDOMAIN"].upper() == "DM"),
        )
        own = self.entries["DM"][0].values if self.entries["DM"] else {}
        return {**{qualifier["QNAM"].upper(): qualifier["QVAL"] for qualifier in qualifiers}, **own}

    @cached_property
    def traits(self) -> dict[str, str]:
        """Their variables of DM, and those of their first dose. EXTRT names all that they were given."""
        first = min(self.doses, key=lambda record: record["EXSTDTC"], default=None)
        given = sorted({record["EXTRT"].upper() for record in self.entries["EX"] if is_given(record)})
        return {**self._demographics, **(first.values if first else {}), "EXTRT": " + ".join(given)}

    @property
    def _has_died(self) -> bool:
        died = any(record["DTHDTC"] or record.says_yes("DTHFL") for record in self.entries["DM"])
        died = died or any(says_death(record["DSDECOD"]) for record in self.entries["DS"])
        return died or any(is_fatal(grade_of(event)) for event in self.entries["AE"])

    @property
    def has_harm(self) -> bool:
        return bool(self._dlts) or self._has_died or any(map(is_serious_event, self.entries["AE"]))

    @cached_property
    def _first_dose(self) -> tuple[date, SdtmRecord] | None:
        first = self._earliest(self.doses, "EXSTDTC", "dosed_on", self.reading.cut_off)
        return first if first and first[0] <= self.reading.cut_off else None

    @cached_property
    def exposure(self) -> Exposure | None:
        if self._first_dose is None:
            return None
        dosed_on, first = self._first_dose
        return exposure_of(self._of_treatment, first, dosed_on, self._end_of_window(dosed_on))

    def _end_of_window(self, dosed_on: date) -> date:
        return dosed_on + timedelta(days=self.reading.design.dlt_window_days)

    def _remark(self, kind: str) -> None:
        self.reading.remarks[kind].append(self.code)

    def row(self, exposures: Sequence[Exposure]) -> dict[str, Any] | None:
        """None for one who had not had the treatment by the cut-off. `exposures` are those of all the subjects."""
        if self._first_dose is None or self.exposure is None:
            if self._asked:
                return None
            if self._dlts:
                self._remark("elsewhere")
            if self._has_died:
                self._remark("died untreated")
            elif not self._dlts and (self.has_harm or (self._demographics.get("RFXSTDTC") and not self.entries["EX"])):
                self._remark("not treated")
            return None
        dosed_on, first = self._first_dose
        known = {"patient": self.code, "site": self._demographics.get("SITEID"), "dosed_on": dosed_on}
        share = share_received(self.exposure, exposures, self.reading.design.dlt_window_days)
        row = {**self._demographics, **known, **self._dose(first, dosed_on), **self._outcome(dosed_on, share)}
        return row | {"toxicities": self._toxicities(dosed_on, row)}

    def _dose(self, first: SdtmRecord, dosed_on: date) -> dict[str, Any]:
        problems, first_day = self.reading.problems, self.reading.layout.first_day
        on_the_day = (record for record in self.doses if record["EXSTDTC"][:10] == first["EXSTDTC"][:10])
        same_day = sorted(on_the_day, key=lambda record: record["EXSTDTC"])
        amounts = [amount_of(record) for record in same_day]
        if None in amounts or len({record["EXDOSU"] for record in same_day}) > 1:
            message = "must be a number, in one unit, on the first day. Correct it."
            problems.append(Problem(first.place("EXDOSE"), message))
        elif len(same_day) > 1 and not first_day:
            remedy = (
                "If the design's dose is a single one, give --first-day first; if it is the day's, --first-day sum."
            )
            problems.append(
                Problem(first.place("EXDOSE"), f"is one of {len(same_day)} doses on the first day. {remedy}")
            )
        elif times_a_day(first) > 1 and not first_day:
            self._remark("single")
        last = min(self._end_of_window(dosed_on), self.reading.cut_off) - _DAY
        later = (one for one in self._of_treatment if (span := span_of(one["EXSTDTC"])) and dosed_on < span[0] <= last)
        known = set(amounts)
        if any(amount_of(record) not in known or not is_given(record) for record in later) or any(
            re.search("INTERRUPT|REDUC", event["AEACN"].upper()) and onset_between(event, dosed_on, last)
            for event in self.entries["AE"]
            if not self._dlts
        ):
            self._remark("changed")
        if first_day != "sum":
            return {"dose": amounts[0], "unit": first["EXDOSU"]}
        # Several records of one day are its administrations. One record stands for them all.
        times = times_a_day(first) if len(same_day) == 1 else 1
        return {"dose": times * sum(filter(None, amounts)), "unit": first["EXDOSU"]}

    def _outcome(self, dosed_on: date, share: int) -> dict[str, Any]:
        cut_off, end = self.reading.cut_off, self._end_of_window(dosed_on)
        last = min(end - _DAY, cut_off)
        fatal = [event for event in self.entries["AE"] if is_fatal(grade_of(event))]
        died = self._death(fatal, last)
        died_on = died[0] if died and died[0] <= cut_off else None
        left = self._leaving(dosed_on, last)
        withdrawn_on, category = left or self._left_later_for_toxicity(end) or (None, None)
        row: dict[str, Any] = {"died_on": died_on, "withdrawn_on": withdrawn_on, "withdrawal_category": category}
        later = (event for event in self.entries["AE"] if not onset_between(event, date.min, cut_off))
        if (died and not died_on) or any(is_serious_event(event) and event not in self._dlts for event in later):
            self._remark("harm after")
        if died_on and fatal:
            row["death_attribution"] = max((attribution_of(event["AEREL"]) for event in fatal), key=strength_of)
        onset = self._earliest(self._dlts, "AESTDTC", "resolved_on", date.max)
        if onset and onset[0] <= cut_off:
            event = onset[1]
            details = {
                "term": term_of(event),
                "grade": grade_of(event),
                "attribution": self._attribution(event["AEREL"]),
            }
            return row | details | {"dlt": "DLT", "resolved_on": onset[0]}
        if onset:
            self._remark("after")
        gone_on = min((day for day in (died_on, left[0] if left else None) if day), default=None)
        if stated := self.reading.layout.value.get(f"{self.code} dlt"):
            row |= {"dlt": stated, "resolved_on": None if stated == "pending" else min(gone_on or end, end, cut_off)}
            return row | ({"dose_received": max(share, 2)} if stated == "no-dlt" and share < LEAST_SHARE else {})
        undated = [event for event in fatal if not died and onset_between(event, dosed_on, last)]
        if undated or (died_on and died_on < end):
            record = died[1] if died else undated[0]
            answers = " or ".join(f'--value "{option_text(self.code)} dlt={one}"' for one in ("dlt", "not-evaluable"))
            message = (
                f"{self.code} died within the DLT period, with no event flagged as a DLT. Say which it is: {answers}."
            )
            variable = {"DM": "DTHDTC", "DS": "DSSTDTC", "AE": "AEOUT"}[record.domain]
            self.reading.problems.append(Problem(record.place(variable), message))
        if left and left[1] == "toxicity":
            self._remark("toxic")
            return row | {"days": 0}  # an import then suspects a DLT
        return row | self._without_a_dlt(dosed_on, last, gone_on, share)

    def _death(self, fatal: list[SdtmRecord], last: date) -> tuple[date, SdtmRecord] | None:
        """By DM, or else DS, or else the end of a fatal event."""
        in_dm = [record for record in self.entries["DM"] if record["DTHDTC"] or record.says_yes("DTHFL")]
        in_ds = [record for record in self._endings if says_death(record["DSDECOD"])]
        in_ae = [event for event in fatal if event["AEENDTC"] or f"{self.code} died_on" in self.reading.layout.value]
        for records, variable in ((in_dm, "DTHDTC"), (in_ds, "DSSTDTC"), (in_ae, "AEENDTC")):
            if records:
                return self._earliest(records, variable, "died_on", last)
        return None

    @cached_property
    def _endings(self) -> list[SdtmRecord]:
        """Stopping only the other drug is none."""
        treatment, partners = self.reading.treatment, self.reading.partners

        def is_of_a_partner(record: SdtmRecord) -> bool:
            about = record["DSSCAT"].upper()
            others = [partner for partner in partners if partner and partner in about]
            return bool(others) and treatment not in re.sub("|".join(map(re.escape, others)), "", about)

        return [
            one
            for one in self.entries["DS"]
            if _is_leaving(one) and (says_death(one["DSDECOD"]) or not is_of_a_partner(one))
        ]

    def _leaving(self, dosed_on: date, last: date) -> tuple[date, WithdrawalCategory | None] | None:
        """Within the DLT period: from the study, or from the drug because of an event."""
        endings = [record for record in self._endings if not says_death(record["DSDECOD"])]
        left = self._earliest(endings, "DSSTDTC", "withdrawn_on", last)
        found = (left[0], _category(left[1])) if left and dosed_on <= left[0] <= last else None
        withdrawn = (event for event in self.entries["AE"] if "WITHDRAWN" in event["AEACN"].upper())
        onsets = [day for event in withdrawn if (day := onset_between(event, dosed_on, last))]
        last_dose = self.exposure.last_day if self.exposure else None
        # Where the drug went on, it was the other one that was withdrawn, or this one after the window.
        stated = self.reading.layout.value.get(f"{self.code} dlt")
        if onsets and not (last_dose and last_dose > last) and not self._dlts and stated != "no-dlt":
            return (found[0] if found else max(min(onsets), last_dose or dosed_on)), "toxicity"
        return found

    def _left_later_for_toxicity(self, end: date) -> tuple[date, WithdrawalCategory] | None:
        """It leaves the outcome alone, and the committee's reviews count it. A partial date is taken early."""
        spans = (span_of(record["DSSTDTC"]) for record in self._endings if _category(record) == "toxicity")
        days = [max(span[0], end) for span in spans if span and end <= span[1] and span[0] <= self.reading.cut_off]
        return (min(days), "toxicity") if days and end <= self.reading.cut_off else None

    def _attribution(self, text: str) -> Relatedness | None:
        attribution = attribution_of(text)
        if text and (attribution is None or says_only_related(text)):
            self._remark("related" if attribution else "unattributed")
        return attribution

    def _without_a_dlt(self, dosed_on: date, last: date, gone_on: date | None, share: int) -> dict[str, Any]:
        reading, end = self.reading, self._end_of_window(dosed_on)
        if any(self._is_unjudged(event, dosed_on, last) for event in self.entries["AE"]):
            self._remark("unjudged")
            # A withdrawal would make an import record them as not evaluable.
            return {"days": 0, "withdrawn_on": None, "withdrawal_category": None}
        evaluable = usual_outcome(self._demographics.get(reading.evaluability, ""))
        if evaluable in (Outcome.NO_DLT, Outcome.NOT_EVALUABLE):
            self._remark("not evaluable")
            return {"dlt": Outcome.NOT_EVALUABLE, "resolved_on": min(gone_on or end, end, reading.cut_off)}
        seen = (
            span[0]
            for domain, names in _CONTACTS.items()
            for entry in self.entries[domain]
            for name in names
            if (span := span_of(entry[name])) and "LOST" not in entry["DSDECOD"].upper()
        )
        values = without_a_dlt(dosed_on, max([dosed_on, *seen]), gone_on, reading.design, reading.layout)
        if "dlt" not in values and end <= reading.cut_off:
            self._remark("unseen")
        unmarked = reading.marks_evaluable and evaluable is not Outcome.DLT
        if values.get("dlt") is Outcome.NO_DLT and (share < LEAST_SHARE or unmarked):
            self._remark("short" if share < LEAST_SHARE else "unmarked")
            return {"days": 0}
        return values

    def _is_unjudged(self, event: SdtmRecord, dosed_on: date, last: date) -> bool:
        """Where only DLTs are flagged, an empty flag says no. Where others are too, it says nothing yet."""
        flag = self.reading.flags.get(event.number)
        unflagged = flag is None and is_grave(event) and self.reading.flags_either_way
        return (flag is Outcome.PENDING or unflagged) and onset_between(event, dosed_on, last) is not None

    def _toxicities(self, dosed_on: date, row: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Every serious event but the one that the outcome records."""
        cut_off = self.reading.cut_off
        events = [
            event for event in self.entries["AE"] if is_serious_event(event) and onset_between(event, dosed_on, cut_off)
        ]
        for event in (event for event in events if self.reading.flags.get(event.number) is not Outcome.DLT):
            span = span_of(event["AESTDTC"]) or ANY_DAY
            if grade_of(event) is None:
                self._remark("ungraded")
            elif span[0] != span[1]:
                self._remark("undated")
        own = (str(row.get("resolved_on")), (row.get("term") or NO_TERM).casefold())
        return [
            toxicity
            for toxicity in toxicities_of(events, dosed_on, cut_off)
            if (toxicity["onset_on"], toxicity["term"].casefold()) != own or toxicity["grade"] > (row.get("grade") or 0)
        ]

    def _earliest(
        self, entries: list[SdtmRecord], variable: str, name: str, matters_until: date
    ) -> tuple[date, SdtmRecord] | None:
        """A date that is partial or missing is asked about, if it could be the earliest and early enough to matter."""
        if not entries:
            return None
        spans = sorted(((span_of(one[variable]) or ANY_DAY, one) for one in entries), key=lambda pair: pair[0])
        (earliest, latest), entry = spans[0]
        if earliest == latest:
            return earliest, entry
        key = f"{self.code} {name}"
        if key in self.reading.layout.value:
            day = parse_date("--value", self.reading.layout.value[key])
            if earliest <= day <= latest:
                return min(
                    [(day, entry), *((span[0], one) for span, one in spans if span[0] == span[1])],
                    key=lambda pair: pair[0],
                )
            self.reading.problems.append(
                Problem(entry.place(variable), f"{quoted(entry[variable])} cannot be {day}. Check --value.")
            )
        elif earliest <= matters_until:
            what = f"{quoted(entry[variable])} is not a whole date" if entry[variable] else "is empty"
            remedy = f'Ask the site for the day, and give it with --value "{option_text(key)}=DATE".'
            self.reading.problems.append(
                Problem(entry.place(variable), f"{what}, and {self.code}'s outcome depends on it. {remedy}")
            )
        self._asked = earliest <= matters_until
        return None


def _is_leaving(disposition: SdtmRecord) -> bool:
    """Sponsors have categories of their own, so only a milestone or a known ending of another kind is none."""
    ending, category = disposition["DSDECOD"].upper(), disposition["DSCAT"].upper()
    if says_death(ending) or _category(disposition) == "toxicity":
        return True
    return not (re.search("MILESTONE|OTHER EVENT", category) or re.search(NO_LEAVING, ending))


def _category(leaving: SdtmRecord) -> WithdrawalCategory | None:
    return "toxicity" if re.search("ADVERSE|TOXIC|DLT", leaving["DSDECOD"].upper()) else category_of(leaving["DSDECOD"])
