"""The whole job from the command line, with real PDFs, on each database."""

import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.site import PASSWORD, PEOPLE

DESIGN = """
title = "5-FU"
theta = "1/3"
dlt_window_days = 28
max_patients = 33
[doses]
unit = "mg/m²"
min = 140
max = 425
[alpha]
start = 0.25
"""


@pytest.mark.requirement("DOSE-12", "SIGN-5")
def test_from_an_empty_folder_to_a_verified_report(tmp_path, empty_url, terminal_of):
    site = SimpleNamespace(folder=tmp_path / "home", url=empty_url, now=datetime.now(UTC) + timedelta(minutes=5))
    terminal = terminal_of(site)
    terminal.signs("init --organisation 'Test site' --admin admin --full-name 'Test Admin' --timezone UTC")
    for name, role in PEOPLE.items():
        terminal.run(f"account add {name} --full-name 'Test {name}' --role {role} --password-stdin", "just for one day")
    for name in PEOPLE:
        terminal.run(f"login {name} --password-stdin", f"just for one day\n{PASSWORD}\n")

    Path("design.toml").write_text(DESIGN, encoding="utf-8")
    terminal.log_in("statistician")
    terminal.run("trial create 5FU design.toml --investigator investigator --sponsor sponsor --auditor auditor")
    assert "investigator: Read and sign the design" in terminal.run("status 5FU").stdout
    terminal.log_in("investigator")
    terminal.signs("trial sign 5FU")

    terminal.log_in("statistician")
    assert terminal.json("recommend 5FU")["dose"] == "140"
    terminal.signs("sign 5FU")
    terminal.log_in("investigator")
    terminal.signs("approve 5FU")
    terminal.log_in("statistician")
    terminal.run(f"enrol 5FU P01 --dose 140 --date {site.now.date()}")
    assert "deviation" in terminal.refused(f"enrol 5FU P02 --dose 211 --date {site.now.date()}")
    terminal.run(f"enrol 5FU P02 --dose 211 --date {site.now.date()} --reason 'Dosed by mistake'")
    site.now += timedelta(days=28)
    assert "Log in again" in terminal.refused("status 5FU")
    terminal.log_in("statistician")
    for code in ("P01", "P02"):
        terminal.run(f"resolve 5FU {code} no-dlt --date {site.now.date()}")

    # The reference case for these two patients has the α-quantile 242.4172138.
    # It rests on a dose above the approved one, so it takes the committee's decision.
    assert "P02 (given 211 mg/m², where 140 mg/m² was approved)" in " ".join(terminal.run("status 5FU").stdout.split())
    meeting = f"--reason 'The chart was checked' --met-on {site.now.date()} --attended 'The test committee'"
    live = terminal.json(f"recommend 5FU --dose 242.4 {meeting}")
    assert (live["dose"], live["mtd"]["quantile"]) == ("242.4", pytest.approx(242.4172138, abs=0.00028))
    Path("patients.csv").write_text("patient,dose,dlt\nP01,140,0\nP02,211,0\n")
    calculated = terminal.json("next-dose design.toml patients.csv")
    del calculated["sensitivity"], calculated["covariate_analysis"]  # advice, which is not recorded
    assert calculated.pop("patients_by_dose")
    assert calculated.pop("free_text") == []
    # Only the ledger knows that 211 was never approved, so only there is the current dose still 140.
    for candidate, on_record in zip(calculated.pop("candidates"), live["candidates"], strict=True):
        skips = ["no_skipping"] if float(candidate["dose"]) > 280 else []
        assert on_record["barred_by"] == list(dict.fromkeys([*candidate["barred_by"], *skips]))
        assert all(candidate[name] == on_record[name] for name in ("dose", "dlt_risk", "overdose_probability"))
    assert calculated == {name: live[name] for name in calculated}

    terminal.run("alpha 5FU --start 0.5 --reason 'Two patients without toxicity'")
    terminal.log_in("investigator")
    assert "α goes from 0.25 to 0.5" in terminal.signs("amendment sign 5FU").stderr
    terminal.log_in("statistician")
    assert "stale" in terminal.signs("sign 5FU", code=1).stderr
    amended = terminal.json(f"recommend 5FU --dose 280 {meeting}")
    # The same case's median is 305.037, but the dose may only double from the current dose.
    assert (amended["dose"], amended["mtd"]["quantile"]) == ("280", pytest.approx(305.037, abs=0.001))
    assert terminal.json("report 5FU")["reports"][0]["standing"] == "draft"
    terminal.signs("sign 5FU")
    terminal.log_in("sponsor")
    assert "no approved report 3" in terminal.refused("report 5FU 3")
    terminal.log_in("investigator")
    terminal.signs("approve 5FU")

    terminal.log_in("sponsor")
    terminal.run("report 5FU -o report.pdf")
    signatures = subprocess.run(["pdfsig", "report.pdf"], capture_output=True, text=True).stdout
    assert signatures.count("Signature is Valid") == 2
    text = subprocess.run(["pdftotext", "-l", "1", "report.pdf", "-"], capture_output=True, encoding="utf-8").stdout
    assert all(words in " ".join(text.split()) for words in ("280", "up from 140 mg/m²", "P02"))

    terminal.log_in("auditor")
    assert "Reason: Dosed by mistake" in " ".join(terminal.run("trail 5FU --patient p02").stdout.split())
    replay = terminal.json("replay 5FU")
    assert [(one["recorded"]["dose"], one["recomputed"]["dose"]) for one in replay["decisions"]] == [
        (dose, dose) for dose in ("140", "242.4", "280")
    ]
    terminal.run("logout")
    checked = terminal.run("verify").stdout
    assert "3 decisions replayed, 2 reports" in checked
    assert "P01" not in checked

    terminal.env |= {"TRIALCTL_HOME": str(tmp_path / "nowhere"), "TRIALCTL_DATABASE_URL": None}
    alone = terminal.json(f"verify report.pdf --trust {site.folder}/root.pem")
    assert (alone["ok"], alone["report"]["recomputed"]) == (True, "280 mg/m² (model)")
    assert [one["role"] for one in alone["report"]["signatures"]] == ["statistician", "investigator"]
