"""The reviews that follow from doses and outcomes alone. The live trial, the calculator and simulations share them.

Verification computes them again for workflow 3, so once that is released their answers may not change.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

from trialctl.engine.decide import BriefDecision, decide_briefly
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import binary_of, peers
from trialctl.engine.safety.toxic_dose import ToxicDose
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.history import EVALUABLE, History
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.review import Review
from trialctl.engine.values.wording import listed
from trialctl.errors import TrialctlError

RUN_OF_DLTS = 4


@dataclass(frozen=True)
class Proposal:
    """A dose that is put forward, and the patients so far in the order of dosing."""

    design: Design
    observations: Sequence[Observation]
    dose: Decimal | None = None
    covariates: Mapping[str, str] = field(default_factory=dict)
    last_approved: Decimal | None = None  # outside a live trial, the last patient's dose stands for it
    keys: Mapping[str, str] = field(default_factory=dict)  # for each patient's code, a name that no correction changes

    @cached_property
    def peers(self) -> Sequence[Observation]:
        return peers(self.design, self.observations, self.covariates) if self.covariates else self.observations

    @cached_property
    def history(self) -> History:
        return self.design.history_of(self.peers)

    @cached_property
    def current(self) -> Decimal:
        """The highest allowed dose that is no rise."""
        dose = self.history.current_dose
        return self.design.rule_basis.same_dose.at_most(dose) if dose else self.design.doses.start

    @property
    def rises(self) -> bool:
        return self.dose is not None and self.dose > self.current

    def is_at(self, given: Decimal, dose: Decimal) -> bool:
        return self.design.rule_basis.same_dose.is_at(given, dose)

    def review(self, code: str, limit: Decimal | None, patients: Sequence[Observation], cause: str) -> Review:
        facts = tuple(self.keys.get(patient.patient, patient.patient) for patient in patients)
        on = max((patient.resolved_on for patient in patients if patient.resolved_on), default=None)
        return Review(code=code, limit=limit, facts=facts, cause=cause, on=on)

    def dose_if(self, patients: Sequence[Observation], outcome: Outcome) -> Decimal:
        """What the engine would allow, had these patients that outcome. Where it has no answer, nothing."""
        decision = self._supposing(patients, outcome)
        return (decision and decision.ceiling) or STOP

    def estimate_without(self, patients: Sequence[Observation]) -> Decimal | None:
        decision = self._supposing(patients, Outcome.NOT_EVALUABLE)
        return decision.estimate if decision else None

    def _supposing(self, patients: Sequence[Observation], outcome: Outcome) -> BriefDecision | None:
        window = self.design.dlt_window_days
        supposed = [
            replace(patient, outcome=outcome, since_approval=True, days=window) if patient in patients else patient
            for patient in self.observations
        ]
        try:
            return decide_briefly(self.design, supposed, self.covariates)
        except TrialctlError:
            return None


def pauses(proposal: Proposal) -> Iterator[Review]:
    """These need no model, and no dose put forward. Independent groups are paused apart."""
    groups = [proposal.observations, *_groups(proposal).values()]
    if proposal.design.rules.independent_groups and binary_of(proposal.design):
        groups = [proposal.peers if proposal.covariates else ()]
    yield from _lowest_dose_toxic(proposal, groups)
    last = [patient for patient in groups[0] if patient.outcome in EVALUABLE][-RUN_OF_DLTS:]
    if sum(patient.outcome is Outcome.DLT for patient in last) == RUN_OF_DLTS:
        cause = f"The last {RUN_OF_DLTS} evaluated patients all had a DLT ({codes(last)})"
        yield proposal.review("run-of-dlts", None, last, cause)


def limits(proposal: Proposal) -> Iterator[Review]:
    """Those that keep the dose put forward from rising."""
    if proposal.dose is not None:
        for check in (_return_to_toxic_dose, _pending_could_reverse, _off_list_dlt, _other_group_toxic):
            yield from check(proposal, proposal.dose)


def reviews_of(
    design: Design, covariates: Mapping[str, str], observations: Sequence[Observation], dose: Decimal | None
) -> list[Review]:
    """All that doses and outcomes alone show, the pauses first."""
    proposal = Proposal(design, observations, dose, covariates)
    return [*pauses(proposal), *limits(proposal)]


def awaited(proposal: Proposal) -> list[Observation]:
    """Where a safety rule stops the trial: the pending patients, if it would not were they all to have no DLT."""
    pending = [patient for patient in proposal.observations if patient.outcome is Outcome.PENDING]
    return pending if pending and proposal.dose_if(pending, Outcome.NO_DLT) != STOP else []


def toxic_doses(design: Design, patients: Sequence[Observation]) -> list[Decimal]:
    """From the lowest up."""
    history = design.history_of(patients)
    toxic = ToxicDose(design.rule_basis).doses(history)
    return [count.dose for count in history.counts if toxic.has(count.dose)]


def codes(patients: Sequence[Observation]) -> str:
    return listed([patient.patient for patient in patients], 8)


def _toxic(proposal: Proposal, patients: Sequence[Observation], dose: Decimal) -> tuple[list[Observation], str]:
    """The DLTs that make a dose toxic, and their count in words."""
    evaluated = [patient for patient in patients if patient.outcome in EVALUABLE and proposal.is_at(patient.dose, dose)]
    dlts = [patient for patient in evaluated if patient.outcome is Outcome.DLT]
    where = proposal.design.rule_basis.same_dose.around(dose)
    return dlts, f"{len(dlts)} of {len(evaluated)} patients evaluated at {where} had a DLT ({codes(dlts)})"


def _groups(proposal: Proposal) -> dict[str, Sequence[Observation]]:
    if not (binary := binary_of(proposal.design)):
        return {}
    known = [patient for patient in proposal.observations if binary.name in patient.covariates]
    return {level: peers(proposal.design, known, {binary.name: level}) for level in binary.levels}


def _lowest_dose_toxic(proposal: Proposal, groups: Sequence[Sequence[Observation]]) -> Iterator[Review]:
    design = proposal.design
    lowest = design.doses.lowest + design.rule_basis.same_dose.margin(design.doses.lowest)
    for patients in groups:
        if toxic := [dose for dose in toxic_doses(design, patients) if dose <= lowest]:
            dlts, seen = _toxic(proposal, patients, toxic[0])
            yield proposal.review("lowest-dose-toxic", None, dlts, f"{seen}, and there is no lower dose")
            return


def _return_to_toxic_dose(proposal: Proposal, dose: Decimal) -> Iterator[Review]:
    """Also one that the rise would pass, which the older methods can do."""
    for toxic in toxic_doses(proposal.design, proposal.peers) if proposal.rises else ():
        if toxic > proposal.current and (toxic < dose or proposal.is_at(dose, toxic)):
            dlts, seen = _toxic(proposal, proposal.peers, toxic)
            yield proposal.review(
                "return-to-toxic-dose", proposal.current, dlts, f"{seen}, and the dose would rise to that or more"
            )
            return


def _pending_could_reverse(proposal: Proposal, dose: Decimal) -> Iterator[Review]:
    design = proposal.design
    last = proposal.last_approved or proposal.history.last_dose
    pending = [patient for patient in proposal.peers if patient.outcome is Outcome.PENDING and not patient.backfill]
    if design.model.uses_follow_up or not pending or last is None or dose <= last:
        return
    if proposal.dose_if(pending, Outcome.DLT) <= last:
        cause = (
            f"The rise to {design.doses.label(dose)} would not be allowed if {codes(pending)}, still pending, had a DLT"
        )
        review = proposal.review("pending-could-reverse", design.rule_basis.same_dose.at_most(last), pending, cause)
        # Each further rise is another risk.
        yield review.model_copy(update={"facts": tuple(f"{fact} at {last.normalize():f}" for fact in review.facts)})


def _off_list_dlt(proposal: Proposal, dose: Decimal) -> Iterator[Review]:
    doses, same_dose = proposal.design.doses, proposal.design.rule_basis.same_dose
    for patient in proposal.peers if doses.levels else ():
        if (
            patient.outcome is Outcome.DLT
            and patient.dose < dose
            and not doses.allows(same_dose.counts_as(patient.dose))
        ):
            cause = f"{patient.patient} had a DLT at {doses.label(patient.dose)}, which the rules count at no level"
            yield proposal.review("off-list-dlt", proposal.current, [patient], cause)


def _other_group_toxic(proposal: Proposal, dose: Decimal) -> Iterator[Review]:
    binary = binary_of(proposal.design)
    for level, patients in _groups(proposal).items():
        toxic = toxic_doses(proposal.design, patients)
        if binary and level != proposal.covariates.get(binary.name) and toxic and toxic[0] <= dose:
            dlts, seen = _toxic(proposal, patients, toxic[0])
            cause = f"In the group with {binary.name} {level}, {seen}"
            yield proposal.review("other-group-toxic", proposal.current, dlts, cause)
