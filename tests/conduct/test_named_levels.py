"""Levels with names: amounts that have one, and ladders of regimens."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

from tests.conduct.lower_doses import BACKFILL, escalate
from tests.reports import poppler
from tests.support.site import DESIGN, PASSWORD, design
from tests.support.web import Web
from tests.web.tour import routes
from trialctl import load_design, load_patients, next_dose
from trialctl.engine.design import parse_design
from trialctl.errors import InvalidInput, Refused
from trialctl.exchange.design_file import design_to_toml
from trialctl.service.accounts import tokens
from trialctl.service.trials import protocol
from trialctl.trial.entries import (
    Enrolment,
)
from trialctl.web.design_form.as_typed import keys_of, texts_of
from trialctl.web.design_form.entries import fill
from trialctl.web.design_form.schema import table_of

pytestmark = pytest.mark.requirement("DES-9")

NAMES = ["DL−1", "DL1: 25 mg + 100 mg", "DL2: 50 mg + 100 mg", "DL3: 50 mg + 200 mg"]
LADDER = {"names": NAMES, "start": "DL1"}
AMOUNTS = {"unit": "mg", "levels": [10, 25, 50], "names": ["DL−1", "DL1", "DL2"]}


@pytest.fixture
def database():
    return "sqlite"


def test_a_design_without_names_is_stored_without_the_key():
    assert list(design().model_dump()["doses"]) == ["unit", "levels", "min", "max", "step", "start", "t1", "t2"]


def test_a_dose_is_worded_and_read_by_its_name():
    ladder, amounts = design(doses=LADDER).doses, design(doses=AMOUNTS).doses
    assert [ladder.read("", text) for text in ("dl -1", "DL–1", "DL1", "dl2:50mg+100mg")] == [1, 1, 2, 3]
    assert [amounts.read("", text) for text in ("DL2", "DL2 (50 mg)", "50", "45")] == [50, 50, 50, 45]
    assert [amounts.label(Decimal(dose)) for dose in (50, 45)] == ["DL2 (50 mg)", "45 mg"]
    assert amounts.width(Decimal(10)) == "10 mg"
    assert [*map(ladder.estimate, (0.5, 2, 3.4, 9))] == ["below DL−1", "at DL1", "between DL2 and DL3", "above DL3"]
    assert [ladder.interval(2.2, 3.1), ladder.interval(0.2, 7)] == ["DL1 to DL3", "below DL−1 to above DL3"]
    for text in ("2", "2.0", "-1", "DL4", ""):
        with pytest.raises(InvalidInput, match="one of these: DL−1; DL1"):
            ladder.read("dose", text)
    with pytest.raises(InvalidInput):
        design(doses={"names": ["A: low", "A: high"]}).doses.read("dose", "A")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"doses": {"names": ["DL−1", "dl -1"]}}, "cannot be told from"),
        ({"doses": {"names": ["DL1: a + b", "DL1"]}}, "cannot be told from"),
        ({"doses": {"names": ["−1", "1: a + b"]}}, "a position"),
        ({"doses": AMOUNTS | {"names": ["low", "50 mg", "high"]}}, "another amount"),
        ({"doses": AMOUNTS | {"names": ["low", "high"]}}, "2 names and 3 levels"),
        ({"doses": {"levels": [1, 2]}}, "unit: is missing"),
        ({"doses": LADDER | {"start": 2}}, "start: is not the name"),
        ({"doses": LADDER, "pilot": [{"dose": 2, "dlt": False}]}, "row 1, that is not the name"),
    ],
)
def test_a_design_that_could_be_misread_is_refused(keys, message):
    with pytest.raises(InvalidInput, match=message):
        design(**keys)


def test_a_ladder_survives_the_ledger_the_file_and_the_form():
    ladder = design(doses=LADDER, pilot=[{"dose": "DL2", "dlt": True}])
    assert (ladder.doses.start, ladder.pilot[0].dose) == (2, 3)
    assert parse_design(ladder.model_dump(mode="json")) == ladder
    assert parse_design(tomllib.loads(design_to_toml(ladder))) == ladder
    assert parse_design(keys_of(fill(table_of(type(ladder)), texts_of(ladder)))) == ladder


@pytest.mark.parametrize(
    ("doses", "text", "options", "read"),
    [
        (LADDER, "regimen,dlt\nDL-1,0\ndl2,1", {}, [1, 3]),
        (LADDER, "dose,dlt\nDL2,0", {"doses_are": "levels"}, [3]),
        (LADDER, "dose,dose_name,dlt\n3,DL2,0", {}, [3]),
        (LADDER, "dose,dose_name,dlt\n2,DL2,0", {}, "is not the level that dose_name gives"),
        (LADDER, "dose,dlt\n2,0", {}, "nearest higher level"),
        (LADDER, "dose,dlt\n2,0", {"doses_are": "levels"}, "is not the name"),
        (LADDER, "dose,dlt\n2,0", {"doses_are": "amounts"}, "is not the name"),
        (LADDER, "2NNN 3NTN", {}, "has numbers where the levels have names"),
        (AMOUNTS, "dose,dlt\nDL1,0\n50 mg,0\n45,1", {}, [25, 50, 45]),
        (AMOUNTS, "dose,dlt\n1,0\n2,0", {}, "looks like level numbers"),
    ],
)
def test_a_file_gives_levels_by_name_and_never_by_count(tmp_path, doses, text, options, read):
    (file := tmp_path / "patients.csv").write_text(text, encoding="utf-8")
    given = file if "," in text else text
    if isinstance(read, list):
        assert [one.dose for one in load_patients(given, design(doses=doses), mapping=options)] == read
    else:
        with pytest.raises(InvalidInput, match=read):
            load_patients(given, design(doses=doses), mapping=options)


def test_python_takes_names_and_no_positions():
    ladder = load_design(DESIGN | {"doses": LADDER})
    assert next_dose(ladder, [("DL1", False)]).counts.evaluable == 1
    with pytest.raises(InvalidInput, match="is not the name"):
        next_dose(ladder, [(2, False)])


def test_an_amendment_keeps_the_meaning_of_recorded_doses(site):
    site.open_trial(doses=LADDER)
    site.recommend()
    inserted = [*NAMES[:2], "DL1b", *NAMES[2:]]
    for doses, message in (
        ({"names": ["DL−2", *NAMES]}, "would turn the recorded “DL1: 25 mg . 100 mg” into “DL−1”.*2.5"),
        ({"names": NAMES, "levels": [1, 2.5, 3, 4]}, "would move"),
        ({"names": [NAMES[0], *NAMES[2:]], "levels": [1, 3, 4]}, "off the ladder"),
        (AMOUNTS, "must stay empty"),
    ):
        with pytest.raises(InvalidInput, match=message):
            site.amend(doses=doses)
    protocol.propose_amendment(site.statistician, "T", design(doses={"names": inserted}), "One more level")
    site.record(Enrolment(patient="P1", dose="DL2", dosed_on=site.today, reason="Given meanwhile"))
    with pytest.raises(Refused, match="would turn the recorded “DL2"):
        protocol.sign_amendment(site.investigator, "T", 1, PASSWORD)
    protocol.withdraw_amendment(site.statistician, "T", 1, "It moves DL2")
    assert site.amend(doses={"names": inserted, "levels": [1, 2, 2.5, 3, 4]}).trial.amount(Decimal(3)) == NAMES[2]


def test_a_design_with_a_unit_can_gain_names(site):
    site.open_trial(doses={"unit": "mg", "levels": [10, 25, 50]})
    site.treat("P1", 25, "no-dlt")
    assert site.amend(doses=AMOUNTS).trial.amount(Decimal(25)) == "DL1 (25 mg)"


def test_the_api_takes_names_and_gives_them_beside_the_numbers(site):
    site.open_trial(doses=LADDER)
    site.approved()
    client = Web(site).app.test_client()
    token = {"Authorization": f"Bearer {tokens.issue(site.statistician, 'log', 'log', 90, PASSWORD).secret}"}
    entry = {"patient": "P1", "dosed_on": str(site.today)}
    approval = client.get("/api/v1/trials/T", headers=token).json["approval"]
    assert (approval["dose"], approval["dose_name"]) == ("2", NAMES[1])
    refused = client.post("/api/v1/trials/T/enrolments", json=entry | {"dose": "2"}, headers=token)
    assert refused.json["problems"][0]["place"] == "dose"
    assert client.post("/api/v1/trials/T/enrolments", json=entry | {"dose": "DL1"}, headers=token).status_code == 201
    assert client.get("/api/v1/trials/T/patients", headers=token).json["patients"][0]["dose_name"] == NAMES[1]


def test_the_api_gives_a_backfill_dose_its_name_report_and_warnings_when_the_cohort_is_full(site):
    site.open_trial(**BACKFILL | {"doses": {"unit": "mg", "levels": [10, 20, 40], "names": ["A", "B", "C"]}})
    escalate(site, 10)
    site.approved()
    for code in "XYZ":
        site.enrol(code, 20)
    client = Web(site).app.test_client()
    token = {"Authorization": f"Bearer {tokens.issue(site.statistician, 'log', 'log', 90, PASSWORD).secret}"}
    seen = client.get("/api/v1/trials/T", headers=token).json
    report = client.get("/api/v1/trials/T/reports", headers=token).json["reports"][-1]
    opened = {"dose": "10", "dose_name": "A", "places": 2}
    assert report["other_doses"] == [opened]
    assert (seen["approval"], seen["other_doses"]) == (None, [opened | {"number": 2, "warnings": report["warnings"]}])


def test_a_live_ladder_shows_names_and_never_a_position(copy_of, terminal_of):
    site = copy_of("sqlite")
    terminal = terminal_of(site)
    # Positions that nothing else resembles: they, and any estimate among them, begin with 71 and have four digits.
    site.open_trial(doses=LADDER | {"levels": [7110, 7130, 7150, 7190]})
    site.recommend()
    site.wait(28)
    terminal.log_in("statistician")
    enrol = f"enrol T P1 --date {site.today.replace(month=1, day=5)} --reason Early --dose"
    assert "nearest higher level" in terminal.refused(f"{enrol} 7130")
    shown = {line: terminal.run(line).output for line in (f"{enrol} dl-1", "correct T P1 --dose DL1 --reason Typo")}
    site.resolve("P1", "no-dlt")
    shown["recommend"] = terminal.run("recommend T").output
    choice = f"recommend T --dose DL1 --reason Care --met-on {site.today} --attended All"
    assert terminal.json(choice)["dose_name"] == NAMES[1]
    site.sign()
    site.approve()

    visitor = (web := Web(site)).as_("statistician")
    form = visitor.get("/trials/T/patients/enrol")
    assert "is not the name" in form.press("Continue", patient="P2", dose="7130", dosed_on=str(site.today)).text
    form.press("Continue", patient="P2", dose=NAMES[1], dosed_on=str(site.today)).press("Record")
    site.resolve("P2", "dlt")
    assert [(one["dose"], one["dose_name"]) for one in terminal.json("patients T")["patients"]] == [
        ("7130", NAMES[1])
    ] * 2

    terminal.run("export patients T -o patients.csv")
    assert terminal.json("reconcile T patients.csv")["agrees"]
    terminal.run("trial design T -o design.toml")
    terminal.run("report T 3 -o report.pdf")
    terminal.run("export summary T -o summary.pdf")
    for line in (
        *("status T", "patients T", "tree --trial T", "impact T", "trail T", "replay T", "trial design T"),
        "next-dose design.toml patients.csv",
        "simulate design.toml --curve 0.05,DL2 --trials 2 --seed 1",
    ):
        shown[line] = terminal.run(line).output
    shown |= {name: poppler.run("pdftotext", Path(name).read_bytes()) for name in ("report.pdf", "summary.pdf")}
    entry = site.trial().patient("P1").entry
    addresses = [
        address
        for rule, address in routes(web.app, entry=entry, number=3)
        if "GET" in rule.methods and address.startswith("/trials/T") and not rule.endpoint.startswith("files.")
    ]
    addresses += [f"/trials/T/figures/{name}.svg" for name in ("timeline", "movement", "toxicity")]
    for address in addresses:
        page = visitor.get(address)
        assert page.status < 500, address
        if page.tree is not None:
            shown[address] = page.text
        elif page.response.mimetype == "image/svg+xml":
            shown[address] = re.sub("<[^>]*>", " ", page.response.text)
            assert "DL1" in shown[address]
    assert sum(address.endswith(".svg") for address in shown) == 4
    assert all(NAMES[1] in shown[one] for one in ("status T", "patients T", "trail T", "report.pdf", "/trials/T"))
    position = re.compile(r".{0,40}(?<![\w.:-])71\d\d\b.{0,40}")
    assert {where: found[0] for where, text in shown.items() if (found := position.search(text))} == {}
    site.close()
