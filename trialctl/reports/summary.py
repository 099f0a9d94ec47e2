"""What page one says in the room that it has."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import takewhile

from trialctl.engine.explain import not_reached
from trialctl.engine.explain.assumption import dlts_seen
from trialctl.engine.explain.newer_method import older_method_note
from trialctl.engine.explain.reasons import risk_sentence
from trialctl.engine.stopping.at_max_patients import AtMaxPatients
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Outcome
from trialctl.reports.content import ReportContent
from trialctl.reports.evidence import deviation_lines, dlt_lines, given
from trialctl.reports.formats import clip, dates_spelled, day
from trialctl.reports.rooms import Room

# An exact tie with α is common, and is computed only this closely.
_TIE = 1e-6
# The list of pending patients says the first again, and the second is about the design.
_LESSER_WARNINGS = ("pending", "top-dose-unreachable")


@dataclass(frozen=True)
class Topic:
    heading: str
    items: tuple[str, ...]
    shown: tuple[str, ...]

    @property
    def shortened(self) -> bool:
        return self.shown != self.items

    @property
    def hidden(self) -> int:
        return len(self.items) - len(self.shown)


@dataclass(frozen=True)
class Answer:
    """The dose that the report is about, if there is one, and its risks where they were computed."""

    dose: Decimal | None
    overdose_probability: float | None
    dlt_risk: float | None
    above_alpha: bool
    dlts_seen: str  # at that dose, in a sentence
    engine_dose: Decimal | None
    not_reached: str  # the model's sentence, where the MTD was not reached
    shown_tolerable: bool  # whether that sentence vouches for this dose. A design may select another


def answer(content: ReportContent) -> Answer:
    decision = content.decision
    dose = decision.dose
    overdose = decision.overdose_probability
    risk = decision.dlt_risk
    if content.final:
        dose = decision.estimate.dose
        risks = ((item.overdose_probability, item.dlt_risk) for item in decision.candidates if item.dose == dose)
        overdose, risk = next(risks, (None, None))
    engine_dose = dose
    if chosen := content.committee or content.held:
        dose, overdose, risk = chosen.dose, chosen.overdose_probability, chosen.dlt_risk
    outcomes = [(row.dose, row.outcome == Outcome.DLT) for row in content.patients if row.outcome in EVALUABLE]
    seen = dlts_seen(content.design, outcomes, dose)[1] if dose else ""
    above_alpha = overdose is not None and overdose > decision.alpha + _TIE
    said = (notice.message for notice in decision.warnings if notice.code == not_reached.CODE)
    unreached = next(said, "") if content.mtd_not_reached else ""
    tolerable = dose is not None and unreached.endswith(f"tolerable is {content.design.doses.label(dose)}.")
    return Answer(dose, overdose, risk, above_alpha, seen, engine_dose, unreached, tolerable)


def topics(content: ReportContent, room: Room) -> dict[str, Topic]:
    """Those that have anything to say, in the page's order."""

    def spelled(items: Iterable[str]) -> tuple[str, ...]:
        return tuple(dates_spelled(item, content.names) for item in items)

    def topic(heading: str, items: Sequence[str], kept: Sequence[str], characters: int = room.characters) -> Topic:
        return Topic(heading, spelled(items), tuple(clip(item, characters) for item in spelled(kept)))

    def first(heading: str, items: Sequence[str], most: int) -> Topic:
        return topic(heading, items, items[:most])

    doses = content.design.doses
    held = spelled(content.held.reasons if content.held else ())
    why = _deciding_reasons(content)
    alerts = content.alerts if room.whole_alerts else content.brief_alerts or content.alerts
    dlts = dlt_lines(content.patients, doses)
    deviations = deviation_lines(content.patients, content.other_deviations, doses)
    suspected = [f"{given(row, doses)}, may have had a DLT." for row in content.patients if row.suspected_dlt]
    every = {
        # To a clinician, a dose that is "held" is one that is not given.
        "held": Topic("Why no higher" if content.held and content.held.dose else "Why none", held, held[: room.holds]),
        "other-doses": first(
            "Expansion" if content.expansion else "Also open", content.also_approves, room.other_doses
        ),
        "committee": first("Closing" if content.final else "Committee’s decision", content.rationale, room.committee),
        "reasons": topic(_why(content), why, why[: room.reasons], 2 * room.characters),
        "alerts": topic("Safety alerts", content.alerts, alerts[: room.alerts]),
        # The latest bear most on the next dose.
        "dlts": topic("DLTs", dlts, dlts[max(0, len(dlts) - room.dlts) :]),
        "suspected": first("Suspected DLTs", suspected, room.dlts),
        "severe-events": first("New severe events", content.severe_events, room.severe_events),
        "warnings": first("Warnings", _warnings(content), room.warnings),
        "pending": first("Pending", _pending(content), room.pending),
        "deviations": first("Deviations", deviations, room.deviations),
        "changes": first(f"Changes since report {content.previous_report}", content.changes, room.changes),
    }
    return {key: topic for key, topic in every.items() if topic.items}


