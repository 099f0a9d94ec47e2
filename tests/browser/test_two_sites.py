"""A cohort at two sites, from a reservation to a reviewer's acknowledgement, with real PDFs and real emails."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.browser.test_journey import click, sign
from tests.support.browser import served
from tests.support.site import PASSWORD
from tests.support.stories import two_sites
from trialctl.service.notifications.background import Notifier


@pytest.fixture
def site(copy_of):
    site = copy_of("postgresql", two_sites)
    site.approved()
    return site


def fill(page, **values):
    for label, value in values.items():
        page.get_by_label(label.replace("_", " ")).first.fill(value)


def link_in(mailbox, account, subject):
    deadline = time.monotonic() + 60
    while f"Trial T: {subject}" not in mailbox.subjects(account):
        assert time.monotonic() < deadline, (account, subject, mailbox.subjects(account))
        time.sleep(0.1)
    wanted = (f"{account}@example.org", f"Trial T: {subject}")
    latest = [one for one in mailbox.messages if (one["To"], one["Subject"]) == wanted][-1]
    return re.search(r"http\S+", latest.get_content())[0]


@pytest.mark.requirement("TEAM-1", "TEAM-4", "TEAM-5", "TEAM-7")
def test_from_a_reservation_through_a_dlt_to_an_acknowledged_report(site, mailbox, log_in, inspect):
    with served(site.installation) as address:
        notifier = Notifier(site.installation, mailbox.start().server, address)
        notifier.start()
        berlin, tokyo = log_in(address, "berlin"), log_in(address, "tokyo")
        for page, code in ((berlin, "B1"), (tokyo, "T1"), (tokyo, "T2"), (berlin, "B2")):
            page.goto("/trials/T/reservations/new")
            fill(page, Patient_code=code)
            click(page, "Reserve the slot")
        expect(berlin.get_by_role("alert")).to_contain_text("There is no slot to reserve")
        inspect(tokyo, "sites-places")
        for page, code in ((berlin, "B1"), (tokyo, "T1"), (tokyo, "T2")):
            page.goto("/trials/T/reservations")
            click(page, f"Enrol {code}")
            fill(page, Dose_given="17", Date_of_dosing="2026-01-05")
            click(page, "Continue", "Record the enrolment")
            expect(page.get_by_role("status")).to_contain_text("using reservation")

        site.wait(28)
        mailbox.messages.clear()
        for name, code, outcome in (
            ("berlin", "B1", "No DLT in the whole period"),
            ("tokyo", "T1", "No DLT in the whole period"),
            ("tokyo", "T2", "DLT"),
        ):
            page = log_in(address, name)
            page.goto("/trials/T/patients")
            expect(page.get_by_role("main")).not_to_contain_text("B1" if name == "tokyo" else "T1")
            click(page, f"Record the outcome of {code}")
            page.get_by_label(outcome, exact=True).check()
            fill(page, Date_of_the_outcome="2026-02-02")
            if outcome == "DLT":
                fill(page, Adverse_event="Neutropenia")
                page.get_by_label("Grade").select_option("4")
            click(page, "Continue", "Record the outcome")
            expect(page.get_by_role("status")).to_contain_text(f"Recorded for {code}")
        inspect(page, "sites-coordinator")

        investigator, statistician = log_in(address, "investigator"), log_in(address, "statistician")
        investigator.goto(link_in(mailbox, "investigator", "A DLT was recorded"))
        expect(investigator.get_by_role("main")).to_contain_text("Neutropenia")
        investigator.goto("/trials/T/patients")
        click(investigator, "Sign off cohort 1")
        fill(investigator, Your_password=PASSWORD)
        click(investigator, "Sign them off")
        expect(investigator.get_by_role("status")).to_contain_text("Signed off the data of cohort 1: B1, T1 and T2")

        click(statistician, "Get a recommendation", "Compute and record it")
        # One DLT among the last three patients: the dose may not rise.
        sign(statistician, "Read and sign", "Sign report 2: 17 mg")
        investigator.goto(link_in(mailbox, "investigator", "A report is waiting for your approval"))
        click(investigator, "Read and decide")
        fill(investigator, Your_password=PASSWORD)
        click(investigator, "Approve report 2: 17 mg")

        reviewer = log_in(address, "reviewer")
        reviewer.goto(link_in(mailbox, "reviewer", "A report was approved"))
        with reviewer.expect_download() as download:
            click(reviewer, "PDF of report 2")
        assert download.value.suggested_filename == "T-report-002-approved.pdf"
        click(reviewer, "Acknowledge report 2")
        reviewer.get_by_label("IRB or ethics committee").check()
        reviewer.get_by_label("Acknowledged").check()
        fill(reviewer, Reference="IRB-2026-14", Expiry="2026-03-01", Your_password=PASSWORD)
        click(reviewer, "Sign and record it")
        expect(reviewer.get_by_role("row", name="Acknowledged")).to_contain_text("The IRB acknowledged report 2")
        expect(reviewer.get_by_role("main")).to_contain_text("The IRB approval runs out in 27 days")
        inspect(reviewer, "sites-oversight")
        link_in(mailbox, "berlin", "A report was approved")
        notifier.stop()
    assert "Trial T: A DLT was recorded" in mailbox.subjects("berlin")
    assert not any(re.search(r"\b(B1|T2|Neutropenia|mg)\b", one.as_string()) for one in mailbox.messages)
    assert site.verify().ok
