"""What page one says, and how it shortens itself to stay one page."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from trialctl.engine.explain import not_reached
from trialctl.engine.explain.assumption import dlts_seen
from trialctl.engine.stopping.at_max_patients import AtMaxPatients
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Outcome
from trialctl.reports.content import ReportContent
from trialctl.reports.evidence import deviation_lines, dlt_lines, given
from trialctl.reports.formats import clip, day

# An exact tie with α is common, and is computed only this closely.
_TIE = 1e-6
_GRAVEST = 2  # deviations that stay on page one for as long as warnings do


@dataclass(frozen=True)
class Room:
    """How much page one shows. Warnings keep the most room."""

    title: int  # characters
    characters: int  # of each item
    reasons: int
    warnings: int
    others: int  # items of each other topic
    type_size: Literal["large", "normal", "compact"] = "compact"
    harms: int = 0  # where the warnings' room is too small for them: how many alerts get one line each
    holds: int = 8  # sentences of the reviews that hold the dose. There is always one, and none is cut short


ROOMS = (
    Room(300, 700, 12, 12, 6, "large"),
    Room(300, 700, 12, 12, 6, "normal"),
    Room(300, 700, 12, 12, 4),
    Room(200, 500, 8, 8, 3, harms=12),
    Room(160, 400, 8, 8, 2, harms=12),
    Room(160, 320, 5, 6, 1, harms=10),
    Room(110, 260, 3, 4, 1, harms=8),
    Room(110, 240, 2, 3, 1, harms=8),
    Room(110, 200, 1, 3, 0, harms=8),
    Room(110, 200, 1, 2, 0, harms=6),
    Room(60, 160, 1, 1, 0, harms=6),
    Room(60, 110, 1, 1, 0, harms=4, holds=4),
    Room(60, 110, 1, 1, 0, harms=4, holds=2),
    Room(60, 110, 1, 1, 0, harms=1, holds=1),
    Room(60, 110, 0, 0, 0, harms=1, holds=1),
    Room(40, 0, 0, 0, 0, holds=1),
)


@dataclass(frozen=True)
class Topic:
    key: str
    heading: str
    items: tuple[str, ...]
    shown: tuple[str, ...]
    none: str  # said when there are no items

    @property
    def shortened(self) -> bool:
        return self.shown != self.items


@dataclass(frozen=True)
class Answer:
    """The dose that the report is about, if there is one, and its risks where they were computed."""

    dose: Decimal | None
    overdose_probability: float | None
    dlt_risk: float | None
    above_alpha: bool
    dlts_seen: str  # at that dose, in a sentence
    engine_dose: Decimal | None
    not_reached: str  # the engine's sentence, where the MTD was not reached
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


def topics(content: ReportContent, room: Room) -> tuple[Topic, ...]:
    def topic(key: str, heading: str, items: Sequence[str], limit: int, none: str = "None.") -> Topic:
        return Topic(key, heading, tuple(items), tuple(clip(item, room.characters) for item in items[:limit]), none)

    warnings = [*_engine_warnings(content), *content.warnings]
    first = content.previous_report is None
    since = "Changes" if first else f"Since report {content.previous_report}"
    unchanged = "There is no earlier approved report." if first else "Nothing has changed."
    doses = content.design.doses
    deviations = deviation_lines(content.patients, content.other_deviations, doses)
    chosen = "Closing" if content.final else "Committee’s decision"
    held = content.held.reasons if content.held else ()
    every = (
        _alerts_topic(content, room),
        Topic("held", "Why it is held", held, held[: room.holds], "None."),
        topic("other-doses", "Expansion" if content.expansion else "Also open", content.also_approves, room.warnings),
        topic("dlts", "DLTs", dlt_lines(content.patients, doses), room.warnings),
        topic("committee", chosen, content.rationale, room.warnings),
        _reasons_topic(content, room),
        topic("warnings", "Warnings", warnings, room.warnings),
        topic("deviations", "Deviations", deviations, max(room.others, min(room.warnings, _GRAVEST))),
        topic("changes", since, content.changes, room.others, unchanged),
        topic("pending", "Pending patients", _pending(content), max(room.others, room.warnings > 1)),
    )
    return tuple(one for one in every if one.items or one.key not in ("alerts", "held", "other-doses", "committee"))


def _engine_warnings(content: ReportContent) -> Iterator[str]:
    """The engine knows nothing of a hold, and so speaks of its own dose as the one to give."""
    shown = answer(content)
    engines = content.design.doses.label(shown.engine_dose) if content.held and shown.engine_dose else None
    for notice in content.decision.warnings:
        if notice.code == not_reached.CODE and (content.held or shown.not_reached):
            continue  # the reasons say it, and so does the headline where it holds
        if engines and re.search(rf"(?<![\w.]){re.escape(engines)}(?!\w)", notice.message):
            yield f"Of the engine’s answer, before the hold: {notice.message}"
        else:
            yield notice.message


def _alerts_topic(content: ReportContent, room: Room) -> Topic:
    """Every harm in a line says more than the first in half a sentence."""
    alerts = content.alerts
    shown = alerts[: room.warnings]
    cramped = sum(map(len, alerts)) > room.characters * room.warnings / 2
    if room.harms and content.brief_alerts and (cramped or any(len(alert) > room.characters for alert in alerts)):
        shown = content.brief_alerts[: room.harms]
    elif room.harms:
        shown = alerts[: room.harms]
    return Topic("alerts", "Read first", alerts, tuple(clip(alert, room.characters) for alert in shown), "None.")


def _reasons_topic(content: ReportContent, room: Room) -> Topic:
    """Cut at its end, the reasoning would stop at the model's dose, before the rule that lowers it."""
    decision = content.decision
    reasons = tuple(_reasons(content))
    deciding = [one.message for one in decision.rules if one.limit == decision.dose and not content.final]
    # The first and the last repeat the counts and the risk, which the page shows anyway.
    by_weight = [*sorted(deciding, key=len), *(reasons if content.final else (*reasons[1:-1], *reasons))]
    kept = [one for one in dict.fromkeys(by_weight) if one in reasons][: room.reasons]
    shown = tuple(clip(one, 2 * room.characters) for one in reasons if one in kept)
    return Topic("reasons", _why(content), reasons, shown, "None.")


def _why(content: ReportContent) -> str:
    if content.committee or content.held:
        return "The engine’s reasons"
    if content.awaits:
        return "Why pause"
    if content.final:
        return "Why this result"
    return "Why stop" if content.decision.action == "stop" else "Why this dose"


def _reasons(content: ReportContent) -> Sequence[str]:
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
