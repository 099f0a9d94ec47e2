"""The demo's main trial is the story that docs/tutorial.md tells."""

from contextlib import closing

from trialctl.engine.values.observation import Outcome
from trialctl.roles import AUDITOR
from trialctl.service.accounts import logins
from trialctl.service.installation import open_installation
from trialctl.service.site.demo import build_demo
from trialctl.service.trial_access import read_trial


def test_the_main_trial_goes_as_the_tutorial_says(tmp_path, without_pdfs):
    demo = build_demo(tmp_path / "demo")
    [auditor] = (user for user in demo.users if user.role == AUDITOR)
    with closing(open_installation(demo.home)) as installation:
        session = logins.log_in(installation, auditor.name, auditor.password)
        with read_trial(session, "5FU", (AUDITOR,)) as work:
            trial = work.trial

    reports = [trial.recommendation(number) for number in (1, 2, 3, 4)]
    assert [(one.engine_dose, one.dose, one.decision.alpha) for one in reports] == [
        (140, 140, 0.25),
        (180, 180, 0.3),
        (180, 140, 0.25),
        (180, 140, 0.25),  # held under the committee's ceiling
    ]
    assert [len(trial.dosed_under(number)) for number in (1, 2, 3, 4)] == [4, 3, 3, 0]
    patients = trial.patients.values()
    assert {one.code: one.result.outcome for one in patients if one.result.outcome is not Outcome.NO_DLT} == {
        "SIM-02": Outcome.NOT_EVALUABLE,
        "SIM-06": Outcome.DLT,
    }
    assert [one.code for one in patients if one.cover.deviations or one.cover.dose_warnings] == []
    assert [path.name for path in demo.reports if "superseded" in path.name] == ["5FU-report-002-superseded.pdf"]