def _warnings(content: ReportContent) -> list[str]:
    notices = list(_models_warnings(content))
    older_method = older_method_note(content.design)
    return [
        *(message for code, message in notices if code not in _LESSER_WARNINGS),
        *content.warnings,
        *([older_method] if older_method else []),
        *(message for code, message in notices if code in _LESSER_WARNINGS),
    ]


def _models_warnings(content: ReportContent) -> Iterator[tuple[str, str]]:
    """Each code and message. The model knows nothing of a hold, and so speaks of its own dose as the one to give."""
    shown = answer(content)
    models = content.design.doses.label(shown.engine_dose) if content.held and shown.engine_dose else None
    for notice in content.decision.warnings:
        if notice.code == not_reached.CODE and (content.held or shown.not_reached):
            continue  # the reasons say it, and so does the headline where it holds
        if models and re.search(rf"(?<![\w.]){re.escape(models)}(?!\w)", notice.message):
            yield notice.code, f"Of the model’s answer, before the hold: {notice.message}"
        else:
            yield notice.code, notice.message


def _deciding_reasons(content: ReportContent) -> Sequence[str]:
    """Those that settle the answer. The steps before them name higher doses, which nobody may be given."""
    if content.committee or content.held:
        return ()  # each has its own topic
    decision = content.decision
    every = reasons(content)
    if content.final:
        return every
    rules = [rule for rule in decision.rules if rule.message in every]
    if decision.dose is None:
        deciding = [rule.message for rule in rules if rule.effect == "stop"]
    else:
        lowest = min((rule.limit for rule in rules if rule.limit), default=None)
        deciding = sorted((rule.message for rule in rules if rule.limit == lowest), key=len)
    # The first reason counts the patients and a later one gives the risk, as the table and the answer do.
    risks = {risk_sentence(content.design, candidate) for candidate in decision.candidates}
    return deciding or list(takewhile(lambda reason: reason not in risks, every[1:]))


def _why(content: ReportContent) -> str:
    if content.awaits:
        return "Why pause"
    if content.final:
        return "Why this result"
    return "Why stop" if content.decision.action == "stop" else "Why this dose"


def reasons(content: ReportContent) -> Sequence[str]:
    """The model's reasoning in full."""
    decision = content.decision
    if content.final:  # the decision's own reasons are about a next patient, and there is none
        expanded = any(row.expansion for row in content.patients)  # and so went past the sample size on purpose
        stops = (
            one for one in decision.rules if one.effect == "stop" and not (expanded and one.rule == AtMaxPatients.NAME)
        )
        return [decision.estimate.message, *(verdict.message for verdict in stops)]
    # The last reason of a stop concludes that nobody else is treated, which a pause leaves open.
    return decision.reasons[:-1] if content.awaits else decision.reasons


def _pending(content: ReportContent) -> list[str]:
    doses = content.design.doses
    return [
        f"{given(row, doses)}; {f'no DLT by {day(row.assessed_on)}' if row.assessed_on else 'no outcome yet'}."
        for row in content.patients
        if row.outcome == Outcome.PENDING
    ]
