from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.web.tour import routes
from trialctl.service.accounts import tokens
from trialctl.service.notifications import inbox
from trialctl.trial.entries import Enrolment

on_both_databases = pytest.mark.parametrize("database", ["sqlite", "postgresql"])


def enrol(site, who, code, day=None, **more):
    return site.record(Enrolment(patient=code, dose=Decimal(17), dosed_on=day or site.today, **more), by=who)


def deviations(receipt):
    return receipt.events[-1].event.cover.deviations


def kinds(site, who):
    return sorted(one.kind for one in inbox.inbox(site.as_(who)) if not one.read)


def read_everything(site):
    site.sql("UPDATE notifications SET read = created, mail_due = NULL")


def all_that_berlin_reads(site, terminal):
    """(where, text) of every page, export, route, notification and command. The last commands record a DLT of B1."""
    web, said = Web(site), []
    berlin = web.as_("berlin")
    for number, patient in enumerate(site.trial().patients.values(), 1):
        for rule, address in routes(web.app, entry=patient.entry, number=number):
            if "GET" in rule.methods and address not in dict(said):
                said.append((address, berlin.get(address).response.get_data().decode(errors="replace")))
        own = f"/trials/T/patients/{patient.entry}"
        harms = ("death", "withdrawal", *(f"toxicity?event={event}" for event, _ in patient.toxicities))
        said += [(f"{own}/correct/{what}", berlin.get(f"{own}/correct/{what}").response.text) for what in harms]

    token = {"Authorization": f"Bearer {tokens.issue(site.as_('berlin'), 'edc', 'log', 30, PASSWORD).secret}"}
    parts = ("", "/patients", "/events", "/reports", "/reports/2/pdf", "/reservations", "/queries", "/determinations")
    for path in ("/trials", "/notifications", *(f"/trials/T{part}" for part in parts)):
        said.append((path, berlin.client.get(f"/api/v1{path}", headers=token).text))

    terminal.log_in("berlin")
    lines = ("status T", "patients T", "trial list", "trail T", "reservation list T", "query list T", "notifications")
    for line in (*lines, f"resolve T B1 dlt --date {site.today}", "correct T B1 --grade 3 --reason r", "impact T"):
        said += [(line, terminal.run(line + json_, code=None).output) for json_ in ("", " --json")]
    for file in ("own.json", "own.csv"):
        terminal.run(f"export patients T -o {file}")
        said.append((file, Path(file).read_text(encoding="utf-8")))
    return said
