"""Telling the person what was recorded, what they are signing, and what comes next."""

from trialctl.cli import options, output
from trialctl.service.trial_access import Receipt
from trialctl.trial.tasks import Task

_COMMANDS = {
    "add-investigator": "team add {trial} ACCOUNT --role investigator",
    "sign-design": "trial sign {trial}",
    "sign-amendment": "amendment sign {trial}",
    "resolve": "resolve {trial} {patient} OUTCOME --date DATE",
    "add-covariates": "correct {trial} {patient} --covariate NAME=VALUE --reason TEXT",
    "resume": "trial resume {trial} --reason TEXT",
    "recommend": "recommend {trial}",
    "sign": "sign {trial}",
    "approve": "approve {trial}",
    "enrol": "enrol {trial} PATIENT --dose DOSE --date DATE",
    "enrol-backfill": "enrol {trial} PATIENT --dose DOSE --date DATE --backfill",
    "expand": "expand {trial} --met-on DATE --attended TEXT",
    "close": "trial close {trial}",
    "settle-suspicion": "resolve {trial} {patient} dlt, or trialctl dismiss {trial} {patient} --reason TEXT",
    "mend": "correct {trial} {patient} ... --reason TEXT",
    "unlock": "trial unlock {trial} --reason TEXT",
    "check-dose": "correct {trial} {patient} --dose DOSE --reason TEXT",
    "amend": "amendment propose {trial} DESIGN --reason TEXT",
    "sign-off": "sign-off {trial} {number}",
    "renew": "determination sign {trial} approved --reference TEXT --expires-on DATE",
    "lift": "determination sign {trial} approved --reference TEXT --board BOARD, with --site if it is a site's",
    "answer": "query answer {trial} {number} --message TEXT",
    "reserve": "reservation add {trial} PATIENT",
    "confirm-restore": "confirm restore {trial} --reason TEXT",
    "confirm-reading": "confirm reading {trial}",
    "committee": "recommend {trial} --dose DOSE --reason TEXT --met-on DATE --attended TEXT",
    "acknowledge": "determination sign {trial} acknowledged --report {number} --reference TEXT",
    "wait": "",
}


def show_receipt(receipt: Receipt, **document: object) -> None:
    lines = receipt.lines()
    if output.wants_json():
        said: dict[str, object] = {"recorded": lines, "entry_warnings": receipt.warnings, "waiting": receipt.waiting}
        said |= {"why_nothing": receipt.why_nothing} if receipt.why_nothing else {}
        output.print_json({"trial": receipt.trial.id, **said, **document}, receipt.trial.design.doses)
        return
    for line in lines:
        output.say(f"{line.text} [event {line.seq}]")
    if not lines:
        output.say(receipt.why_nothing or "Already on record; nothing new was recorded.")
    for warning in receipt.warnings:
        output.note(f"Warning: {warning}")
    for place, task in enumerate(receipt.waiting):
        if not place or task.action in ("enrol", "enrol-backfill", "committee") or task.text.startswith("Or "):
            output.note(f"Next: {task_line(receipt.trial.id, task)}")


def task_line(trial: str, task: Task) -> str:
    command = _COMMANDS[task.action].format(trial=trial, patient=task.patient, number=task.number)
    command += f" --site {task.site}" if task.site else ""
    return f"{task.role}: {task.text} (trialctl {command})" if command else task.text


def signature_password(subject: str, meaning: str) -> str:
    output.note(f"{subject}\nYour electronic signature means: “{meaning}”")
    return options.password()
