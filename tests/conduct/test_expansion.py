"""An expansion after the MTD is declared. For θ = 0.3 and 90%, 2 DLTs in 3 patients cross its boundary (91.6%)."""

from itertools import product
from math import prod

import pytest
from scipy import stats

from tests.conduct.lower_doses import EXPANSION, MEETING, cohort, escalate
from tests.support.site import PASSWORD, design
from tests.support.web import Web
from trialctl.errors import InvalidInput, Refused
from trialctl.service.trials import conduct, patients, recommendations, status, what_if
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.explain.cautions import conduct_warnings

pytestmark = pytest.mark.requirement("FLOW-19")


def three_cohorts(site):
    """At its sample size, with an estimate of 40 mg."""
    site.open_trial(**EXPANSION)
    escalate(site, 10, 20)
    site.approved()
    cohort(site, 40, "NTN")


@pytest.fixture
def escalated(after):
    return after(three_cohorts)


def expand(site, *doses, **keys):
    choice = ExpansionChoice(doses, met_on=site.today, **{"attendees": MEETING["attendees"]} | keys)
    return recommendations.expand(site.statistician, "T", choice).trial.latest


def expanded(site, *doses, **keys):
    expand(site, *doses, **keys)
    site.sign()
    return site.approve().trial


def waiting(site):
    return [task.action for task in status.status(site.statistician, "T").waiting]


def test_it_runs_past_the_sample_size_at_two_doses_and_ends_with_a_final_report(escalated):
    assert waiting(escalated) == ["expand", "close"]
    trial = expanded(escalated, "20", "40")
    assert trial.phase == "open"
    assert trial.latest.also_approves == [
        "Also in the expansion: 20 mg for 6 patients.",
        "The MTD is declared at 40 mg, with an expansion at 40 mg and 20 mg.",
    ]
    cohort(escalated, 40, "NNNNNN")
    seen = status.status(escalated.sponsor, "T")
    assert (seen.enrolled, seen.max_patients, seen.may_dose) == (15, 21, False)
    assert seen.dosing == "40 mg has no place left. The expansion’s lower dose is open: 20 mg for 6 more patients."
    with pytest.raises(InvalidInput, match="no current approval"):
        escalated.enrol("X", 40)
    cohort(escalated, 20, "NNNNNN")
    assert waiting(escalated) == ["close"]
    stop = escalated.recommend()
    assert (stop.dose, stop.stops_for_safety) == (None, False)
    final = escalated.approved(final=True)
    assert (final.dose, final.decision.counts.evaluable) == (40, 21)
    assert "past-max-patients" not in [one.code for one in final.decision.warnings]


def test_a_dlt_needs_a_new_approval_which_never_escalates(escalated):
    expanded(escalated)
    cohort(escalated, 40, "NNNT")
    assert waiting(escalated) == ["recommend"]
    report = escalated.recommend()
    assert (report.dose, report.places, report.expansion.mtd) == (40, 2, 40)
    with pytest.raises(InvalidInput, match="no place in the expansion"):
        escalated.recommend(choice=CommitteeChoice(dose="10", met_on=escalated.today, **MEETING))
    with pytest.raises(Refused, match="no dose tree"):
        what_if.tree(status.view(escalated.auditor, "T"), 1)


@pytest.mark.parametrize("outcomes", ["NTT", "TT"])
def test_the_entry_that_crosses_the_boundary_holds_the_trial(escalated, outcomes):
    expanded(escalated, "20", "40")
    cohort(escalated, 40, outcomes)
    seen = status.status(escalated.sponsor, "T")
    assert (seen.phase, seen.other_doses) == ("on hold", ())
    assert seen.holds[0].by == "the toxicity boundary"
    assert seen.holds[0].reason == (
        f"2 of {len(outcomes)} expansion patients evaluated at 40 mg had a DLT, which crossed the toxicity boundary."
    )
    with pytest.raises(Refused, match="on hold"):
        escalated.recommend()
    conduct.resume(escalated.investigator, "T", "The lower dose goes on", PASSWORD)
    report = escalated.approved()
    assert (report.dose, report.places, report.other_doses) == (20, 6, ())
    assert report.also_approves == [
        "The toxicity boundary has closed 40 mg and every higher dose. Before that, the MTD was declared at 40 mg."
    ]
    assert "held the trial" in status.status(escalated.auditor, "T").alerts[0]
    with pytest.raises(InvalidInput):
        expand(escalated, "40", reason="Once more")
    escalated.wait(1)
    cohort(escalated, 20, "N")
    assert escalated.trial().phase == "open"


