"""The value of each cell in the columns that are used. A reader raises ValueError, with the remedy."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import Covariate
from trialctl.engine.values.fields import to_dose
from trialctl.engine.values.observation import Outcome
from trialctl.exchange.dates import Dates
from trialctl.exchange.grid import Cell, CellGrid, Number, Row, Unreadable, text_of
from trialctl.exchange.headers import Header, squashed
from trialctl.exchange.layout import Layout
from trialctl.exchange.numbers import Numbers, split_unit
from trialctl.exchange.units import unit_key
from trialctl.frozen import plain
from trialctl.text import quoted

DATE_FIELDS = ("dosed_on", "resolved_on", "assessed_on", "withdrawn_on")
# R's, SAS's and databases' ways of saying nothing.
_MISSING = ("", "na", "n/a", "<na>", "nan", "null", ".")
_WORDS = {
    Outcome.DLT: "1 yes y true t dlt ja oui si sí wahr vrai verdadero 1yes yes1",
    Outcome.NO_DLT: "0 no n false f nodlt nein non falsch faux falso 0no no0",
    Outcome.NOT_EVALUABLE: "ne notevaluable nonevaluable inevaluable unevaluable",
    Outcome.PENDING: "pending ongoing",
}
_OUTCOMES = {word: outcome for outcome, words in _WORDS.items() for word in words.split()}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


class Cells:
    """Reads a row's cells in the light of the whole file."""

    def __init__(self, grid: CellGrid, header: Header, rows: Sequence[Row], design: Design, layout: Layout) -> None:
        self.grid = grid
        self.header = header
        self.rows = rows
        self.design = design
        self.layout = layout
        self._covariates = {one.name: one for one in design.covariates}

    def read(self, field: str, row: Row) -> object:
        """None for an empty cell."""
        cell = row.at(self.header.columns[field].index)
        if isinstance(cell, Unreadable):
            raise ValueError(cell.why)
        if self.grid.doubtful_encoding and "\ufffd" in text_of(cell):
            raise ValueError(
                "has letters in an unknown encoding. Save the file as UTF-8, or name its encoding with --encoding; "
                f"it may be {self.grid.doubtful_encoding}."
            )
        if field == "dlt":
            return self._outcome(text_of(cell))
        covariate = self._covariates.get(field)
        # "NA" may be a covariate's level.
        if covariate and covariate.kind == "binary" and text_of(cell) in covariate.levels:
            return text_of(cell)
        if is_missing(cell):
            return None
        if covariate:
            return self._covariate(covariate, cell)
        if field in DATE_FIELDS:
            return cell if isinstance(cell, date) else self._dates.read(text_of(cell))
        readers: dict[str, Callable[[Cell], object]] = {
            "dose": lambda cell: self._dose(cell, row),
            "grade": _grade,
            "cohort": _cohort,
            "days": self._days,
        }
        return readers.get(field, text_of)(cell)

    def factor(self, unit: str) -> Decimal:
        """How much of the design's unit one of this is."""
        known = {unit_key(self.design.doses.unit): Decimal(1)} | {
            unit_key(name): n for name, n in self.layout.unit.items()
        }
        if unit_key(unit) not in known:
            own = self.design.doses.unit
            raise ValueError(
                f"is in {quoted(unit)}, but the design's unit is {own}. If one is a fixed multiple of the other, "
                f'say how many {own} it is with --unit "{unit[:30]}=NUMBER".'
            )
        return known[unit_key(unit)]

    def _outcome(self, text: str) -> Outcome | None:
        told = {word.casefold(): outcome for word, outcome in self.layout.outcome.items()}
        word = re.sub(r"^([01])[.,]0+$", r"\1", text.casefold())
        # Punctuation is dropped from words alone: "-1" and "no?" are not "1" and "no".
        known = _OUTCOMES.get(squashed(word)) if re.fullmatch(r"\w[\w ,./=()-]*[\w.)]|\w", word) else None
        outcome = told.get(text.casefold()) or told.get(word) or known
        if outcome is None and not is_missing(text):
            raise ValueError(
                f'is no known outcome. Correct it, or give its meaning with --outcome "{text[:30]}=MEANING": '
                "dlt, no-dlt, not-evaluable or pending."
            )
        return None if outcome is Outcome.PENDING else outcome

    def _dose(self, cell: Cell, row: Row) -> Decimal:
        doses = self.design.doses
        columns = self.header.columns
        if self.layout.doses_are == "levels":
            return self._level(text_of(cell))
        typed = "" if isinstance(cell, Number | date) else self._split(cell)[1]
        beside = row.at(columns["unit"].index) if "unit" in columns else ""
        stated = [unit for unit in (typed, "" if is_missing(beside) else text_of(beside), columns["dose"].unit) if unit]
        if len({unit_key(unit) for unit in stated}) > 1:
            raise ValueError(f"is given in both {quoted(stated[0])} and {quoted(stated[-1])}. Correct the wrong unit.")
        factor = self.factor(stated[0]) if stated else Decimal(1)
        return to_dose(plain(self._number(cell, (doses.min / factor, doses.max / factor)) * factor))

    def _split(self, cell: Cell) -> tuple[str, str]:
        try:
            return split_unit(text_of(cell))
        except ValueError:
            if re.fullmatch(r"(?i)(dose )?(level|dl) ?-?[0-9]+", text_of(cell)):
                raise ValueError("is a level, not a dose. Give --doses-are levels.") from None
            raise

    def _level(self, text: str) -> Decimal:
        levels = self.design.doses.levels or ()
        found = re.fullmatch(r"(?i)(?:(?:dose )?level|dl)? ?([0-9]{1,3})(?:\.0+)?", text)
        if not found or not 1 <= int(found[1]) <= len(levels):
            raise ValueError(f"is not one of the design's {len(levels)} levels, counted from 1. Check --doses-are.")
        return levels[int(found[1]) - 1]

    def _number(self, cell: Cell, plausible: tuple[Decimal, Decimal] | None = None) -> Decimal:
        if isinstance(cell, date):
            raise ValueError("is a date where a number belongs. A spreadsheet may have turned the number into one.")
        if isinstance(cell, Number):
            return cell.value
        return self._numbers.read(
            split_unit(text_of(cell))[0], None if self.grid.delimiter == ";" else "point", plausible
        )

    def _days(self, cell: Cell) -> float:
        days = self._number(cell)
        if not 0 <= days <= 10_000 or (
            isinstance(cell, str) and split_unit(cell)[1].casefold() not in ("", "d", "day", "days")
        ):
            raise ValueError("must be a number of days from 0 to 10000, or empty.")
        return float(days)

    def _covariate(self, covariate: Covariate, cell: Cell) -> str:
        if covariate.kind == "binary":
            try:
                return covariate.spelled(self.layout.code.get(text_of(cell), text_of(cell)))
            except ValueError as error:
                raise ValueError(f'{error} If it is a code, give --code "{text_of(cell)[:30]}=LEVEL".') from None
        stated = (split_unit(cell)[1] if isinstance(cell, str) else "") or self.header.columns[covariate.name].unit
        if stated and unit_key(stated) != unit_key(
            covariate.unit or (stated if not isinstance(cell, str) or not split_unit(cell)[1] else "")
        ):
            raise ValueError(
                f"is in {quoted(stated)}, which is not the design's unit for {covariate.name}. Convert it."
            )
        return covariate.spelled(plain(self._number(cell, (covariate.min, covariate.max))))

    @cached_property
    def _numbers(self) -> Numbers:
        continuous = [one.name for one in self.design.covariates if one.kind == "continuous"]
        return Numbers.of(self._texts("dose", "days", *continuous), self.layout.decimal)

    @cached_property
    def _dates(self) -> Dates:
        return Dates.of(self._texts(*DATE_FIELDS), self.layout.date_order, self.grid.day_zero)

    def _texts(self, *fields: str) -> Iterator[str]:
        places = [self.header.columns[field].index for field in fields if field in self.header.columns]
        return (cell for row in self.rows for index in places if isinstance(cell := row.at(index), str))


def _grade(cell: Cell) -> int | None:
    if not (found := re.fullmatch(r"(?i)(?:grade|gr?)?\.? ?([0-5])(?:[.,]0+)?", text_of(cell))):
        raise ValueError('must be a grade from 1 to 5, or empty. To leave the column out, give --column grade="".')
    return int(found[1]) or None


def _cohort(cell: Cell) -> str:
    return re.sub(r"[.,]0+$", "", text_of(cell).casefold())
