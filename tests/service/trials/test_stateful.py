"""Any sequence of commands, by right and wrong people, leaves a ledger that verifies, replays and is safe.

Any refusal passes here. What must be accepted and what must be refused is in tests/trial/reference.
"""

from collections import Counter
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from tests.durability import judge
from tests.service.trials import clinical
from tests.service.trials.commands import COMMANDS, Choices
from tests.support.site import PEOPLE
from trialctl.errors import LedgerFault, StorageError, TrialctlError
from trialctl.service.records import trail
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import status, team
from trialctl.trial.fold import EVENTS

pytestmark = pytest.mark.usefixtures("without_pdfs")
ACTORS = ("admin", "colleague", *PEOPLE)


def draft(site):
    site.add_person("colleague", "statistician", "investigator")
    site.create_trial(max_patients=6, cohort_size=2)
    site.add_person("reviewer", "reviewer")
    team.add_member(site.admin, "T", "reviewer", "reviewer")


def large_cohorts(site):
    site.open_trial(cohort_size=4, rules={"stop_if_first_dlt": False})


class Run:
    def __init__(self, site):
        self.site, self.log, self.trial = site, judge.read_log(site), site.trial()

    def act(self, name, pick, actor=None):
        command = COMMANDS[name]
        session = self.site.as_(actor or command.roles[0])
        roles = (
            {"admin"}
            if actor == "admin"
            else {member.role for member in self.trial.team.values() if member.account == actor}
        )
        before, result = judge.read_log(self.site), None
        try:
            result = command.run(session, Choices(self.site, self.trial, pick))
        except TrialctlError as error:
            assert not isinstance(error, LedgerFault | StorageError), error
            assert str(error)
            self.log = judge.read_log(self.site)
            # A wrong password is the one refusal that goes on record, and not in a trial.
            assert {event["type"] for event in judge.added(before, self.log)} <= {
                "AuthenticationFailed",
                "AccountLocked",
            }
            return
        assert actor is None or name == "create" or roles & set(command.roles), f"{actor} could {name}"
        self.log = judge.read_log(self.site)
        written = [event["hash"] for event in judge.added(before, self.log) if event["stream"] != "installation"]
        if isinstance(result, Receipt):
            assert [line.hash for line in result.lines()] == written
        if written:
            self.check_views()

    def check_views(self):
        site = self.site
        judge.check_trial(self.log)
        stream = sorted(
            (event for event in self.log.values() if event["stream"] == "trial:T"), key=lambda event: event["seq"]
        )
        self.approved_dosings = clinical.check(stream)
        view = status.view(site.auditor, "T")
        self.trial, lines = view.trial, trail.trial_trail(site.auditor, "T")
        assert len(view.patients()) == view.status.enrolled
        assert [line.seq for line in lines if line.text] == list(range(1, self.trial.seq + 1))
        assert all(line.approved_by for line in status.status(site.sponsor, "T").recommendations)

    def finish(self):
        site = self.site
        assert site.verify().faults == ()
        count = len(self.trial.recommendations)
        assert [replayed.agrees for replayed in trail.replay(site.auditor, "T")] == [True] * count
        assert len(trail.impact(site.auditor, "T")) == count
        assert all(line.text for line in trail.installation_trail(site.admin))
        site.close()


def first(options):
    return options[0]


