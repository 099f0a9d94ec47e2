"""A recommendation as it stands, and its conclusion in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from trialctl.engine.explain import not_reached
from trialctl.engine.stopping import STOPPING_RULES
from trialctl.engine.values.decision import Candidate, Decision
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.review import Review, held_dose
from trialctl.engine.values.wording import counted, listed
from trialctl.trial.attribution import Attribution
from trialctl.trial.events import Committee, Dosing, ExpansionPlan, OtherDose


@dataclass(frozen=True)
class Invalidation:
    attribution: Attribution
    cause: str


@dataclass(frozen=True)
class Recommendation:
    number: int
    issued: Attribution
    as_of: date
    covariates: Mapping[str, str]
    final: bool
    places: int
    decision: Decision
    software: str
    doses: Doses  # of the design in force when it was issued
    signed: Attribution | None = None
    approved: Attribution | None = None
    declined: Attribution | None = None
    decline_reason: str = ""
    file: str | None = None  # the PDF with all its signatures so far
    invalidation: Invalidation | None = None  # when it stopped holding
    superseded: Attribution | None = None  # the first later correction of data that it used
    committee: Committee | None = None
    reason: str = ""  # for the committee's choice, or for closing early
    attendees: str = ""
    endorsed: tuple[Attribution, ...] = ()  # the approvals before the last
    wanted_dose: Decimal | None = None  # by the investigator who declined it
    other_doses: tuple[OtherDose, ...] = ()
    mtd_ceiling: float | None = None  # of that design's prior
    expansion: ExpansionPlan | None = None
    reviews: tuple[Review, ...] = ()  # open when it was issued
    awaits: tuple[str, ...] = ()
    workflow: int = 1  # under which it was issued
    withdrawn: Attribution | None = None

    @property
    def dose(self) -> Decimal | None:
        """The one to give, or the MTD: the committee's if it chose, and else the engine's as the reviews hold it."""
        return self.committee.dose if self.committee else held_dose(self.engine_dose, self.reviews)

    @property
    def held_by(self) -> tuple[Review, ...]:
        """The reviews that keep its dose under the engine's."""
        return () if self.committee else tuple(review for review in self.reviews if review.holds(self.engine_dose))

    @property
    def pauses(self) -> bool:
        """The engine stops, but only until the pending patients have outcomes."""
        return bool(self.awaits) and not self.committee

    @property
    def mtd_not_reached(self) -> bool:
        return self.final and _not_reached(self.decision, self.dose)

    def other_dose_of(self, dosing: Dosing) -> Decimal | None:
        """The dose whose places this dosing would take, or None for the cohort's own."""
        second = self.expansion and any(one.dose == dosing.dose for one in self.other_doses)
        return dosing.dose if dosing.backfill or second else None

    def places_at(self, other_dose: Decimal | None) -> int:
        if other_dose is None:
            return self.places
        return next((one.places for one in self.other_doses if one.dose == other_dose), 0)

    @property
    def engine_dose(self) -> Decimal | None:
        return concluded_dose(self.decision, self.final)

    @property
    def risks(self) -> dict[str, float | None]:
        """For another dose than the engine's they are None, unless the engine listed it among its candidates."""
        source: Decision | Candidate | None = self.decision
        if self.committee or self.held_by:
            source = next((one for one in self.decision.candidates if one.dose == self.dose), None)
        return {name: getattr(source, name, None) for name in ("overdose_probability", "dlt_risk")}

    @property
    def conclusion(self) -> str:
        return conclusion(
            self.decision, self.doses, self.final, self.covariates, self.committee, self.reviews, self.awaits
        )

    @property
    def engine_conclusion(self) -> str:
        return conclusion(self.decision, self.doses, self.final, self.covariates)

    @property
    def also_approves(self) -> list[str]:
        """All that an approval covers beyond its own dose. It goes wherever that dose is put to a signer."""
        if self.dose is None:
            return []
        kind = "Also in the expansion:" if self.expansion else "Backfill at"
        others = [f"{kind} {other_doses_in_words(self.doses, [one])}." for one in self.other_doses]
        return [*others, *([expansion_in_words(self.doses, self.expansion)] if self.expansion else [])]

    @property
    def by_committee(self) -> bool:
        """Declaring an expansion takes a meeting too, but sets no dose against the engine's."""
        return bool(self.committee) and not (self.expansion and self.dose == self.engine_dose)

    @property
    def wants_more(self) -> bool:
        """Whether it was declined for a dose above the engine's."""
        return self.wanted_dose is not None and self.wanted_dose > (self.engine_dose or 0)

    @property
    def stops_for_safety(self) -> bool:
        """By a safety rule or by the committee, rather than at the trial's planned end."""
        if self.final or self.dose is not None:
            return False
        # A pause ends with the outcomes that it waits for, unless the lowest dose is toxic already.
        if self.pauses and not any(review.code == "lowest-dose-toxic" for review in self.reviews):
            return False
        return stops_unplanned(self.decision) or self.decision.action == "treat"

    @property
    def stops_some_only(self) -> bool:
        return _stops_some_only(self.decision, self.final, self.covariates)


