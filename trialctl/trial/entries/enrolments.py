"""A patient's dosing."""

from datetime import date, time
from decimal import Decimal

from pydantic import Field

from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.fields import to_dose
from trialctl.errors import Refused, invalid
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands import reservations
from trialctl.trial.commands.entry_checks import ReasonNeeded, check_code, check_date
from trialctl.trial.commands.team import chosen_site
from trialctl.trial.entries.entry import Entry, EntryContext
from trialctl.trial.entries.fields import Day, GivenDose, TimeOfDay
from trialctl.trial.explain.deviations import deviation_phrases, dose_warning
from trialctl.trial.parts import Reservation
from trialctl.trial.reservations import takes_a_reserved_place
from trialctl.trial.state import Trial

MAX_PATIENTS = 2000


class Enrolment(Entry):
    """A patient was dosed."""

    by = ev.PatientEnrolled.by
    patient: str = Field(description="The study code, never a name.")
    dose: GivenDose
    dosed_on: Day
    covariates: dict[str, str] = Field(default_factory=dict)
    reason: str = Field(
        default="", description="Needed if no current approval covers this dosing, which is then a deviation."
    )
    dosed_at: TimeOfDay | None = None
    site: str | None = Field(default=None, description="Needed if you work with several of the trial's sites.")
    reservation: int | None = Field(default=None, description="Needed only if it was made under another code.")
    backfill: bool = Field(default=False, description="A backfill patient, at one of the status's `other_doses`.")

    def events(self, context: EntryContext) -> list[Event]:
        trial, sight, code = context.trial, context.sight, self.patient
        known = trial.patients.get(code.lower())
        if known and not sight.covers(known.dosing.site):
            raise invalid("patient", f"{code} is in use at another site. Check the code.")
        named = None if self.reservation is None else reservations.find(sight, self.reservation)
        site = chosen_site(trial, self.site or (named.site if named else None), sight.own_sites)
        dosing = ev.Dosing(
            covariates=dict(checked_values(trial.design, self.covariates)),
            dose=given_dose(trial, self.dose),
            dosed_on=self.dosed_on,
            dosed_at=self.dosed_at,
            site=site,
            backfill=self.backfill,
        )
        if trial.phase == "draft":
            raise Refused("The design is not signed yet. An investigator signs it before patients are entered.")
        check_code("patient", code)
        if known and known.dosing == dosing:
            return []
        if known:
            dosed = f"{trial.amount(known.dosing.dose)} on {known.dosing.dosed_on}"
            raise invalid("patient", f"{known.code} is already enrolled ({dosed}). Correct that entry.")
        if len(trial.patients) >= MAX_PATIENTS:
            raise Refused(f"A trial holds at most {MAX_PATIENTS} patients.")
        check_moment(context, dosing.dosed_on, dosing.dosed_at, site)
        check_backfill(trial, dosing)
        own = reservations.reservation_for(trial, code, site, named)
        cover = _cover(context, dosing, own)
        reason = free_text("reason", self.reason, required=False)
        if cover.deviations and not reason:
            raise ReasonNeeded(_why_a_reason(trial, dosing, cover, own))
        enrolled = ev.PatientEnrolled(
            patient=code, dosing=dosing, cover=cover, reason=reason, reservation=own.number if own else None
        )
        return [enrolled, *_while_in_doubt(trial, enrolled)]


def given_dose(trial: Trial, dose: Decimal | str) -> Decimal:
    try:
        return to_dose(trial.design.doses.read("dose", dose, given=True))
    except ValueError as error:
        raise invalid("dose", str(error)) from None


def check_moment(context: EntryContext, day: date, at: time | None, site: str | None) -> None:
    check_date("dosed_on", day, context.today(site))
    zone = context.trial.zone_at(site)
    now = context.now.astimezone(zone)
    if at and day == now.date() and at > now.time():
        raise invalid("dosed_at", f"is in the future; it is now {now:%H:%M} in {zone.key}. Check the time.")


def check_backfill(trial: Trial, dosing: ev.Dosing) -> None:
    if dosing.backfill and not (trial.design.backfill or any(report.other_doses for report in trial.recommendations)):
        raise invalid("backfill", "is no part of this trial's design. Record the dosing without it, as a deviation.")


def _cover(context: EntryContext, dosing: ev.Dosing, own: Reservation | None) -> ev.Cover:
    trial = context.trial
    cover = trial.workflow.cover(trial, dosing, context.today(dosing.site), imported=context.imported)
    approval = trial.recommendation(cover.recommendation) if cover.recommendation else None
    if approval and not approval.other_dose_of(dosing) and takes_a_reserved_place(trial, approval, dosing, own):
        return cover.model_copy(update={"deviations": (*cover.deviations, "reserved-place")})
    return cover


def _why_a_reason(trial: Trial, dosing: ev.Dosing, cover: ev.Cover, own: Reservation | None) -> str:
    approval = trial.last_approved_dose
    open_to_backfill = approval and not approval.expansion and trial.places_left(approval, dosing.dose) > 0
    if cover.deviations == ("day-of-resumption",):
        remedy = "Give the time of dosing, or if it is unknown, a reason."
    elif cover.deviations == ("reserved-place",) and own is None:
        remedy = "If the reservation is this patient's, name it. If not, give a reason."
    elif open_to_backfill and not dosing.backfill:
        remedy = "If this is a backfill patient, mark them so. If not, give a reason."
    else:
        remedy = "Check the entry. If it is what happened, give a reason."
    deviation = f"this is a deviation ({'; '.join(deviation_phrases(trial, cover))})."
    return " ".join(filter(None, (deviation, dose_warning(trial, cover), remedy)))


def _while_in_doubt(trial: Trial, enrolled: ev.PatientEnrolled) -> list[Event]:
    """A dosing from before a restore is only being entered again. A later one was given under a suspended approval."""
    day = enrolled.dosing.dosed_on
    restored_on = trial.today(trial.restored_at, enrolled.dosing.site) if trial.restored_at else date.max
    if not enrolled.cover.recommendation or not (trial.checkpoint_lost or day >= restored_on):
        return []
    if not enrolled.reason:
        raise ReasonNeeded(
            f"the approval is suspended: {trial.why_in_doubt}. If the dose was given all the same, or before that, "
            "give a reason."
        )
    said = "Dosed while the approval was suspended after a restore."
    return [ev.DeviationNoted(patient=enrolled.patient, occurred_on=day, description=said)] if day > restored_on else []
