"""Each kind of harm has the same consequences, whichever way it reaches the record."""

import csv
import json
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from tests.conduct.trials import choice, content, first_approval, seen
from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.reports.formats import dates_spelled
from trialctl.reports.rooms import ROOMS
from trialctl.reports.summary import topics
from trialctl.service.accounts import tokens
from trialctl.service.notifications import inbox

# A is dosed on 5 January, so the window ends on 2 February. The entries are made on 4 February.
WITHIN, WINDOW_END, AFTER = "2026-01-15", "2026-02-02", "2026-02-04"
LIVER = {"term": "Hepatic failure", "grade": 4, "attribution": "probable"}
NOTHING = {"term": "Fatigue", "grade": 1, "attribution": "unrelated"}
HARM_NEWS = {"dlt", "suspected-dlt", "death", "serious-toxicity", "toxicity-withdrawal"}
# Of each entry: its command and form, and its route in the API.
WAYS = {
    "outcome": ("resolve", "outcomes"),
    "toxicity": ("toxicity", "toxicities"),
    "death": ("death", "deaths"),
    "withdrawal": ("withdraw", "withdrawals"),
}


@dataclass(frozen=True)
class Kind:
    entry: str
    right: dict
    wrong: dict  # what was first entered in place of these values, for a correction or a void
    read_first: str
    investigator: set
    sponsor: set = field(default_factory=set)
    suspended: bool = True
    deaths: int = 0
    dlts: int = 0
    reviews: tuple = ()


SERIOUS = {"serious-toxicity", "suspected-dlt"}
KINDS = {
    "not evaluable with grade 4": Kind(
        "outcome",
        {"outcome": "not-evaluable", "resolved_on": WITHIN, **LIVER},
        NOTHING,
        "Hepatic failure, grade 4, probably related",
        SERIOUS,
        reviews=("severe-event",),
    ),
    "no DLT with grade 4": Kind(
        "outcome",
        {"outcome": "no-dlt", "resolved_on": WINDOW_END, **LIVER},
        NOTHING,
        "Hepatic failure, grade 4, probably related",
        SERIOUS,
        reviews=("severe-event",),
    ),
    "adverse event of grade 4": Kind(
        "toxicity",
        {"onset_on": WITHIN, **LIVER},
        NOTHING,
        "Hepatic failure, grade 4, probably related",
        SERIOUS,
        reviews=("severe-event",),
    ),
    "fatal DLT": Kind(
        "outcome",
        {"outcome": "dlt", "resolved_on": WITHIN, **LIVER, "grade": 5},
        {"outcome": "not-evaluable", **NOTHING},
        "died",
        {"dlt", "death"},
        {"dlt", "death"},
        suspended=False,
        deaths=1,
        reviews=("related-death",),
        dlts=1,
    ),
    "fatal adverse event": Kind(
        "toxicity",
        {"onset_on": WITHIN, **LIVER, "grade": 5},
        NOTHING,
        "died",
        {"death", "suspected-dlt"},
        {"death"},
        deaths=1,
        reviews=("related-death",),
    ),
    "related death": Kind(
        "death",
        {"died_on": WITHIN, "attribution": "probable", "cause": "Sepsis"},
        {"attribution": "unrelated"},
        f"died on {WITHIN} (Sepsis; probably related)",
        {"death", "suspected-dlt"},
        {"death"},
        deaths=1,
        reviews=("related-death",),
    ),
    "death with no attribution": Kind(
        "death",
        {"died_on": WITHIN},
        {"died_on": AFTER},
        f"died on {WITHIN} (attribution not given)",
        {"death", "suspected-dlt"},
        {"death"},
        deaths=1,
        reviews=("related-death",),
    ),
    "withdrawal for toxicity": Kind(
        "withdrawal",
        {"withdrawn_on": WITHIN, "category": "toxicity", "reason": "Could not go on"},
        {"category": "consent"},
        "because of an adverse event",
        {"toxicity-withdrawal", "suspected-dlt"},
    ),
}


def options(values):
    return " ".join(f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in values.items())


def by_command(site, terminal, kind, values=None):
    values = dict(values or kind.right)
    terminal.run(f"{WAYS[kind.entry][0]} T A {values.pop('outcome', '')} {options(values)}")


def by_form(site, terminal, kind):
    address = f"/trials/T/patients/{site.trial().patient('A').entry}/{WAYS[kind.entry][0]}"
    values = {name: str(value) for name, value in kind.right.items()}
    values |= {"serious": "no"} if kind.entry == "toxicity" else {}
    Web(site).as_("statistician").get(address).press("Continue", **values).press("Record")


