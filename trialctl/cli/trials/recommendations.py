"""`recommend`, `expand`, `sign`, `approve`, `decline`, `withdraw-report` and `report`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

import click

from trialctl.cli import context, options, output
from trialctl.cli.asking import asked
from trialctl.cli.base import Command
from trialctl.cli.decision_view import show_decision
from trialctl.cli.receipts import show_receipt, signature_password
from trialctl.engine.values.review import held_dose
from trialctl.engine.values.wording import overdose_chance, percent
from trialctl.errors import invalid
from trialctl.files import make_folder, write_new
from trialctl.service.records import downloads
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import recommendations, status
from trialctl.service.trials.open_reviews import ceiling_in_words
from trialctl.text import parse_whole_number
from trialctl.trial import events as ev
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.commands.recommendations import warnings_of
from trialctl.trial.explain.cautions import cautions_of, committee_sentences, review_messages
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.report_state import state_of

_number = click.argument("number", type=int, required=False)


def meeting_options(command: Callable[..., None]) -> Callable[..., None]:
    attended = click.option("--attended", "attendees", default="", help="Who attended that meeting.")
    return cast(
        Callable[..., None],
        options.date_option("--met-on", help="The day of the committee's meeting.")(attended(command)),
    )


@click.command(cls=Command)
@options.trial_argument
@options.covariate_option("Of the next patient, if the design has any.")
@options.dose_option(help="The committee's dose: any allowed dose up to the model's.")
@click.option("--patients", type=int, help="The committee's number of patients for this cohort.")
@click.option("--stop", "no_dose", is_flag=True, help="The committee stops the trial.")
@click.option("--backfill", multiple=True, metavar="DOSE=PATIENTS", help="The committee opens only these to backfill.")
@click.option("--no-backfill", is_flag=True, help="The committee opens no dose to backfill.")
@click.option("--reason", default="", help="The committee's rationale. Needed if it departs from the model.")
@meeting_options
def recommend(
    trial: str, covariates: dict[str, str], backfill: tuple[str, ...], no_backfill: bool, **chosen: Any
) -> None:
    """Compute the next dose from the ledger, and record it (statistician). It holds once signed and approved.

    The model's dose is a ceiling. To record what a safety committee chose instead, run this again with its choice,
    its reason, the day of its meeting and who attended. An open review holds the dose, or pauses dosing, until such
    a decision is approved.
    """
    if backfill and no_backfill:
        raise click.UsageError("Give either --backfill or --no-backfill.")
    if backfill or no_backfill:
        chosen["backfill"] = tuple(map(_dose_and_places, backfill))
    choice = choice_of(chosen)

    def act(session: Session) -> Receipt:
        return recommendations.recommend(session, trial, covariates, choice=choice)

    show_recommendation(asked(act, _to_review) if choice else asked(act))


def _to_review(rehearsed: Receipt) -> Iterator[str]:
    report = rehearsed.trial.recommendation()
    if report.reviews:
        yield "Once its report is approved, this decision settles these open reviews:"
        yield from (f"- {review.message(report.doses)}" for review in report.reviews)
        yield ceiling_in_words(rehearsed.trial, report.engine_dose, report.reviews)
        yield f"The committee's decision: {report.conclusion}."


def _dose_and_places(text: str) -> tuple[str, int]:
    dose, _, places = text.rpartition("=")
    if not dose:
        raise invalid("backfill", "must be a dose and a number of patients, such as 20=3.")
    return dose, parse_whole_number("backfill", places)


@click.command(cls=Command)
@options.trial_argument
@options.dose_option(multiple=True, help="Of the expansion; twice for two doses. Default: the MTD.")
@options.dose_option(
    "--mtd", help="The MTD that the team declares, at most the model's estimate, which is the default."
)
@click.option(
    "--reason", default="", help="Needed to end the escalation early, for another MTD, or to change the doses."
)
@meeting_options
def expand(trial: str, dose: tuple[str, ...], **chosen: Any) -> None:
    """Declare the MTD, and recommend an expansion cohort at one or two doses (statistician).

    Once its report is signed and approved the escalation is over, and `recommend` gives the expansion's doses. Run
    this again to change them. It needs the day of the committee's meeting, and who attended.
    """
    choice = ExpansionChoice(dose, **chosen)
    show_recommendation(asked(lambda session: recommendations.expand(session, trial, choice), _to_review))


def choice_of(values: dict[str, Any]) -> CommitteeChoice | None:
    choice = CommitteeChoice(**values)
    return None if choice == CommitteeChoice() else choice


def show_recommendation(receipt: Receipt) -> None:
    latest = receipt.trial.recommendation()
    decision = latest.decision.model_copy(update={"warnings": warnings_of(receipt.trial, latest)})
    cautions = cautions_of(receipt.work.history, receipt.trial, latest, receipt.work.unit.now)
    dosing = receipt.trial.next_dosing(receipt.work.unit.now)
    if state_of(receipt.trial, latest, receipt.work.today, dosing) in ("withheld", "some-sites"):
        cautions.insert(0, dosing.sentence)
    if not output.wants_json():
        engines = not (latest.final or latest.by_committee or latest.held_by or latest.pauses)
        if not receipt.events:
            output.say(
                f"Number {latest.number} still stands. This is what was known when it was issued, on {latest.as_of}.\n"
            )
            if any(one.outcome_since > latest.issued.seq for one in receipt.trial.patients.values()):
                output.say(
                    "Outcomes have come in since, and still allow its dose. To replace it before its slots are used, "
                    "record a committee's choice: the model's answer is then computed again.\n"
                )
        if engines:
            show_decision(decision, latest.doses, latest.mtd_ceiling)
        else:
            _headline(latest)
        for sentence in (*latest.also_approves, *committee_sentences(latest)):
            output.say(sentence)
        own = [] if engines else [warning.message for warning in decision.warnings]
        for warning in [*own, *cautions]:
            output.say(f"Warning: {warning}")
        output.say()
    shown = dict(decision) | {"engine_dose": latest.engine_dose, "committee": latest.committee, "cautions": cautions}
    shown |= {"other_doses": latest.other_doses, "expansion": latest.expansion}
    shown |= {"review": review_messages(latest), "awaits": latest.awaits if latest.pauses else ()}
    shown |= {"conclusion": latest.conclusion, "concluded_dose": latest.dose} | _in_place_of_the_engines(latest)
    show_receipt(receipt, number=latest.number, final=latest.final, places=latest.places, **shown)


def _headline(report: Recommendation) -> None:
    if report.final:
        output.heading(f"Final analysis: {report.conclusion}")
        if report.dose == report.engine_dose:
            output.say(report.decision.estimate.message)
    elif report.by_committee:
        output.heading(f"The committee's decision: {report.conclusion}")
    elif report.pauses:
        output.heading(report.conclusion.capitalize())
    else:
        output.heading(f"Next dose: {report.conclusion}")
        if (chance := report.risks["overdose_probability"]) is not None:
            output.say(
                f"Chance that it is above the MTD: {overdose_chance(chance)} (α {percent(report.decision.alpha)})"
            )


def _in_place_of_the_engines(report: Recommendation) -> dict[str, object]:
    """A program that reads `dose`, `action` or a final `estimate` must get no more than the reviews allow."""
    if not report.final:
        action = "treat" if report.dose else "stop"
        return {"dose": report.dose, "action": action, **report.risks} if report.committee or report.held_by else {}
    if not report.held_by:
        return {}
    message = " ".join(committee_sentences(report))
    dose = held_dose(report.decision.dose, report.held_by)
    shown: dict[str, object] = {"estimate": dict(report.decision.estimate) | {"dose": report.dose, "message": message}}
    if dose != report.decision.dose:
        shown |= {"dose": dose, "action": "treat" if dose else "stop", **report.risks}
    return shown


@click.command(cls=Command)
@options.trial_argument
@_number
@options.password_option
def sign(trial: str, number: int | None) -> None:
    """Sign a recommendation's report (statistician); by default the latest. `report` shows its draft."""
    session = context.session()
    show_receipt(recommendations.sign(session, trial, *_read_and_sign(session, trial, number, ev.ReportSigned)))


