"""The options that say what to simulate, and the study that they make."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from trialctl.engine.design import Design
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import to_decimal
from trialctl.errors import InvalidInput, Problem, invalid
from trialctl.exchange.design_file import read_design
from trialctl.exchange.simulation_files import percentage_advice, read_scenarios
from trialctl.simulation.study import (
    MAX_ARMS,
    MAX_NOT_EVALUABLE,
    MAX_SCENARIOS,
    MAX_TRIALS,
    Arm,
    Study,
    allowed_doses,
    parse_study,
)
from trialctl.text import quoted

DEFAULT_TRIALS = 1000
RANDOM_CURVES = {"kind": "random", "name": "Random curves"}
_PATH = click.Path(path_type=Path)
Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def scenario_options(trials_help: str) -> Decorator:
    return together(
        click.option(
            "--truth", multiple=True, metavar="P1,P2,...", help="A scenario: the true risk at each dose level."
        ),
        click.option(
            "--curve",
            multiple=True,
            metavar="RHO0,MTD",
            help="A scenario: the true risk at the minimum dose, and the MTD.",
        ),
        click.option("--scenarios", "scenario_file", type=_PATH, metavar="FILE", help="Scenarios from a TOML file."),
        click.option("--trials", type=click.IntRange(1, MAX_TRIALS), metavar="N", help=trials_help),
        click.option(
            "--seed", type=click.IntRange(0, 2**53 - 1), metavar="S", help="Default: a new one. It is printed."
        ),
    )


study_options = together(
    click.argument("design_files", metavar="DESIGN...", nargs=-1, type=_PATH),
    scenario_options(trials_help=f"For each design and scenario. Default: {DEFAULT_TRIALS}."),
    click.option("--gap", type=float, metavar="DAYS", help="The mean time between patients. Default: 0."),
    click.option("--wait/--no-wait", default=None, help="For every outcome before the next cohort. Default: wait."),
    click.option(
        "--not-evaluable",
        type=float,
        metavar="SHARE",
        help=f"Of patients, who drop out within the DLT period: 0 (default) to {MAX_NOT_EVALUABLE}.",
    ),
    click.option("--rho0-sensitivity", is_flag=True, help="Also run the first design under other priors on ρ0."),
)


@dataclass(frozen=True)
class StudyOptions:
    design_files: tuple[Path, ...]
    truth: tuple[str, ...]
    curve: tuple[str, ...]
    scenario_file: Path | None
    trials: int | None
    seed: int | None
    gap: float | None = None
    wait: bool | None = None
    not_evaluable: float | None = None
    rho0_sensitivity: bool = False
    compare: tuple[str, ...] = ()

    @property
    def any_given(self) -> bool:
        return self != StudyOptions((), (), (), None, None, None)

    @property
    def has_scenarios(self) -> bool:
        return bool(self.truth or self.curve or self.scenario_file)

    def study(self, default_scenario: dict[str, str] | None = None) -> Study:
        if not self.design_files:
            raise click.UsageError("Give a DESIGN file. `trialctl design template` writes one to start from.")
        self._within("DESIGN", len(self.design_files), MAX_ARMS, "designs")
        designs = {path: read_design(path) for path in self.design_files}
        doses = next(iter(designs.values())).doses
        keys = read_scenarios(self.scenario_file, doses).model_dump() if self.scenario_file else {}
        typed = [*(_risks(text, designs) for text in self.truth), *(_curve(text, doses) for text in self.curve)]
        named = [{"name": f"Scenario {count}"} | one for count, one in enumerate(typed, 1)]
        scenarios = [*named, *keys.get("scenarios", ())] or [*filter(None, [default_scenario])]
        if not scenarios:
            raise click.UsageError("Say what the true risks are, with --truth, --curve or --scenarios.")
        self._within("--truth, --curve and --scenarios", len(scenarios), MAX_SCENARIOS, "scenarios")
        accrual = {"mean_gap_days": self.gap, "wait": self.wait, "not_evaluable": self.not_evaluable}
        keys |= {
            "arms": self._arms(designs),
            "scenarios": scenarios,
            "trials": self.trials or DEFAULT_TRIALS,
            "seed": secrets.randbelow(10**6) if self.seed is None else self.seed,
            "accrual": keys.get("accrual", {}) | {key: value for key, value in accrual.items() if value is not None},
        }
        try:
            return parse_study(keys)
        except InvalidInput as error:
            raise InvalidInput(map(self._as_typed, error.problems)) from None

    def _arms(self, designs: dict[Path, Design]) -> list[Arm | dict[str, object]]:
        distinct = len({path.stem for path in designs}) == len(designs)
        first = next(iter(designs.values()))
        arms: list[Arm | dict[str, object]] = [
            {"name": path.stem if distinct else str(path)[-200:], "design": one} for path, one in designs.items()
        ]
        if self.rho0_sensitivity:
            from trialctl.simulation.sample_size import rho0_arms

            arms += rho0_arms(first)[1:]
        arms += [{"name": _title(name), "design": first, "comparator": name} for name in dict.fromkeys(self.compare)]
        self._within("DESIGN, --compare and --rho0-sensitivity", len(arms), MAX_ARMS, "designs")
        return arms

    @staticmethod
    def _within(place: str, count: int, limit: int, things: str) -> None:
        if count > limit:
            raise invalid(place, f"{count} {things} are more than the limit of {limit}. Split the run.")

    def _as_typed(self, problem: Problem) -> Problem:
        """Name the option or the file that a key of the study came from."""
        place = problem.place
        message = problem.message
        typed = [*(("--truth", text) for text in self.truth), *(("--curve", text) for text in self.curve)]
        for count, (option, text) in enumerate(typed, 1):
            head, _, key = place.partition(".")
            if head in (f"scenarios[{count}]", f"scenario “Scenario {count}”"):
                part = {"rho0": "RHO0 ", "mtd": "MTD ", "risks": "it "}.get(key, "a risk " if key else "")
                return Problem(f"{option} {quoted(text)}", part + message)
        if place.startswith("arms"):
            return Problem("--compare" if "needs a design" in message else "DESIGN", message)
        if place == "accrual.not_evaluable" and self.not_evaluable is not None:
            return Problem("--not-evaluable", f"must be a share from 0 to {MAX_NOT_EVALUABLE}. For 10%, write 0.1.")
        if place == "accrual.wait" and self.wait is not None:
            return Problem("--no-wait", message)
        overridden = self.gap is not None or self.wait is not None
        if place == "accrual.mean_gap_days" and (overridden or not self.scenario_file):
            return Problem("--gap", message)
        return Problem(f"{self.scenario_file}: {place}" if self.scenario_file else place, message)


def _title(comparator: str) -> str:
    author, _, letters = comparator.partition("-")
    return "BOIN" if author == "boin" else f"Storer {letters.upper()}" if author == "storer" else comparator.title()


def _numbers(option: str, text: str, example: str) -> list[Decimal]:
    try:
        return [to_decimal(part) for part in text.split(",")]
    except ValueError:
        raise invalid(f"{option} {quoted(text)}", f"must be numbers with commas between, such as {example}.") from None


def _risks(text: str, designs: dict[Path, Design]) -> dict[str, Any]:
    risks = _numbers("--truth", text, "0.05,0.15,0.3")
    place = f"--truth {quoted(text)}"
    if advice := percentage_advice(risks):
        raise invalid(place, advice)
    for path, design in designs.items():
        if (doses := allowed_doses(design)) is None:
            remedy = "Use --curve RHO0,MTD, or give risks with their doses in a --scenarios file."
            raise invalid(place, f"needs dose levels, and {path} allows any dose. {remedy}")
        if len(doses) != len(risks):
            levels = f"{len(doses)} dose levels ({design.doses.extent(doses[0], doses[-1])})"
            raise invalid(place, f"needs one risk for each level. It has {len(risks)}, and {path} has {levels}.")
    return {"kind": "risks", "risks": risks}


def _curve(text: str, doses: Doses) -> dict[str, Any]:
    rho0, _, mtd = text.partition(",")
    if doses.are_regimens or doses.named(mtd):
        numbers = [*_numbers("--curve", rho0, "0.05,250"), doses.read(f"--curve {quoted(text)}", mtd)]
    else:
        numbers = _numbers("--curve", text, "0.05,250")
    if len(numbers) != 2:
        message = "needs two numbers: the risk at the minimum dose, and the MTD. For example 0.05,250."
        raise invalid(f"--curve {quoted(text)}", message)
    return {"kind": "curve", "rho0": numbers[0], "mtd": numbers[1]}
