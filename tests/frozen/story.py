"""What a frozen installation holds: every type of event, recorded through the service layer. All of it is made up.

The doses of trial FU follow cases whose answers are known apart from the engine, and test_frozen.py lists them.
"""

import tempfile
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import pyotp

from tests.support.imports import import_file
from tests.support.site import PASSWORD, PEOPLE, design
from tests.support.stories import save_simulation
from trialctl.engine.values.observation import Outcome
from trialctl.errors import NotLoggedIn
from trialctl.exchange.patients.layout import Layout
from trialctl.identity import totp
from trialctl.identity.commands import MAX_FAILURES
from trialctl.service.accounts import administration, logins, second_factor, tokens
from trialctl.service.bearer import Bearer
from trialctl.service.planning import simulations
from trialctl.service.records import documents, downloads, exports, redaction
from trialctl.service.site import backup, confirmations, maintenance
from trialctl.service.trials import (
    conduct,
    oversight,
    protocol,
    queries,
    readings,
    recommendations,
    reservations,
    team,
)
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    DeviationNote,
    Dismissal,
    FollowUp,
    RecordCorrection,
    SuspectedDlt,
    Toxicity,
    ToxicityCorrection,
    Void,
    Withdrawal,
    WithdrawalCorrection,
)
from trialctl.trial.events import Subject
from trialctl.trial.workflows import WORKFLOWS

FU = "FU"
TEMPORARY = "a temporary password"
TOTP_SECRET = "MADEUPFORTESTSONLYMADEUPFORTESTS"
ERASED = "a name typed by mistake"


def conduct_trials(site):
    for chapter in (
        _accounts,
        _opening,
        _amendments,
        _first_patient,
        _second_patient,
        _third_patient,
        _whole_team,
        _open_trial,
    ):
        site.wait(minutes=7, microseconds=123456)
        chapter(site)
    _recovery(site)


def close_trial(site):
    """Returns a report and a bundle of it."""
    declared = CommitteeChoice(dose=Decimal(200), phase_2_dose=Decimal(180), reason="The drug supply has ended")
    site.sign(site.recommend(FU, final=True, choice=declared).number, FU)
    recommendations.approve(site.as_("deputy"), FU, site.trial(FU).latest.number, PASSWORD)
    site.approve(trial=FU)
    conduct.unlock(site.investigator, FU, "For the site's last queries", PASSWORD)
    conduct.review(site.auditor, FU, site.trial(FU).seq, "No findings", PASSWORD)
    report = downloads.fetch_report(site.sponsor, FU, 3)
    return report.pdf, exports.export_bundle(site.auditor, FU).content


def _recovery(site):
    with tempfile.TemporaryDirectory() as scratch:
        backup.back_up(site.installation, Path(scratch) / "backup.zip")
        site.restore(Path(scratch) / "backup.zip")
    site.confirm_restore("FU", "LEVELS")
    (site.folder / "checkpoints" / "trial.LEVELS.json").unlink()
    confirmations.replace_checkpoints(site.admin, "Deleted by mistake")
    site.wait(hours=1)
    logins.log_in(site.installation, "auditor", PASSWORD)
    site.wait(hours=-1)
    confirmations.confirm_clock(site.admin, site.trial("FU").today(site.now), "It ran an hour ahead")


def _accounts(site):
    site.add_person("visitor", "sponsor")
    administration.change_roles(site.admin, "visitor", ["sponsor", "auditor"], "Audits other trials")
    for name in ["nobody", *["visitor"] * MAX_FAILURES]:
        _mistype(site, name)
    administration.unlock(site.admin, "visitor")
    administration.reset_password(site.admin, "visitor", TEMPORARY, "Forgotten")
    session = logins.log_in(site.installation, "visitor", TEMPORARY, "web")
    logins.change_password(session, TEMPORARY, PASSWORD)
    logins.log_out(session)
    witness = site.auditor
    _mistype(site, "auditor")
    administration.confirm_key(witness, "visitor", "Asked in person", PASSWORD)
    administration.set_active(site.admin, "visitor", False, "On leave")
    administration.set_active(site.admin, "visitor", True, "Back from leave")
    _second_factor(site, logins.log_in(site.installation, "visitor", PASSWORD))


