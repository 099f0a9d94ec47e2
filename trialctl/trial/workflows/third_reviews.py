"""Workflow 3: which reviews are open in a live trial, and what limits the MTD that it names."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

from trialctl.engine import reviews as counted
from trialctl.engine.design.covariates import binary_of
from trialctl.engine.expansion import crossing
from trialctl.engine.reviews import Proposal
from trialctl.engine.safety.safety_stop import SafetyStop
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.review import AWAITED, CLOSED, Review
from trialctl.trial import reviews
from trialctl.trial.harms import Harm
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial


def proposal_of(trial: Trial, dose: Decimal | None, covariates: Mapping[str, str]) -> Proposal:
    approvals = (report for report in _of_the_group(trial, covariates) if report.approved and report.places)
    last = next(approvals, None)
    keys = {patient.code: str(patient.entry) for patient in trial.patients.values()}
    return Proposal(trial.design, trial.observations(), dose, covariates, last.dose if last else None, keys)


def open_pauses(trial: Trial) -> list[Review]:
    proposal, harms = proposal_of(trial, None, {}), trial.harms()
    found = list(_pauses(trial, proposal, harms))
    harms = without_terms(harms)  # verification asks this too, and cannot read terms
    others = _of_an_expansion(trial, proposal, harms) if trial.expansion else reviews.severe_events(proposal, harms)
    found += (review for review in others if not review.limit)
    return _unsettled(trial, found)


def open_reviews(trial: Trial, proposal: Proposal, harms: list[Harm], in_expansion: bool) -> list[Review]:
    """The pauses first. An expansion's doses do not rise, so there harm pauses it once it repeats."""
    found = list(_pauses(trial, proposal, harms))
    if in_expansion:
        found += _of_an_expansion(trial, proposal, harms)
        weak = reviews.weak_estimate(proposal, (), _short_of_dose(trial))
        found += [review.model_copy(update={"limit": proposal.dose}) for review in weak]
    else:
        found += [*reviews.severe_events(proposal, harms), *reviews.returns_to_a_death(proposal, harms)]
        found += counted.limits(proposal)
        found += reviews.weak_clearance(proposal, harms, _doubtful(trial))
    return [*_unsettled(trial, found), *_ceiling(trial, proposal, final=False)]


def _of_an_expansion(trial: Trial, proposal: Proposal, harms: list[Harm]) -> Iterator[Review]:
    limit = None if _repeated_from(trial, proposal, harms) else proposal.dose or proposal.current
    yield from (review.model_copy(update={"limit": limit}) for review in reviews.severe_events(proposal, harms))
    in_expansion = {f"{patient.entry} left" for patient in trial.patients.values() if trial.in_expansion(patient)}
    running = trial.expansion.doses if trial.expansion else ()
    for dose, review in reviews.left_for_toxicity(proposal, harms):
        if in_expansion.intersection(review.facts) or any(proposal.is_at(dose, given) for given in running):
            yield review.model_copy(update={"limit": None})
        elif proposal.dose and proposal.is_at(dose, proposal.dose):
            yield review.model_copy(update={"limit": proposal.dose})


def final_limits(trial: Trial, proposal: Proposal, harms: list[Harm]) -> list[Review]:
    """What the MTD is held under unless the team declares another, and what was never reviewed."""
    estimate = proposal.dose
    if estimate is None:
        return []
    found = [*_declared(trial, proposal), *_lowered_expansion(trial), *_ceiling(trial, proposal, final=True)]
    if closed := closed_dose(trial, proposal):
        found.append(Review(code=CLOSED, limit=reviews.under(proposal, closed[0]), facts=(), cause=closed[1]))
    for harm, death in zip(reviews.deaths_by_drug(harms), reviews.related_deaths(proposal, harms), strict=True):
        found += _unsettled(
            trial, [death.model_copy(update={"limit": reviews.under(proposal, harm.patient.dosing.dose)})]
        )
    found += _unsettled(trial, reviews.weak_estimate(proposal, harms, _short_of_dose(trial)))
    repeated = _repeated_from(trial, proposal, harms)
    most = reviews.under(proposal, repeated) if repeated and repeated <= estimate else estimate
    severe = _unsettled(trial, reviews.severe_events(proposal, harms))
    others = _unsettled(trial, counted.limits(replace(proposal, last_approved=estimate)))
    unweighed = [
        review.model_copy(update={"limit": most if review in severe else estimate}) for review in (*severe, *others)
    ]
    return [*(review for review in found if review.holds(estimate)), *unweighed]


