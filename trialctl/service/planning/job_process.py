"""The process that runs one background simulation. `jobs.start` launches it."""

import json
import os
import sys
import time
from pathlib import Path

from trialctl.errors import TrialctlError
from trialctl.service.installation import open_installation
from trialctl.service.planning import jobs, simulations
from trialctl.simulation.run import simulate
from trialctl.simulation.sample_size import sample_size

_REPORT_EVERY = 0.3  # seconds
# Each trial costs a posterior for every patient, and a mean length settles quickly.
_SAMPLE_SIZE_TRIALS = 300


class _Cancelled(Exception):
    pass


class _Reporter:
    """The progress of one part of the work, from `start` to `end` of the whole."""

    def __init__(self, folder: Path, start: float, end: float) -> None:
        self.folder = folder
        self.start = start
        self.end = end
        self.last = 0.0

    def __call__(self, done: int, total: int) -> None:
        if (self.folder / jobs.CANCEL).exists():
            raise _Cancelled
        if time.monotonic() - self.last > _REPORT_EVERY:
            jobs.report(self.folder, jobs.Progress(share=self.start + (self.end - self.start) * done / total))
            self.last = time.monotonic()


def run(folder: Path, home: Path, url: str | None) -> jobs.Progress:
    order = jobs.Order.model_validate_json((folder / jobs.ORDER).read_bytes())
    study = order.study
    split = 0.5 if order.with_sample_size else 1.0
    sizes = None
    try:
        results = simulate(study, progress=_Reporter(folder, 0, split))
        if order.with_sample_size:
            smaller = study.model_copy(
                update={"arms": study.arms[:1], "trials": min(study.trials, _SAMPLE_SIZE_TRIALS)}
            )
            sizes = sample_size(smaller, progress=_Reporter(folder, split, 1))
        saved = simulations.Saved(results=results, sample_size=sizes)
        number = simulations.save(open_installation(home, url), order.account, order.trial, saved)
    except _Cancelled:
        return jobs.Progress(state="cancelled")
    except TrialctlError as error:
        return jobs.Progress(state="failed", message=str(error))
    return jobs.Progress(state="saved", share=1, number=number)


if __name__ == "__main__":
    os.nice(10)  # the pages come first
    _settings = json.load(sys.stdin)
    _folder = Path(sys.argv[1])
    jobs.report(_folder, run(_folder, Path(_settings["home"]), _settings["url"]))