def test_a_closed_dose_stays_closed_until_the_team_declares_it_again(escalated):
    expanded(escalated, "20", "40")
    for code in ("X", "Y"):
        escalated.enrol(code, 40)
    cohort(escalated, 40, "TT")
    for code in ("X", "Y"):
        escalated.resolve(code, "no-dlt")
    conduct.resume(escalated.investigator, "T", "2 of 4 is within the boundary", PASSWORD)
    report = escalated.approved()
    assert report.dose == 20
    assert "stays closed" in report.decision.rules[0].message
    assert escalated.recommend().dose == 20
    with pytest.raises(InvalidInput, match="Give the reason"):
        expand(escalated, "20", "40")
    assert expanded(escalated, "20", "40", reason="Both were late outcomes").latest.dose == 40


def test_an_expansion_warns_of_the_dlts_at_its_lower_dose(site):
    site.open_trial(**EXPANSION | {"max_patients": 18})
    for number, (dose, outcome) in enumerate(zip([10] * 3 + [20] * 6 + [40] * 9, "NNNTNNTNN" + "N" * 9, strict=True)):
        site.treat(f"A{number}", dose, "dlt" if outcome == "T" else "no-dlt")
    report = expand(site, "40", "20")
    assert (
        "2 of 6 patients evaluated at the lower dose 20 mg had a DLT. This report opens that dose to more patients."
        in list(conduct_warnings(site.trial(), report))
    )


def test_the_final_estimate_stays_under_a_dose_that_crosses_the_boundary(site):
    site.open_trial(**EXPANSION | {"max_patients": 15})
    for number, dose in enumerate([10] * 3 + [20] * 9 + [40] * 3):
        site.treat(f"A{number}", dose, "no-dlt")
    expanded(site, "20")
    cohort(site, 20, "NTT")
    final = site.recommend(final=True)
    assert final.dose == 10
    assert "point to 40 mg, but 2 of 3 expansion patients" in final.decision.estimate.message
    with pytest.raises(InvalidInput, match="cannot be above the MTD"):
        site.recommend(final=True, choice=CommitteeChoice(phase_2_dose="40"))


def test_with_one_dose_the_boundary_stops_the_trial_unless_a_lower_dose_is_declared(escalated):
    expanded(escalated)
    cohort(escalated, 40, "NTN")
    patients.correct(escalated.statistician, "T", "P12", patients.Changes(outcome=patients.Outcome.DLT), "Reviewed")
    assert escalated.trial().phase == "on hold"
    conduct.resume(escalated.investigator, "T", "Reviewed", PASSWORD)
    assert escalated.recommend().stops_for_safety
    with pytest.raises(InvalidInput, match="Give the reason"):
        expand(escalated, "20", mtd="20")
    assert expanded(escalated, "20", mtd="20", reason="40 mg is too toxic").latest.places == 6


@pytest.mark.parametrize(
    ("doses", "keys", "words"),
    [
        (["80"], {}, "above the MTD"),
        (["80"], {"mtd": "80", "reason": "Bold"}, "cannot be above the engine's estimate"),
        (["10", "20", "40"], {}, "one dose or two"),
        (["30"], {}, "not one of the design's doses"),
        ([], {"mtd": "20"}, "Give the reason"),
        ([], {"attendees": ""}, "who attended"),
    ],
)
def test_an_unsound_declaration_is_refused(escalated, doses, keys, words):
    with pytest.raises(InvalidInput, match=words):
        expand(escalated, *doses, **keys)


def test_it_needs_the_design_every_outcome_and_a_reason_to_come_early(site):
    site.open_trial(**EXPANSION | {"expansion": None})
    escalate(site, 10)
    with pytest.raises(Refused, match="no expansion cohort"):
        expand(site)
    site.amend(**EXPANSION)
    with pytest.raises(InvalidInput, match="no rule ends the escalation yet"):
        expand(site)
    site.enrol("X", site.approved().dose)
    with pytest.raises(Refused, match="needs every outcome"):
        expand(site, reason="Early")
    site.resolve("X", "not-evaluable")
    expanded(site, reason="Early")
    with pytest.raises(InvalidInput, match="must stay"):
        site.amend(**EXPANSION | {"expansion": None})


def test_in_the_browser(escalated):
    form = Web(escalated).as_("statistician").get("/trials/T").follow("Begin the expansion")
    assert "The engine's estimate now: MTD 40 mg" in form.text
    typed = {"dose": "40", "second_dose": "20", "met_on": str(escalated.today), "attendees": "The committee"}
    assert "Also in the expansion: 20 mg for 6 patients" in form.press("Continue", **typed).press("Record").text


@pytest.mark.parametrize("risk", [0.15, 0.5])
def test_the_chance_of_a_hold_is_that_of_every_sequence_of_outcomes(risk):
    def crosses(outcomes):
        counts = ((n, sum(outcomes[:n])) for n in range(3, 7))
        return any(stats.beta(1 + y, 1 + n - y).sf(0.3) > 0.9 for n, y in counts)

    paths = filter(crosses, product((0, 1), repeat=6))
    plan = design(**EXPANSION)
    expected = sum(prod(risk if dlt else 1 - risk for dlt in path) for path in paths)
    assert plan.expansion.chance_of_crossing(plan.rule_basis, risk) == pytest.approx(expected)
