"""Processes race on one trial: half enter data while the others recommend, sign and approve."""

import time
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from random import Random

from tests.durability import judge
from tests.durability.harness import FORK, PATIENCE, Child
from tests.support.site import PASSWORD
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.reports import signing
from trialctl.service.trials import patients, recommendations
from trialctl.trial.commands import recommendations as recommendation_commands
from trialctl.trial.entries import Enrolment, RecordCorrection, Resolution

# When the clerks start. The first three lie between a decider's read and its write.
CUES = ("computed", "statistician", "investigator", "finished")


class Round:
    def __init__(self, number):
        self.number, self.cue = number, CUES[number % len(CUES)]
        # Once for each cue the deciders wait for the clerks, so that every window is surely hit. Then chance decides.
        self.forced = number < len(CUES)
        self.started, self.entered = FORK.Event(), FORK.Event()

    def reach(self, cue):
        if cue == self.cue:
            self.started.set()
            if self.forced:
                assert self.entered.wait(PATIENCE)


class Writer:
    def __init__(self, site, index, is_clerk, seed):
        self.is_clerk = is_clerk
        self.site, self.index, self.random = site, index, Random(f"{seed} {index}")
        self.acknowledged, self.stale, self.round = [], 0, None

    def play(self, rounds, everyone, clerks):
        self._announce_cues()
        try:
            for self.round in rounds:
                everyone.wait(PATIENCE)
                self._enter_data(clerks) if self.is_clerk else self._decide()
        except Exception:
            everyone.abort()
            clerks.abort()
            for one in rounds:
                one.started.set()
                one.entered.set()
            raise
        return self.acknowledged, self.stale

    def _enter_data(self, clerks):
        site, number = self.site, self.round.number
        assert self.round.started.wait(PATIENCE)
        time.sleep(0 if self.round.forced else self.random.uniform(0, 0.05))
        # Several clerks submit each patient, and both patients compete for an approval's one place.
        code, session = f"P{number}-{self.index % 2}", site.statistician
        day = site.today - timedelta(days=0 if self.round.cue == "finished" else 28)
        enrolment = Enrolment(patient=code, dose=Decimal(140), dosed_on=day, reason="Entered late")
        self._do(patients.record, session, "T", enrolment)
        outcome = Outcome.DLT if day == site.today else Outcome.NO_DLT
        self._do(patients.record, session, "T", Resolution(patient=code, outcome=outcome, resolved_on=site.today))
        clerks.wait(PATIENCE)
        correction = RecordCorrection(patient=code, dose=Decimal(141 + self.index), reason="Misread")
        self._do(patients.record, session, "T", correction)
        self.round.entered.set()

    def _decide(self):
        site = self.site
        number = self._do(recommendations.recommend, site.statistician, "T").trial.latest.number
        try:
            self._do(recommendations.sign, site.statistician, "T", number, PASSWORD)
            self._do(recommendations.approve, site.investigator, "T", number, PASSWORD)
        except Refused as refusal:
            assert "is stale" in str(refusal) or "are filled" in str(refusal), refusal
            self.stale += 1
        self.round.started.set()

    def _do(self, command, *arguments, **options):
        receipt = command(*arguments, **options)
        self.acknowledged += [event.record.hash for event in receipt.events]
        return receipt

    def _announce_cues(self):
        issue, sign = recommendation_commands.issue, signing.sign_report

        def announcing_issue(*arguments):
            events = issue(*arguments)
            self.round.reach("computed")
            return events

        def announcing_sign(pdf, role, *arguments):
            self.round.reach(role)
            return sign(pdf, role, *arguments)

        recommendation_commands.issue, signing.sign_report = announcing_issue, announcing_sign


def race(sites, rounds, seed, processes=8):
    """Returns the count of events by type, and of refusals to sign on stale data."""
    site = sites.fresh()
    site.open_trial(max_patients=2 * rounds + 2)
    site.approved()  # warms up the imports
    site.treat("P", 140, Outcome.NO_DLT)
    before = judge.read_log(site)
    shared = [Round(number) for number in range(rounds)], FORK.Barrier(processes), FORK.Barrier(processes // 2)
    writers = [Writer(site, index, index < processes // 2, seed) for index in range(processes)]
    results = _results([Child(site, lambda writer=writer: writer.play(*shared)) for writer in writers])
    log = judge.read_log(site)
    events = judge.added(before, log)
    assert sorted(digest for digests, _ in results for digest in digests) == sorted(one["hash"] for one in events)
    judge.check_trial(log)
    assert site.verify().faults == ()
    assert site.installation.home.checkpoints.latest("trial:T").hash == events[-1]["hash"]
    site.close()
    return Counter(event["type"] for event in events) + Counter(stale=sum(stale for _, stale in results))


def _results(children):
    # All failures are shown, because the first child's is often only a broken barrier.
    results, failures = [], []
    for child in children:
        try:
            results.append(child.result())
        except AssertionError as failure:
            failures.append(str(failure))
    assert not failures, "\n".join(failures)
    return results
