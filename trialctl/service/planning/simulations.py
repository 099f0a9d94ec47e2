"""A trial's simulations: starting and cancelling them, and their saved results."""

from trialctl.errors import Refused, invalid
from trialctl.frozen import Frozen
from trialctl.roles import READERS
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation
from trialctl.service.planning import jobs
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, open_trial, read_trial, stream_of, write_trial
from trialctl.simulation.results import Results, SampleSize
from trialctl.simulation.study import Study
from trialctl.trial.commands import simulations as commands
from trialctl.trial.events import SimulationAttached, SimulationSaved

# Of all arms and scenarios together. The server is shared; the command line has a higher limit.
MAX_TRIALS = 2_000_000


class Saved(Frozen):
    """The stored file."""

    results: Results
    sample_size: SampleSize | None = None


def start(session: Session, trial: str, study: Study, with_sample_size: bool = False) -> str:
    """Returns the job's id. The first arm is the trial's design, or its proposed amendment."""
    with read_trial(session, trial, SimulationSaved.by) as work:
        if study.arms[0].design not in (work.trial.design, work.trial.awaiting_signature):
            raise Refused("The design changed meanwhile. Start the simulation again.")
    if study.trials * len(study.arms) * len(study.scenarios) > MAX_TRIALS:
        raise invalid("trials", f"come to more than {MAX_TRIALS:,} over all designs and scenarios. Ask for fewer.")
    order = jobs.Order(trial=trial, account=work.account.name, study=study, with_sample_size=with_sample_size)
    return jobs.start(session.installation, order)


def unsaved(session: Session, trial: str) -> list[jobs.Job]:
    """Those that are running, and those that ended in the last day."""
    with read_trial(session, trial, READERS):
        return jobs.of_trial(session.installation, trial)


def cancel(session: Session, trial: str, job: str) -> None:
    with read_trial(session, trial, SimulationSaved.by):
        jobs.cancel(session.installation, trial, job)


def save(installation: Installation, account: str, trial: str, saved: Saved) -> int:
    """For a job, whose owner's login may have ended by now. Their role is checked again all the same."""
    with unit_of_work.writing(installation, stream_of(trial)) as transaction:
        owner = transaction.state.account(account)
        if not owner.active:
            raise Refused(f"The account {account} was deactivated meanwhile.")
        work = open_trial(transaction, owner, trial, SimulationSaved.by)
        results = saved.results
        event = SimulationSaved(
            number=len(work.trial.simulations) + 1,
            file=transaction.store.files.put(saved.model_dump_json().encode()),
            design=results.study.arms[0].design,
            scenarios=len(results.study.scenarios),
            trials=results.study.trials,
            seed=results.study.seed,
            software=results.software,
        )
        work.record([event])
    return event.number


def stored(session: Session, trial: str, number: int) -> bytes:
    with read_trial(session, trial, READERS) as work:
        return work.unit.store.files.get(commands.find(work.trial, number).file)


def reopen(session: Session, trial: str, number: int) -> Saved:
    return Saved.model_validate_json(stored(session, trial, number))


def attach(session: Session, trial: str, number: int) -> Receipt:
    with write_trial(session, trial, SimulationAttached.by) as work:
        return work.record(commands.attach(work.trial, number))
