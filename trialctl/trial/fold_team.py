"""Folding the events that no dose depends on: the team, sites, reservations, oversight and queries."""

from dataclasses import replace
from datetime import datetime, time, timedelta

from trialctl.ledger.event import Event
from trialctl.roles import COORDINATOR
from trialctl.trial import events as ev
from trialctl.trial.attribution import Attribution
from trialctl.trial.parts import Determination, Document, Member, Query, Reservation, Site
from trialctl.trial.state import Trial


def apply_to_team(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.MemberAdded():
            if event.account not in trial.team or trial.team[event.account].role != event.role:
                trial.joined[event.account] = attribution.seq
            trial.team[event.account] = Member(event.account, event.full_name, event.role, event.sites)
            trial.names[event.account] = event.full_name
        case ev.MemberRemoved():
            del trial.team[event.account]
        case ev.SiteAdded():
            if not trial.sites:
                _assign_all_to(trial, event.site)
            trial.sites[event.site] = Site(event.site, event.name, event.timezone)


def _assign_all_to(trial: Trial, site: str) -> None:
    for key, patient in trial.patients.items():
        trial.patients[key] = replace(patient, dosing=patient.dosing.model_copy(update={"site": site}))
    for account, member in trial.team.items():
        if member.role == COORDINATOR:
            trial.team[account] = replace(member, sites=(site,))
    trial.reservations = [replace(one, site=site) for one in trial.reservations]


def apply_to_reservations(trial: Trial, event: Event, attribution: Attribution) -> None:
    reservations = trial.reservations
    match event:
        case ev.PlaceReserved(number=number):
            expires = datetime.combine(event.until + timedelta(days=1), time.min, trial.zone_at(event.site))
            if number <= len(reservations):
                reservations[number - 1] = replace(reservations[number - 1], until=event.until, expires=expires)
            else:
                reservations.append(
                    Reservation(
                        number, event.patient, event.site, event.recommendation, event.until, expires, attribution
                    )
                )
        case ev.PlaceReleased(number=number):
            reservations[number - 1] = replace(reservations[number - 1], ending="released")
        case ev.PatientEnrolled(reservation=int(number)):
            reservations[number - 1] = replace(reservations[number - 1], ending="used")


def apply_to_oversight(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.CohortSignedOff():
            trial.signs_off = True
            for key in map(str.lower, event.patients):
                trial.patients[key] = replace(trial.patients[key], signed_off=attribution)
        case ev.PatientEvent() if (patient := trial.patients.get(event.patient.lower())) and patient.signed_off:
            trial.patients[event.patient.lower()] = replace(patient, signed_off=None)
        case ev.DeterminationSigned():
            trial.determinations.append(Determination(attribution, event))
        case ev.DocumentAttached():
            trial.documents.append(
                Document(
                    event.number,
                    attribution,
                    event.kind,
                    event.subject,
                    event.file,
                    event.size,
                    event.extension,
                    event.name,
                )
            )
        case ev.DocumentRedacted(number=number):
            trial.documents[number - 1] = replace(trial.documents[number - 1], redacted=attribution)


def apply_to_queries(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.QueryRaised():
            trial.queries.append(
                Query(event.number, event.patient, event.recommendation, [(attribution, event.message)])
            )
        case ev.QueryAnswered():
            trial.queries[event.number - 1].messages.append((attribution, event.message))
        case ev.QueryClosed():
            trial.queries[event.number - 1].closed = attribution