def _second_factor(site, session):
    secret = totp.new_secret()
    codes = second_factor.enable(session, secret, pyotp.TOTP(secret).at(site.now), PASSWORD)
    logins.log_in(site.installation, "visitor", PASSWORD, code=codes[0])
    second_factor.disable(session, pyotp.TOTP(secret).at(site.now + timedelta(seconds=30)), PASSWORD)
    # Left on, so that later versions must open it.
    second_factor.enable(session, TOTP_SECRET, pyotp.TOTP(TOTP_SECRET).at(site.now), PASSWORD)


def _mistype(site, name):
    with suppress(NotLoggedIn):
        logins.log_in(site.installation, name, "not the password")


def _opening(site):
    # As a trial that began before an upgrade, so that its stream says where the newest workflow begins.
    with patch.dict(WORKFLOWS, {1: WORKFLOWS[1]}, clear=True):
        site.create_trial(FU, method=1, max_patients=20)
    team.add_member(site.statistician, FU, "visitor", "sponsor")
    entry = protocol.revise_design(site.statistician, FU, design(method=1, max_patients=30)).trial.drafted.seq
    protocol.sign_design(site.investigator, FU, entry, PASSWORD)
    protocol.identify(site.statistician, FU, "2.0", number="TEST-1", dated=site.today, drug="5-FU", irb="IRB-0")
    team.remove_member(site.admin, FU, "visitor", "Left the project")


def _amendments(site):
    protocol.propose_alpha(site.statistician, FU, {"start": 0.3}, "Escalate faster")
    protocol.decline_amendment(site.investigator, FU, 1, "α stays at 0.25", PASSWORD)
    protocol.propose_amendment(site.statistician, FU, design(method=1, max_patients=330), "More patients")
    protocol.withdraw_amendment(site.statistician, FU, 2, "Mistyped")
    site.amend(FU, method=1, max_patients=33)


def _first_patient(site):
    site.recommend(FU)
    recommendations.withdraw(site.statistician, FU, 1, "The pharmacy is not ready")
    site.enrol("P1", 104, "Dosed before the report was signed", trial=FU)
    site.record(RecordCorrection(patient="P1", dose=Decimal(140), reason="Digits swapped"), FU)
    noted = site.record(DeviationNote(patient="P1", occurred_on=site.today, description=ERASED), FU, "investigator")
    redaction.redact(site.statistician, FU, noted.events[0].seq, None, "Identified a patient")
    site.wait(28)
    site.resolve("P1", "dlt", FU, term="Neutropenia", grade=4)
    changes = {"outcome": Outcome.NO_DLT, "grade": 0, "term": ""}
    site.record(RecordCorrection(patient="P1", reason="Another patient's result", **changes), FU)


def _second_patient(site):
    site.sign(site.recommend(FU).number, FU)
    recommendations.decline(site.investigator, FU, 2, "The pharmacy prepares whole mg/m² only", PASSWORD)
    site.enrol("P2", 211, "Rounded down by the investigator", trial=FU)
    site.enrol("P22", 211, "Rounded down by the investigator", trial=FU)
    site.record(Void(patient="P22", what="enrolment", reason="Entered twice"), FU)
    conduct.hold(site.investigator, FU, 'Drug supply: "lot 7"\nis in quarantine')
    site.wait(28)
    site.resolve("P2", "no-dlt", FU)
    maintenance.rotate_ledger_key(site.admin, "Routine")
    conduct.resume(site.investigator, FU, "Supply restored", PASSWORD)