def stops_unplanned(decision: Decision) -> bool:
    """By a safety rule, rather than at the trial's planned end."""
    planned = {rule.NAME for rule in STOPPING_RULES}
    return any(verdict.effect == "stop" and verdict.rule not in planned for verdict in decision.rules)


def _not_reached(decision: Decision, dose: Decimal | None) -> bool:
    said = any(warning.code == not_reached.CODE for warning in decision.warnings)
    return said and dose is not None and dose == decision.estimate.dose


def concluded_dose(decision: Decision, final: bool) -> Decimal | None:
    return decision.estimate.dose if final else decision.dose


def spelled(covariates: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in covariates.items())


def _stops_some_only(decision: Decision, final: bool, covariates: Mapping[str, str]) -> bool:
    """A rule may stop one kind of patient and leave the others."""
    return bool(covariates) and not final and any(one.code == "stop-for-covariates" for one in decision.warnings)


def conclusion(
    decision: Decision,
    doses: Doses,
    final: bool,
    covariates: Mapping[str, str],
    committee: Committee | None = None,
    reviews: Sequence[Review] = (),
    awaits: Sequence[str] = (),
) -> str:
    """Never without the covariates that it holds for."""
    if awaits and not committee:
        have = "has an outcome" if len(awaits) == 1 else "have outcomes"
        return f"pause until {counted(len(awaits), 'pending patient')} {have}"
    if _stops_some_only(decision, final, covariates):
        return f"stop treating such patients ({spelled(covariates)})"
    dose = committee.dose if committee else held_dose(concluded_dose(decision, final), reviews)
    text = _conclusion(decision, doses, final, dose)
    if committee and committee.phase_2_dose:
        text += f", phase 2 dose {doses.label(committee.phase_2_dose)}"
    return text + (f" ({spelled(covariates)})" if covariates else "")


def _conclusion(decision: Decision, doses: Doses, final: bool, dose: Decimal | None) -> str:
    if dose is None and final and decision.estimate.dose is not None:
        return "no MTD declared"
    if dose is None and final and not decision.counts.evaluable:
        return "no estimate of the MTD"
    if dose is None:
        return "no tolerable dose" if final else "stop the trial"
    if final and _not_reached(decision, dose):
        shown = any(map(not_reached.names_the_estimate, decision.warnings))
        which = "the highest dose shown to be tolerable is" if shown else "the design selects"
        return f"MTD not reached; {which} {doses.label(dose)}"
    return f"{'MTD ' if final else ''}{doses.label(dose)}"


def other_doses_in_words(doses: Doses, others: Sequence[OtherDose], more: bool = False) -> str:
    """Such as "40 mg for 3 patients and 20 mg for 2 patients"."""
    noun = "more patient" if more else "patient"
    return listed([f"{doses.label(one.dose)} for {counted(one.places, noun)}" for one in others])


def expansion_in_words(doses: Doses, plan: ExpansionPlan) -> str:
    if plan.closed_from:
        return (
            f"The toxicity boundary has closed {doses.label(plan.closed_from)} and every higher dose. "
            f"Before that, the MTD was declared at {doses.label(plan.mtd)}."
        )
    at = listed([doses.label(dose) for dose in plan.doses])
    return f"The MTD is declared at {doses.label(plan.mtd)}, with an expansion at {at}."