def unreviewed_harms(trial: Trial, proposal: Proposal, harms: list[Harm]) -> list[Harm]:
    """Those of the severe events that are open."""
    pairs = zip(reviews.severe_harms(harms), reviews.severe_events(proposal, harms), strict=True)
    return [harm for harm, review in pairs if _unsettled(trial, [review])]


def _repeated_from(trial: Trial, proposal: Proposal, harms: list[Harm]) -> Decimal | None:
    """The lowest dose at or under which two patients have a severe event that no committee has reviewed."""
    given = {harm.patient.entry: harm.patient.dosing.dose for harm in unreviewed_harms(trial, proposal, harms)}
    return sorted(given.values())[1] if len(given) > 1 else None


def closed_dose(trial: Trial, proposal: Proposal, for_good: bool = True) -> tuple[Decimal, str] | None:
    """The lowest dose that can be no MTD, nor can any above it, and why.

    Without `for_good`, a boundary counts only while the outcomes still cross it.
    """
    design, label = trial.design, trial.amount
    found = [
        (dose, f"Too many patients had a DLT at {label(dose)}") for dose in counted.toxic_doses(design, proposal.peers)
    ]
    for rule in design.safety_rules():
        if isinstance(rule, SafetyStop) and rule.is_on and (excluded := rule.lowest_excluded(proposal.history)):
            found.append((excluded[0].dose, f"The rule against too many DLTs has closed {label(excluded[0].dose)}"))
    crossed = crossing(design, proposal.observations) if design.expansion else None
    earlier = trial.expansion.closed_from if trial.expansion and for_good else None
    for dose in filter(None, (crossed.seen.dose if crossed else None, earlier)):
        found.append((dose, f"The toxicity boundary has closed {label(dose)}"))
    return min(found, key=lambda pair: pair[0], default=None)


def without_terms(harms: list[Harm]) -> list[Harm]:
    """As verification must take them, since a term can be redacted. They give the fewest reviews that can be right."""
    return [replace(harm, term="") for harm in harms]


def _pauses(trial: Trial, proposal: Proposal, harms: list[Harm]) -> Iterator[Review]:
    yield from reviews.related_deaths(proposal, harms)
    yield from counted.pauses(proposal)
    last = next((report for report in reversed(trial.recommendations) if report.approved), None)
    if last and last.pauses:
        known = {patient.code for patient in trial.patients.values() if patient.entry < last.issued.seq}
        pending = [seen for seen in proposal.observations if seen.outcome is Outcome.PENDING and seen.patient in known]
        if pending:
            cause = (
                f"Report {last.number} paused the trial, and still waits for the outcome of {counted.codes(pending)}"
            )
            yield proposal.review(AWAITED, None, pending, cause)


def _unsettled(trial: Trial, found: Iterable[Review]) -> list[Review]:
    """A committee's decision settles what it was shown, once its report is approved."""
    decided = (report for report in trial.recommendations if report.committee and report.approved and not report.final)
    shown = [review for report in decided for review in report.reviews]
    return [review for review in found if not review.is_within(shown)]


def _of_the_group(trial: Trial, covariates: Mapping[str, str]) -> list[Recommendation]:
    """The newest first."""
    binary = binary_of(trial.design)
    level = covariates.get(binary.name) if binary else None
    return [
        report
        for report in reversed(trial.recommendations)
        if not (binary and level) or report.stops_for_safety or report.covariates.get(binary.name, level) == level
    ]


