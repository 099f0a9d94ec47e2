"""An expansion after the MTD is declared. For θ = 0.3 and 90%, 2 DLTs in 3 patients cross its boundary (91.6%)."""

from itertools import product
from math import prod

import pytest
from scipy import stats

from tests.conduct.lower_doses import EXPANSION, MEETING
from tests.support.site import design
from tests.trial.conduct.conducted import cohort, escalate
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.service.trials import what_if
from trialctl.trial.commands import recommendations
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.entries import (
    RecordCorrection,
)
from trialctl.trial.explain.cautions import conduct_warnings

pytestmark = pytest.mark.requirement("FLOW-19")


def three_cohorts(run):
    """At its sample size, with an estimate of 40 mg."""
    run.open_trial(**EXPANSION)
    escalate(run, 10, 20)
    run.approved()
    cohort(run, 40, "NTN")


def expand(run, *doses, **keys):
    choice = ExpansionChoice(doses, met_on=run.today, **{"attendees": MEETING["attendees"]} | keys)
    run.record(recommendations.expand(run.trial, choice, run.today))
    return run.trial.latest


def expanded(run, *doses, **keys):
    expand(run, *doses, **keys)
    run.sign()
    run.approve()
    return run.trial


def waiting(run):
    return run.actions("statistician")


def test_it_runs_past_the_sample_size_at_two_doses_and_ends_with_a_final_report(run):
    three_cohorts(run)
    assert waiting(run) == ["expand", "close"]
    trial = expanded(run, "20", "40")
    assert trial.phase == "open"
    assert trial.latest.also_approves == [
        "Also in the expansion: 20 mg for 6 patients.",
        "The MTD is declared at 40 mg, with an expansion at 40 mg and 20 mg.",
    ]
    cohort(run, 40, "NNNNNN")
    seen = run.status("sponsor")
    assert (seen.enrolled, seen.max_patients, seen.may_dose) == (15, 21, False)
    assert seen.dosing == "40 mg has no slot left. The expansion’s lower dose is open: 20 mg for 6 more patients."
    with pytest.raises(InvalidInput, match="no current approval"):
        run.enrol("X", 40)
    cohort(run, 20, "NNNNNN")
    assert waiting(run) == ["close"]
    stop = run.recommend()
    assert (stop.dose, stop.stops_for_safety) == (None, False)
    final = run.approved(final=True)
    assert (final.dose, final.decision.counts.evaluable) == (40, 21)
    assert "past-max-patients" not in [one.code for one in final.decision.warnings]


def test_a_dlt_needs_a_new_approval_which_never_escalates(run):
    three_cohorts(run)
    expanded(run)
    cohort(run, 40, "NNNT")
    assert waiting(run) == ["recommend"]
    report = run.recommend()
    assert (report.dose, report.places, report.expansion.mtd) == (40, 2, 40)
    with pytest.raises(InvalidInput, match="no slot in the expansion"):
        run.recommend(choice=CommitteeChoice(dose="10", met_on=run.today, **MEETING))
    with pytest.raises(Refused, match="no dose tree"):
        what_if.tree(run.view(), 1)


@pytest.mark.parametrize("outcomes", ["NTT", "TT"])
def test_the_entry_that_crosses_the_boundary_holds_the_trial(run, outcomes):
    three_cohorts(run)
    expanded(run, "20", "40")
    cohort(run, 40, outcomes)
    seen = run.status("sponsor")
    assert (seen.phase, seen.other_doses) == ("on hold", ())
    assert seen.holds[0].by == "the toxicity boundary"
    assert seen.holds[0].reason == (
        f"2 of {len(outcomes)} expansion patients evaluated at 40 mg had a DLT, which crossed the toxicity boundary."
    )
    with pytest.raises(Refused, match="on hold"):
        run.recommend()
    run.resume("The lower dose goes on")
    report = run.approved()
    assert (report.dose, report.places, report.other_doses) == (20, 6, ())
    assert report.also_approves == [
        "The toxicity boundary has closed 40 mg and every higher dose. Before that, the MTD was declared at 40 mg."
    ]
    assert "held the trial" in run.status().alerts[0]
    with pytest.raises(InvalidInput):
        expand(run, "40", reason="Once more")
    run.wait(1)
    cohort(run, 20, "N")
    assert run.trial.phase == "open"