def _third_patient(site):
    dose = site.approved(FU).dose
    reservations.reserve(site.statistician, FU, "S2")
    reservations.release(site.investigator, FU, 1, "Screening failed")
    reservations.reserve(site.statistician, FU, "P33")
    site.enrol(
        "P33", dose, trial=FU, dosed_at=site.trial(FU).latest.approved.time.time().replace(second=0, microsecond=0)
    )
    site.record(RecordCorrection(patient="P33", code="P3", reason="Mistyped"), FU)
    site.record(SuspectedDlt(patient="P3", term="Fever"), FU, "investigator")
    site.record(Dismissal(patient="P3", reason="An infection"), FU, "investigator")
    site.record(
        Toxicity(patient="P3", onset_on=site.today, term="Fever", grade=2, attribution="unlikely"), FU, "investigator"
    )
    queries.raise_query(site.auditor, FU, "Is the consent form on file?", patient="P3")
    queries.answer(site.statistician, FU, 1, "Yes", close=True)
    site.wait(3)
    site.record(FollowUp(patient="P3", assessed_on=site.today), FU)
    issued = tokens.issue(site.statistician, "edc-sync", "log", 30, PASSWORD)
    withdrawal = Withdrawal(patient="P3", withdrawn_on=site.today, reason="Withdrew consent", category="other")
    Bearer(site.installation, issued.secret).record(FU, withdrawal)
    site.record(WithdrawalCorrection(patient="P3", category="consent", reason="Misread"), FU)
    site.record(ToxicityCorrection(patient="P3", term="Pyrexia", grade=1, reason="From the chart"), FU, "investigator")
    tokens.revoke(site.statistician, "edc-sync")
    site.record(
        Death(patient="P1", died_on=site.today, attribution="unrelated", cause="Progression"), FU, "investigator"
    )
    site.record(
        DeathCorrection(
            patient="P1", cause="Progressive disease", attribution="unrelated", reason="From the certificate"
        ),
        FU,
    )
    site.add_person("deputy", "investigator")
    team.add_member(site.admin, FU, "deputy", "investigator")
    site.amend(FU, method=1, max_patients=33, conduct={"approvals": 2, "sentinel_days": 7, "min_dose_received": 75})


def _whole_team(site):
    team.add_site(site.statistician, FU, "A", "First hospital (test)", "UTC", existing=True)
    team.add_site(site.admin, FU, "B", "Second hospital (test)", "Asia/Tokyo")
    for role, sites in (("coordinator", ["A"]), ("reviewer", [])):
        site.add_person(role, role)
        team.add_member(site.admin, FU, role, role, sites)
    administration.set_email(site.admin, "reviewer", "reviewer@example.org")
    oversight.sign_off(site.investigator, FU, 1, PASSWORD)
    about = Subject(recommendation=3)
    oversight.determine(
        site.reviewer, FU, "acknowledged", "IRB-1", PASSWORD, subject=about, expires_on=date(2026, 12, 31)
    )
    documents.attach(site.reviewer, FU, b"A made-up letter", "letter.txt", "irb-letter", about)
    attached = documents.attach(site.statistician, FU, ERASED.encode(), "minutes.txt", "minutes")
    redaction.redact(site.statistician, FU, attached.events[0].seq, None, "Identified a patient")


def _open_trial(site):
    """Left open, for later versions to write to. Its design has the keys that FU leaves at their defaults."""
    levels = design(
        title="Dose levels (test)",
        theta=0.25,
        cohort_size=3,
        doses={"unit": "mg", "min": 0, "max": 100, "levels": [2.5, 5, 10, 20, 40], "start": 5, "t1": 1, "t2": 0.05},
        model={"link": "probit", "rho0": {"prior": "uniform"}, "mtd": {"prior": "beta", "a": 2, "b": 3}},
        alpha={"values": [0.25, 0.3, 0.35]},
        rules={"escalate_from": "last-dose"},
        stopping={"patients_at_dose": 9, "interval_width": 5, "mtd_estimate": "median"},
        pilot=[{"dose": 10, "dlt": False}],
    )
    created = protocol.create_trial(site.statistician, "LEVELS", levels, PEOPLE.items(), "Letter")
    simulations.attach(site.statistician, "LEVELS", save_simulation(site.statistician, "LEVELS", levels))
    protocol.sign_design(site.investigator, "LEVELS", created.trial.drafted.seq, PASSWORD)
    earlier = b"patient,dose,dlt,dosed_on,resolved_on,remark\nH1,5,,2025-12-29,,From the paper log\n"
    import_file(site.statistician, "LEVELS", earlier, "earlier.csv", Layout())
    readings.confirm(site.statistician, "LEVELS")
    site.recommend("LEVELS")