@click.command(cls=Command)
@options.trial_argument
@_number
@options.password_option
def approve(trial: str, number: int | None) -> None:
    """Approve a signed report (investigator); by default the latest. Read it first, with `report`."""
    session = context.session()
    show_receipt(recommendations.approve(session, trial, *_read_and_sign(session, trial, number, ev.ReportApproved)))


@click.command(cls=Command)
@options.trial_argument
@_number
@options.reason_option
@options.dose_option(help="The dose that you want instead.")
@options.password_option
def decline(trial: str, number: int | None, reason: str, dose: str | None) -> None:
    """Decline a signed report (investigator); by default the latest."""
    session = context.session()
    number, password = _read_and_sign(session, trial, number, ev.ReportDeclined)
    show_receipt(recommendations.decline(session, trial, number, reason, password, dose))


@click.command("withdraw-report", cls=Command)
@options.trial_argument
@_number
@options.reason_option
def withdraw_report(trial: str, number: int | None, reason: str) -> None:
    """Withdraw a recommendation or a final analysis that is not approved (statistician); by default the latest.

    An earlier approval that it ended stays ended.
    """
    show_receipt(asked(lambda session: recommendations.withdraw(session, trial, number, reason)))


@click.command(cls=Command)
@options.trial_argument
@_number
@options.output_option(help="A file, or a folder. Default: this folder.")
@click.option("--all", "everything", is_flag=True, help="Every approved report, into a folder.")
def report(trial: str, number: int | None, path: Path | None, everything: bool) -> None:
    """Save a report as PDF: by default the latest, or for a sponsor the latest approved."""
    session = context.session()
    path = path or Path()
    if everything and number is not None:
        raise click.UsageError("Give either NUMBER or --all.")
    reports = (
        downloads.fetch_approved_reports(session, trial)
        if everything
        else [downloads.fetch_report(session, trial, number)]
    )
    if everything:
        make_folder(path)
    saved = []
    for one in reports:
        file = path / one.name if path.is_dir() else path
        write_new(file, one.pdf)
        if one.stale:
            output.note(f"Report {one.number} is stale: its dose may no longer be given.")
        elif one.withheld:
            output.note(one.withheld)
        elif one.standing in ("draft", "signed"):
            verb = "sign" if one.standing == "draft" else "approve"
            output.note(f"To {verb} this very report: trialctl {verb} {trial} {one.number}")
        saved.append(
            {"number": one.number, "standing": one.standing, "stale": one.stale, "withheld": one.withheld, "file": file}
        )
    output.done("\n".join("Saved report {number} ({standing}) as {file}".format(**one) for one in saved), reports=saved)


def _read_and_sign(session: Session, trial: str, number: int | None, kind: type[ev.SignedEvent]) -> tuple[int, str]:
    view = status.view(session, trial, roles=kind.by)
    state = view.trial
    chosen = state.recommendation(number)
    lines = [
        f"Trial {trial}, report {chosen.number}: {chosen.conclusion}.",
        *chosen.also_approves,
        *committee_sentences(chosen),
    ]
    lines += [f"Warning: {caution}" for caution in cautions_of(view.history, state, chosen, view.now)]
    lines += [f"Warning: {warning.message}" for warning in warnings_of(state, chosen)]
    return chosen.number, signature_password("\n".join(lines), kind.meaning)
