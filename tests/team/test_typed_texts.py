"""What people type may name a patient of another site. A coordinator reads none of that, and all the rest."""

from decimal import Decimal

import pytest

from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.team.helpers import all_that_berlin_reads, enrol
from trialctl.engine.values.observation import Outcome
from trialctl.service.trials import conduct, oversight, protocol, queries, reservations
from trialctl.trial.entries import (
    Death,
    DeviationNote,
    Dismissal,
    Enrolment,
    RecordCorrection,
    Resolution,
    SuspectedDlt,
    Toxicity,
    Withdrawal,
)
from trialctl.trial.sight import WITHHELD

PLANTED = "Xylophone, as in zx-1"


@pytest.mark.requirement("TEAM-2")
def test_a_code_planted_in_every_text_reaches_no_page_export_route_or_notification(site, terminal_of):
    today = site.today
    enrol(site, "tokyo", "ZX-1")
    reservations.reserve(site.as_("berlin"), "T", "S1")
    reservations.release(site.statistician, "T", 1, PLANTED)
    for code in ("B1", "B2"):
        site.record(Enrolment(patient=code, dose=Decimal(34), dosed_on=today, site="BER", reason=PLANTED))
    for entry in (
        SuspectedDlt(patient="B1", term=PLANTED),
        Dismissal(patient="B1", reason=PLANTED),
        Resolution(patient="B1", outcome=Outcome.DLT, resolved_on=today, term=PLANTED, grade=4),
        RecordCorrection(patient="B1", attribution="probable", reason=PLANTED),
        Toxicity(patient="B1", onset_on=today, term=PLANTED, grade=3, attribution="unrelated", serious=True),
        Withdrawal(patient="B1", withdrawn_on=today, reason=PLANTED, category="toxicity"),
        Death(patient="B1", died_on=today, attribution="possible", cause=PLANTED),
        DeviationNote(patient="B1", occurred_on=today, description=PLANTED),
        SuspectedDlt(patient="B2", term=PLANTED),
    ):
        site.record(entry)
    queries.raise_query(site.auditor, "T", PLANTED, "B1")
    queries.answer(site.statistician, "T", 1, PLANTED)
    conduct.hold(site.investigator, "T", PLANTED)
    protocol.identify(site.statistician, "T", drug=PLANTED)
    oversight.determine(site.reviewer, "T", "suspended", PLANTED, PASSWORD, comment=PLANTED)

    said = all_that_berlin_reads(site, terminal_of(site))
    assert [where for where, text in said if "Xylophone" in text or "zx-1" in text.lower()] == []
    assert WITHHELD in dict(said)["own.csv"]
    # Their own correction kept the term that they could not read.
    assert (site.trial().patient("B1").result.grade, site.trial().patient("B1").term) == (3, PLANTED)
    assert (
        Web(site).as_("berlin").get(f"/trials/T/patients/{site.trial().patient('B2').entry}/resolve").value("term")
        == ""
    )


@pytest.mark.requirement("TEAM-2")
def test_a_date_time_or_dose_is_no_code(site):
    enrol(site, "berlin", "11")
    enrol(site, "tokyo", "12")
    reservations.reserve(site.as_("tokyo"), "T", "S-9")
    read = (
        "Seen on 2026-12-24",
        "Seen on 24.12.2026 at 12:30",
        "Seen on 12 March, and again on Dec 12, 2026",
        "Took 12 mg, or 12.5 mg, on day 12, for 12 hours",
        "ALT 112, down by 12%",
    )
    withheld = ("As in 12", "Patient 12 March visit", "12 may have had it too", "11/12 both", "12 DLT", "Ask s-9")
    for text in (*read, *withheld):
        queries.raise_query(site.auditor, "T", text, "11")
    told = [query.messages[0].text for query in queries.queries(site.as_("berlin"), "T")]
    assert told == [*read, *[WITHHELD] * len(withheld)]
    history = Web(site).as_("berlin").get(f"/trials/T/patients/{site.trial().patient('11').entry}").text
    assert "Enrolled 11 at 17 mg on 2026-01-05" in history