def by_api(site, terminal, kind):
    token = tokens.issue(site.statistician, "log", "log", 90, PASSWORD).secret
    reply = (
        Web(site)
        .app.test_client()
        .post(
            f"/api/v1/trials/T/{WAYS[kind.entry][1]}",
            json={"patient": "A", **kind.right},
            headers={"Authorization": f"Bearer {token}"},
        )
    )
    assert reply.status_code == 201, reply.text


def by_import(site, terminal, kind):
    row = {"patient": "A", "dose": 10, "dosed_on": "2026-01-05", "dlt": ""}
    values = dict(kind.right)
    if kind.entry == "outcome":
        row["dlt"] = {"dlt": 1, "no-dlt": 0, "not-evaluable": "NE"}[values.pop("outcome")]
    if kind.entry == "toxicity":
        values = {"toxicities": json.dumps([values | {"serious": False}])}
    prefix = f"{kind.entry}_" if kind.entry in ("death", "withdrawal") else ""
    row |= {name if name.endswith("_on") else prefix + name: value for name, value in values.items()}
    with Path("patients.csv").open("w", newline="") as file:
        csv.writer(file).writerows([row, row.values()])
    terminal.run("import T patients.csv --yes --reason 'From the site'")


def by_correction(site, terminal, kind):
    by_command(site, terminal, kind, kind.right | kind.wrong)
    what = "" if kind.entry == "outcome" else kind.entry
    terminal.run(f"correct T A {what} {options({name: kind.right[name] for name in kind.wrong})} --reason Misread")


def by_void_and_entry(site, terminal, kind):
    by_command(site, terminal, kind, kind.right | kind.wrong)
    terminal.run(f"void T A {kind.entry} --reason Misread" + " --with-outcome" * (kind.entry == "withdrawal"))
    by_command(site, terminal, kind)


def one_patient_dosed(site):
    first_approval(site, conduct={"approval_days": 60})
    site.enrol("A", 10)
    site.wait(30)


def told(session):
    return {line.kind for line in inbox.inbox(session)} & HARM_NEWS


def consequences(site, terminal):
    status = seen(site)
    found = {
        "may_dose": status.may_dose,
        "suspended": "a suspected DLT suspends dosing" in status.dosing,
        "deaths": status.deaths,
        "dlts": status.dlts,
        "investigator": told(site.investigator),
        "sponsor": told(site.sponsor),
    }
    if found["suspended"]:
        assert "A DLT is suspected for A" in terminal.refused("recommend T")
        terminal.run("dismiss T A --reason 'The committee judged it no DLT'")
    if site.trial().pending():
        terminal.run(f"resolve T A not-evaluable --date {WITHIN}")
    status = seen(site)
    found |= {"reviews": tuple(review.code for review in status.reviews), "paused": status.paused}
    # A DLT in the first patient stops the trial, and a stop waits for no committee.
    if status.paused and not status.dlts:
        assert "nobody is dosed until the committee has reviewed" in terminal.refused("recommend T")
        site.recommend(choice=choice(site, 10))
    else:
        site.recommend()
    page_one = {key: topic.shown for key, topic in topics(content(site), ROOMS[0]).items()}
    return found, (page_one.get("alerts", ()), page_one.get("dlts", ()), seen(site).alerts, status.reviews)


@pytest.mark.requirement("DATA-19")
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_harm_has_the_same_consequences_by_every_route(after, terminal_of, kind):
    names = ("suspended", "deaths", "dlts", "investigator", "sponsor", "reviews")
    expected = {name: getattr(kind, name) for name in names} | {"paused": "related-death" in kind.reviews}
    pages = {}
    for route in (by_command, by_form, by_api, by_import, by_correction, by_void_and_entry):
        site = after(one_patient_dosed)
        terminal = terminal_of(site)
        terminal.log_in("statistician")
        route(site, terminal, kind)
        found, pages[route.__name__] = consequences(site, terminal)
        assert found == expected | {"may_dose": False}, route.__name__
    assert pages == dict.fromkeys(pages, pages["by_command"])
    read_first, _, status_alerts, _ = pages["by_command"]
    assert len(read_first) == 1
    assert kind.read_first in status_alerts[0]
    assert tuple(map(dates_spelled, status_alerts)) == read_first