def _ceiling(trial: Trial, proposal: Proposal, final: bool) -> Iterator[Review]:
    reports = [report for report in _of_the_group(trial, proposal.covariates) if report.approved and not report.final]
    last = next((report for report in reports if report.committee), None)
    # A choice that awaits approval is carried into the next dose, and so limits the MTD too.
    waiting = trial.last_for_dosing
    if final and waiting and waiting.committee and not (waiting.declined or waiting.withdrawn):
        cautious = waiting.dose != waiting.engine_dose and waiting in _of_the_group(trial, proposal.covariates)
        lower = last is None or last.dose == last.engine_dose or (waiting.dose or 0) < (last.dose or 0)
        last = waiting if cautious and lower else last
    if last is None or last.engine_dose is None or last.dose == last.engine_dose:
        return
    # Before workflow 3 a trial could leave a committee's dose behind, and is not sent back to it.
    later = (report for report in reports if report.number > last.number and trial.dosed_under(report.number))
    if any((report.dose or 0) > (last.dose or 0) and report.workflow < trial.workflow.number for report in later):
        return
    limit = last.dose and (trial.design.doses.floor(last.dose) or trial.design.doses.lowest)
    cause = f"In report {last.number} the committee chose {last.conclusion}, where the model allowed more"
    if last.dose is None:
        cause = f"In report {last.number} the committee stopped the trial"
        restarted = any(report.places and report.number > last.number for report in reports)
        limit = None if final and not restarted else proposal.current
    yield Review(code=reviews.CEILING, limit=limit, facts=(f"report {last.number}",), cause=cause)


def _declared(trial: Trial, proposal: Proposal) -> Iterator[Review]:
    finals = (report for report in _of_the_group(trial, proposal.covariates) if report.final and report.approved)
    if declared := next((report for report in finals if report.committee), None):
        cause = f"In report {declared.number} the team concluded: {declared.conclusion}"
        yield Review(code="declared-mtd", limit=declared.dose, facts=(), cause=cause)
    elif plan := trial.expansion:
        cause = f"Before the expansion, the team declared the MTD at {trial.amount(plan.mtd)}"
        yield Review(code="declared-mtd", limit=plan.mtd, facts=(), cause=cause)


def _lowered_expansion(trial: Trial) -> Iterator[Review]:
    plans = [
        (report.number, max(report.expansion.doses))
        for report in trial.recommendations
        if report.expansion and report.approved
    ]
    if plans and (now := plans[-1][1]) < (highest := max(dose for _, dose in plans)):
        number = next(number for number, dose in plans if dose == now)
        move = f"from {trial.amount(highest)} to {trial.amount(now)}"
        cause = f"In report {number} the committee took the expansion down {move}"
        yield Review(code=reviews.CEILING, limit=now, facts=(f"report {number}",), cause=cause)


def _last_approved_before(trial: Trial, patient: Patient) -> Decimal | None:
    for report in _of_the_group(trial, patient.dosing.covariates):
        known = report.approved if report.approved and report.places and report.approved.seq < patient.entry else None
        if known and trial.today(known.time, patient.dosing.site) <= patient.dosing.dosed_on:
            return report.dose
    return None


def _doubtful(trial: Trial) -> dict[str, str]:
    same_dose = trial.design.rule_basis.same_dose
    doubtful = _short_of_dose(trial)
    for patient in trial.patients.values():
        number, dose = patient.cover.recommendation, patient.dosing.dose
        approved = trial.recommendation(number).dose if number else _last_approved_before(trial, patient)
        if approved and same_dose.counts_as(dose) > approved + same_dose.margin(approved) and dose > approved:
            doubtful[patient.code] = f"given {trial.amount(dose)}, where {trial.amount(approved)} was approved"
    return doubtful


def _short_of_dose(trial: Trial) -> dict[str, str]:
    results = ((patient.code, patient.result) for patient in trial.patients.values() if patient.result)
    return {code: share for code, result in results if (share := reviews.share_in_doubt(result.dose_received))}