def test_a_closed_dose_stays_closed_until_the_team_declares_it_again(run):
    three_cohorts(run)
    expanded(run, "20", "40")
    for code in ("X", "Y"):
        run.enrol(code, 40)
    cohort(run, 40, "TT")
    for code in ("X", "Y"):
        run.resolve(code, "no-dlt")
    run.resume("2 of 4 is within the boundary")
    report = run.approved()
    assert report.dose == 20
    assert "stays closed" in report.decision.rules[0].message
    assert run.recommend().dose == 20
    with pytest.raises(InvalidInput, match="Give the reason"):
        expand(run, "20", "40")
    assert expanded(run, "20", "40", reason="Both were late outcomes").latest.dose == 40


def test_an_expansion_warns_of_the_dlts_at_its_lower_dose(run):
    run.open_trial(**EXPANSION | {"max_patients": 18})
    for number, (dose, outcome) in enumerate(zip([10] * 3 + [20] * 6 + [40] * 9, "NNNTNNTNN" + "N" * 9, strict=True)):
        run.treat(f"A{number}", dose, "dlt" if outcome == "T" else "no-dlt")
    report = expand(run, "40", "20")
    assert (
        "2 of 6 patients evaluated at the lower dose 20 mg had a DLT. This report opens that dose to more patients."
        in list(conduct_warnings(run.trial, report))
    )


def test_the_final_estimate_stays_under_a_dose_that_crosses_the_boundary(run):
    run.open_trial(**EXPANSION | {"max_patients": 15})
    for number, dose in enumerate([10] * 3 + [20] * 9 + [40] * 3):
        run.treat(f"A{number}", dose, "no-dlt")
    expanded(run, "20")
    cohort(run, 20, "NTT")
    final = run.recommend(final=True)
    assert final.dose == 10
    assert "point to 40 mg, but 2 of 3 expansion patients" in final.decision.estimate.message
    with pytest.raises(InvalidInput, match="cannot be above the MTD"):
        run.recommend(final=True, choice=CommitteeChoice(phase_2_dose="40"))


def test_with_one_dose_the_boundary_stops_the_trial_unless_a_lower_dose_is_declared(run):
    three_cohorts(run)
    expanded(run)
    cohort(run, 40, "NTN")
    run.enter(RecordCorrection(patient="P12", outcome=Outcome.DLT, reason="Reviewed"))
    assert run.trial.phase == "on hold"
    run.resume("Reviewed")
    assert run.recommend().stops_for_safety
    with pytest.raises(InvalidInput, match="Give the reason"):
        expand(run, "20", mtd="20")
    assert expanded(run, "20", mtd="20", reason="40 mg is too toxic").latest.places == 6


@pytest.mark.parametrize(
    ("doses", "keys", "words"),
    [
        (["80"], {}, "above the MTD"),
        (["80"], {"mtd": "80", "reason": "Bold"}, "cannot be above the model's estimate"),
        (["10", "20", "40"], {}, "one dose or two"),
        (["30"], {}, "not one of the design's doses"),
        ([], {"mtd": "20"}, "Give the reason"),
        ([], {"attendees": ""}, "who attended"),
    ],
)
def test_an_unsound_declaration_is_refused(run, doses, keys, words):
    three_cohorts(run)
    with pytest.raises(InvalidInput, match=words):
        expand(run, *doses, **keys)


def test_it_needs_the_design_every_outcome_and_a_reason_to_come_early(run):
    run.open_trial(**EXPANSION | {"expansion": None})
    escalate(run, 10)
    with pytest.raises(Refused, match="no expansion cohort"):
        expand(run)
    run.amend(**EXPANSION)
    with pytest.raises(InvalidInput, match="no rule ends the escalation yet"):
        expand(run)
    run.enrol("X", run.approved().dose)
    with pytest.raises(Refused, match="needs every outcome"):
        expand(run, reason="Early")
    run.resolve("X", "not-evaluable")
    expanded(run, reason="Early")
    with pytest.raises(InvalidInput, match="must stay"):
        run.amend(**EXPANSION | {"expansion": None})


@pytest.mark.parametrize("risk", [0.15, 0.5])
def test_the_chance_of_a_hold_is_that_of_every_sequence_of_outcomes(risk):
    def crosses(outcomes):
        counts = ((n, sum(outcomes[:n])) for n in range(3, 7))
        return any(stats.beta(1 + y, 1 + n - y).sf(0.3) > 0.9 for n, y in counts)

    paths = filter(crosses, product((0, 1), repeat=6))
    plan = design(**EXPANSION)
    expected = sum(prod(risk if dlt else 1 - risk for dlt in path) for path in paths)
    assert plan.expansion.chance_of_crossing(plan.rule_basis, risk) == pytest.approx(expected)