class Trials(RuleBasedStateMachine):
    def __init__(self, site, seen):
        super().__init__()
        self.run, self.seen = Run(site), seen

    @initialize(steps=st.sampled_from((7, 4, 2, 1, 0)))
    def begin(self, steps):
        for name in ("sign design", "recommend", "sign", "approve", "enrol", "enrol", "resolve")[:steps]:
            self.run.act(name, first)

    @rule(random=st.randoms(use_true_random=True))
    def work(self, random):
        """Hypothesis favours repeats and short runs; its seeded generator reaches the late stages far more often."""

        def pick(options):
            return options[0] if random.random() < 0.6 else random.choice(options)

        for _ in range(5):
            waiting = [task.action for task in status.status(self.run.site.auditor, "T").waiting]
            due = [name for action in waiting if (name := action.replace("-", " ")) in COMMANDS]
            name = random.choice(due if due and random.random() < 0.4 else list(COMMANDS))
            self.run.act(name, pick, random.choice(ACTORS) if random.random() < 0.2 else None)

    @rule(name=st.sampled_from(list(COMMANDS)), actor=st.none() | st.sampled_from(ACTORS), data=st.data())
    def anything(self, name, actor, data):
        self.run.act(name, lambda options: data.draw(st.sampled_from(options)), actor)

    @rule(days=st.sampled_from((28, 1)), hours=st.sampled_from((0, 5)))
    def time_passes(self, days, hours):
        self.run.site.wait(days=days, hours=hours)

    def teardown(self):
        self.run.finish()
        self.seen.update(event["type"] for event in self.run.log.values())


@pytest.mark.requirement("REC-6")
def test_any_sequence_of_commands_verifies_and_replays(database, copy_of):
    seen = Counter()
    run_state_machine_as_test(
        seed(1)(lambda: Trials(copy_of(database, draft), seen)),
        # Shrinking a failure would take longer than the rest of the suite.
        settings=settings(
            max_examples=6, stateful_step_count=20, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
        ),
    )
    assert {"ReportApproved", "PatientEnrolled", "OutcomeResolved"} <= seen.keys()


@pytest.mark.requirement("FLOW-4", "FLOW-11", "FLOW-13")
def test_no_dosing_passes_as_approved_after_news_of_harm(copy_of):
    """The same invariants, on runs that spend their time on approvals, dosings and harms."""
    passed = 0
    news = ["resolve", "suspect", "dismiss", "toxicity", "death", "withdraw", "hold", "resume", "committee", "correct"]
    for number in range(4):
        rng = Random(number)
        run = Run(copy_of("sqlite", large_cohorts))

        def pick(options, rng=rng):
            return options[0] if rng.random() < 0.7 else rng.choice(options)

        for _ in range(7):
            for name in ("dismiss", "resume", "recommend"):
                run.act(name, first)
            if not run.trial.latest or run.trial.stage(run.trial.latest) not in ("issued", "approved"):
                run.act("settle reviews", first)
            for name in ("sign", "approve"):
                run.act(name, first)
            for name in ("enrol", rng.choice(news), "enrol"):
                run.site.wait(minutes=rng.choice([0, 90]), days=rng.choice([0, 0, 0, 1]))
                run.act(name, pick)
        passed += run.approved_dosings
        run.finish()
    assert passed > 10


def test_the_commands_reach_every_kind_of_event(copy_of):
    run = Run(copy_of("postgresql", draft))
    tour = """create, identify, add member, remove member, revise, simulate, attach,
        sign design, recommend, sign, decline, settle reviews, withdraw report, committee, sign,
        approve, add site, reserve, release, determine, attach document, redact document,
        enrol, enrol, suspect, dismiss, toxicity, correct toxicity, correct code,
        follow up, withdraw, correct withdrawal, correct, void, resolve, amend,
        withdraw amendment, amend, decline amendment,
        alpha, sign amendment, hold, resume, note deviation, review, redact, rotate key, impact, as of, resolve,
        sign off,
        import, confirm reading,
        query, answer, close query, close, sign, approve, unlock, death, correct death, declare"""
    names = [name.strip() for name in tour.split(",")]
    for name in names:
        run.act(name, first)
    run.finish()
    assert set(names) == COMMANDS.keys()
    # Only an upgrade brings a change of workflow; see test_workflows.py. Several approvals are in tests/conduct.
    expected = {*EVENTS, "TextRedacted", "LedgerKeyRotated"} - {"WorkflowChanged", "ReportEndorsed", "BoundaryCrossed"}
    assert {event["type"] for event in run.log.values()} >= expected
