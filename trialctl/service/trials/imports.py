"""Bringing a patient file into a trial: only its differences from the ledger, and all of them or none."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import PurePath

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem, Refused, invalid
from trialctl.exchange.patients.headers import covariate_field
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.patient_file import patient_file
from trialctl.exchange.patients.reading import PatientFile
from trialctl.exchange.patients.records import PatientRecord
from trialctl.ledger.event import REDACTED, Event
from trialctl.ledger.record import canonical, sha256
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, read_trial, write_trial
from trialctl.service.trials.reconciliation import site_in, under_recorded_codes
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands import patients as commands
from trialctl.trial.commands import safety
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.commands.team import chosen_site
from trialctl.trial.fold import suppose

_TO_COME = "(the reason is still to be given)"


@dataclass(frozen=True)
class Import:
    receipt: Receipt
    file: PatientFile
    notes: tuple[str, ...]
    needs_reason: bool = False  # only in a rehearsal; else that is a refusal


def import_patients(
    session: Session, trial: str, content: bytes, name: str, layout: Layout, reason: str = "", site: str | None = None
) -> Import:
    """A rehearsal of it is the preview. `site` is that of the new patients."""
    reason = free_text("reason", reason, required=False)
    with read_trial(session, trial, ev.FileImported.by) as work:
        design = work.trial.design
    file = patient_file(content, name, design, layout, needs=("patient", "dosed_on"))
    source = ev.FileImported(
        file=sha256(content),
        layout=sha256(canonical(layout.model_dump(mode="json", exclude_defaults=True))),
        entries=0,
        name="".join(filter(str.isprintable, PurePath(name).name))[:200],
    )
    with write_trial(session, trial, ev.FileImported.by) as work:
        if work.trial.design != design:
            raise Refused("The design changed meanwhile. Import the file again.")
        if work.trial.phase == "draft":
            raise Refused("The design is not signed yet. An investigator signs it before patients are entered.")
        # The ledger may have been corrected since, and the old file must not undo that.
        if (source.file, source.layout) in work.trial.imports:
            return Import(Receipt(work), file, (*file.notes, "This file was imported before."))
        file = under_recorded_codes(file, work.trial, layout)
        plan = _ImportPlan(work, file, reason or _TO_COME, site)
        plan.make()
        if plan.needs_reason and not reason and not session.rehearsal:
            raise invalid(
                "reason", "is needed, because the file corrects the record or holds a deviation or a withdrawal."
            )
        events = [source.model_copy(update={"entries": len(plan.events)}), *plan.events] if plan.events else []
        return Import(work.record(events), file, (*file.notes, *plan.notes()), plan.needs_reason and not reason)


@dataclass
class _ImportPlan:
    """Works on a copy of the trial, so that the file's own event can come first and say how many follow."""

    work: TrialWork
    file: PatientFile
    reason: str
    site: str | None
    events: list[Event] = field(default_factory=list)
    needs_reason: bool = False

    def __post_init__(self) -> None:
        self.trial = deepcopy(self.work.trial)
        self.trial.seq += 1
        self._problems: dict[str, list[Problem]] = {}

    def make(self) -> None:
        # Dosings come first, since an outcome can end the approval that the rest of its cohort had.
        dosed: list[PatientRecord] = []
        for record in self.file.records:
            self._make_room(dosed, record)
            self._attempt(self._dosing, record)
            dosed.append(record)
        self._complete(self.file.records)
        if self._problems:
            raise InvalidInput([one for own in self._problems.values() for one in own], self.file.source)

    def _make_room(self, dosed: list[PatientRecord], next_one: PatientRecord) -> None:
        """Take first the outcomes that came before a new dosing, since they can free a place for it."""
        day = next_one.values["dosed_on"]
        if next_one.patient.lower() in self.trial.patients or day < self.trial.created.time.date():
            return
        ended = [one for one in dosed if _ended_by(one, day)]
        dosed[:] = [one for one in dosed if one not in ended]
        self._complete(ended)

    def _complete(self, records: Sequence[PatientRecord]) -> None:
        for step in (self._follow_up, self._outcome, self._withdrawal, self._death):
            for record in records:
                if record.patient not in self._problems:
                    self._attempt(step, record)

    def notes(self) -> Iterator[str]:
        known = {record.patient.lower(): record for record in self.file.records}
        if absent := [one.code for key, one in self.trial.patients.items() if key not in known]:
            yield f"On record but not in the file, and left as they are: {listed(absent, 10)}."
        if behind := [
            one.code
            for key, one in self.trial.patients.items()
            if one.result and key in known and "dlt" not in known[key].values
        ]:
            yield f"Pending in the file, but with an outcome on record, which stays: {listed(behind, 10)}."

    def _attempt(self, step: Callable[[PatientRecord], None], record: PatientRecord) -> None:
        try:
            step(record)
        except InvalidInput as error:
            places = [
                (self.file.place(record, "dlt" if one.place == "outcome" else one.place), one) for one in error.problems
            ]
            self._problems[record.patient] = [Problem(place, one.message) for place, one in places]
        except Refused as error:
            self._problems[record.patient] = [Problem(self.file.place(record, ""), str(error))]

    def _dosing(self, record: PatientRecord) -> None:
        values = record.values
        known = self.trial.patients.get(record.patient.lower())
        covariates = {one.name: values[covariate_field(one.name)] for one in self.trial.design.covariates}
        marked = values.get("backfill") if self.trial.design.backfill else None
        if known is None:
            site = chosen_site(self.trial, site_in(record, self.trial) or self.site, tuple(self.trial.sites))
            dosing = ev.Dosing(
                dose=values["dose"],
                dosed_on=values["dosed_on"],
                covariates=covariates,
                site=site,
                backfill=bool(marked),
            )
            today = self.trial.today(self.work.unit.now, site)
            enrol = partial(commands.enrol, self.trial, record.patient, dosing, today=today, imported=True)
            # Someone took this patient out on purpose, so putting them back is a correction.
            self._take(self._reasoned(enrol) if record.patient.lower() in self.trial.voided else self._if_asked(enrol))
            return
        dosing = ev.Dosing(
            dose=values["dose"],
            dosed_on=values["dosed_on"],
            covariates=known.dosing.covariates | covariates,
            dosed_at=known.dosing.dosed_at if values["dosed_on"] == known.dosing.dosed_on else None,
            site=chosen_site(self.trial, site_in(record, self.trial) or known.dosing.site, tuple(self.trial.sites)),
            backfill=known.dosing.backfill if marked is None else marked,
        )
        result = self._result(record, known.result) if known.result and "dlt" in values else known.result
        term = values.get("term", known.term) if known.result and known.term != REDACTED else known.term
        if (dosing, result, term) != (known.dosing, known.result, known.term):
            self._take(
                self._reasoned(
                    partial(commands.correct, self.trial, known.code, dosing, result, term, today=self._today(record))
                )
            )

    def _follow_up(self, record: PatientRecord) -> None:
        patient = self.trial.patient(record.patient)
        day = record.values.get("assessed_on")
        new = day and not patient.result and (patient.assessed_on is None or day > patient.assessed_on)
        # Beside an outcome, a visit after the window is that outcome's own.
        if day and new and not ("dlt" in record.values and day >= self.trial.window_end(patient)):
            self._take(commands.assess(self.trial, patient.code, day, self._today(record)))

    def _outcome(self, record: PatientRecord) -> None:
        if "dlt" in record.values and not self.trial.patient(record.patient).result:
            result = self._result(record, None)
            term = record.values.get("term", "")
            resolve = partial(commands.resolve, self.trial, record.patient, result, term, today=self._today(record))
            self._take(
                self._reasoned(resolve) if record.patient.lower() in self.trial.voided else self._if_asked(resolve)
            )

    def _withdrawal(self, record: PatientRecord) -> None:
        day = record.values.get("withdrawn_on")
        if day and day != self.trial.patient(record.patient).withdrawn_on:
            self._take(
                self._reasoned(partial(commands.withdraw, self.trial, record.patient, day, today=self._today(record)))
            )

    def _death(self, record: PatientRecord) -> None:
        day = record.values.get("died_on")
        known = self.trial.patient(record.patient).death
        if day and not (known and known.died_on == day):
            self._take(safety.record_death(self.trial, record.patient, day, None, "", self._today(record)))

    def _today(self, record: PatientRecord) -> date:
        return self.trial.today(self.work.unit.now, self.trial.patient(record.patient).dosing.site)

    def _result(self, record: PatientRecord, known: ev.Result | None) -> ev.Result:
        """An empty cell leaves what is on record, as long as the outcome is the same."""
        values = record.values
        same = known if known and known.outcome is values["dlt"] else None
        # The window's end stands in for a day of assessment that the file does not give, and corrects none.
        stand_in = values["dlt"] is Outcome.NO_DLT and "resolved_on" not in record.rows
        day = same.resolved_on if same and (stand_in or "resolved_on" not in values) else values.get("resolved_on")
        if day is None:
            more = (
                " For patients with no DLT, --undated-no-dlt window-end gives the date."
                if values["dlt"] is Outcome.NO_DLT
                else ""
            )
            raise invalid(
                "resolved_on",
                f"the outcome has no date. Give it in a column called resolved_on, or use --column.{more}",
            )
        return ev.Result(
            outcome=values["dlt"],
            resolved_on=day,
            grade=values.get("grade", same.grade if same else None),
            attribution=same.attribution if same else None,
            dose_received=values.get("dose_received", known.dose_received if known else None),
        )

    def _if_asked(self, command: Callable[..., list[Event]]) -> list[Event]:
        try:
            return command(reason="")
        except ReasonNeeded:
            return self._reasoned(command)

    def _reasoned(self, command: Callable[..., list[Event]]) -> list[Event]:
        events = command(reason=self.reason)
        self.needs_reason |= bool(events)
        return events

    def _take(self, events: list[Event]) -> None:
        for event in events:
            suppose(self.trial, event, self.work.unit.now, self.work.account.name)
        self.events += events


def _ended_by(record: PatientRecord, day: date) -> bool:
    """A DLT on the very day is taken to follow that day's dosings."""
    end: date = record.values.get("resolved_on") or record.values.get("withdrawn_on") or date.max
    return end < day if record.values.get("dlt") is Outcome.DLT else end <= day
