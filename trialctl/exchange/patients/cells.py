"""The value of each cell in the columns that are used. A reader raises ValueError, with the remedy."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Context, Decimal
from functools import cached_property

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import Covariate
from trialctl.engine.values.fields import to_dose
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.exchange.formats.grid import Cell, CellGrid, Number, Row, Unreadable, text_of
from trialctl.exchange.patients.dates import Dates, half_converted, stated_order, swapped
from trialctl.exchange.patients.details.values import NotUnderstood, detail_of
from trialctl.exchange.patients.headers import DESCRIPTIONS, DETAILS, Header, covariate_field, squashed
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.numbers import Mark, Numbers, split_unit
from trialctl.exchange.patients.units import unit_key
from trialctl.frozen import plain
from trialctl.text import quoted

DATE_FIELDS = ("dosed_on", "resolved_on", "onset_on", "assessed_on", "withdrawn_on", "died_on", "suspected_on")
# R's, SAS's and databases' ways of saying nothing.
_MISSING = ("", "na", "n/a", "<na>", "nan", "null", ".")
_WORDS = {
    Outcome.DLT: "1 yes y true t dlt ja oui si sí wahr vrai verdadero 1yes yes1",
    Outcome.NO_DLT: "0 no n false f nodlt nein non falsch faux falso 0no no0",
    Outcome.NOT_EVALUABLE: "ne notevaluable nonevaluable inevaluable unevaluable",
    Outcome.PENDING: "pending ongoing",
}
_MARKS = ("x", "✓", "✔", "*", "checked", "unchecked")
# What may follow a dose's unit and leaves its amount alone. Twice a day does not.
_SCHEDULE = re.compile(r"(?i)(?:[ ,]+(?:qd|od|daily|once daily|weekly|q[0-9]?w|po|iv|sc))+$")
# A program that prints every digit writes 0.30000000000000004 for 0.3.
_AS_SHOWN = Context(prec=15)
_OUTCOMES = {word: outcome for outcome, words in _WORDS.items() for word in words.split()}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_blank(cell: Cell) -> bool:
    """A dash too, which people type where nothing applies. As an outcome it could mean "no"."""
    return is_missing(cell) or cell in ("-", "--", "–", "—")


def is_flag(text: str) -> bool:
    return bool(usual_outcome(text)) or text.casefold() in _MARKS


def listed_codes(text: str) -> list[str]:
    """Those of a cell such as "101, 102, 103". Empty for any other."""
    codes = re.split(r"[,;] +", text[:2000])
    return codes if len(codes) > 1 and all(re.fullmatch(r"[\w-]*[0-9][\w-]*", code[:64]) for code in codes) else []


def usual_outcome(text: str) -> Outcome | None:
    word = re.sub(r"^([01])[.,]0+$", r"\1", text[:100].casefold())
    # Punctuation is dropped from words alone: "-1" and "no?" are not "1" and "no".
    return _OUTCOMES.get(squashed(word)) if re.fullmatch(r"\w[\w ,./=()-]*[\w.)]|\w", word) else None


class Cells:
    """Reads a row's cells in the light of the whole file."""

    def __init__(self, grid: CellGrid, header: Header, rows: Sequence[Row], design: Design, layout: Layout) -> None:
        self.grid = grid
        self.header = header
        self.rows = rows
        self.design = design
        self.layout = layout
        self.guesses: dict[str, None] = {}  # made so far, in their order
        self._covariates = {covariate_field(one.name): one for one in design.covariates}

    def read(self, field: str, row: Row) -> object:
        """None for an empty cell."""
        if field not in DESCRIPTIONS:
            return self._value(field, row)
        try:
            value = self._value(field, row)
        except ValueError as error:
            raise NotUnderstood(str(error)) from None
        place = self.header.columns[field].index
        if value and place in self.grid.hidden_columns and field not in self.layout.column:
            raise NotUnderstood("is in a hidden column. If it is right, show the column.")
        if value and place in row.struck and self.layout.marked_rows != "read":
            raise NotUnderstood("is struck through. Type the right value.")
        return value

    def _value(self, field: str, row: Row) -> object:
        cell = row.at(self.header.columns[field].index)
        if isinstance(cell, Unreadable):
            raise ValueError(cell.why)
        if self.grid.doubtful_encoding and "\ufffd" in text_of(cell):
            raise ValueError(
                "has letters in an unknown encoding. Save the file as UTF-8, or name its encoding with --encoding; "
                f"it may be {self.grid.doubtful_encoding}."
            )
        if field == "patient":
            return _code(cell)
        if field == "dlt":
            return self._outcome_of_visits(row) if self.header.more_outcomes else self._outcome(text_of(cell))
        covariate = self._covariates.get(field)
        # "NA" may be a covariate's level.
        if covariate and covariate.kind == "binary" and text_of(cell) in covariate.levels:
            return text_of(cell)
        if is_blank(cell):
            return None
        if covariate:
            return self._covariate(covariate, cell)
        if field in DATE_FIELDS:
            return self._date(cell)
        if field in DETAILS:
            return detail_of(field, cell)
        readers: dict[str, Callable[[Cell], object]] = {
            "dose": lambda cell: self._dose(cell, row),
            "grade": _grade,
            "cohort": _cohort,
            "backfill": _backfill,
            "days": self._days,
            "window_share": self._share,
            "evaluable": _evaluable,
            "dose_received": self._percentage,
        }
        return readers.get(field, text_of)(cell)

    def factor(self, unit: str) -> Decimal:
        """How much of the design's unit one of this is."""
        known = {unit_key(self.design.doses.unit): Decimal(1)} | {
            unit_key(name): n for name, n in self.layout.unit.items()
        }
        if unit_key(unit) not in known and re.fullmatch(r"[0-9.,\s]+", unit):
            raise ValueError("holds two numbers. Leave only the dose that was given.")
        if unit_key(unit) not in known:
            own = self.design.doses.unit
            raise ValueError(
                f"is in {quoted(unit)}, but the design's unit is {own}. If one is a fixed multiple of the other, "
                f'say how many {own} it is with --unit "{option_text(unit)}=NUMBER".'
            )
        return known[unit_key(unit)]

    def _outcome(self, text: str) -> Outcome | None:
        told = {word.casefold(): outcome for word, outcome in self.layout.outcome.items()}
        word = re.sub(r"^([01])[.,]0+$", r"\1", text.casefold())
        outcome = told.get(text.casefold()) or told.get(word) or usual_outcome(text)
        if outcome is None and text.casefold() == "none" and self._says_none_for_no:
            self.guesses["'None' is no DLT"] = None
            return Outcome.NO_DLT
        # Only a yes. What follows a no can take it back.
        opening = re.match(r"([^\W\d_]+)(?: ?[:,;(]| [-–]) ?[^\W\d_]", text[:100])
        if outcome is None and opening and usual_outcome(opening[1]) is Outcome.DLT:
            self.guesses[f"an outcome that begins with {opening[1]!r} is a DLT"] = None
            return Outcome.DLT
        if outcome is None and re.fullmatch(r"[0-9]+ ?/ ?[1-9][0-9]*", text):
            raise ValueError("seems to be DLTs out of patients. Put the two numbers in columns called dlt and n.")
        if outcome is None and not is_missing(text):
            raise ValueError(
                f'is no known outcome. Correct it, or give its meaning with --outcome "{option_text(text)}=MEANING": '
                "dlt, no-dlt, not-evaluable or pending."
            )
        return None if outcome is Outcome.PENDING else outcome

    def _outcome_of_visits(self, row: Row) -> Outcome | None:
        """A DLT at any visit counts. "No DLT" needs them all."""
        columns = (self.header.columns["dlt"], *self.header.more_outcomes)
        self.guesses[f"a DLT in any of {listed([repr(column.header) for column in columns], 10)} counts"] = None
        outcomes = [self._outcome(text_of(row.at(column.index))) for column in columns]
        return next(
            outcome for outcome in (Outcome.DLT, Outcome.NOT_EVALUABLE, None, Outcome.NO_DLT) if outcome in outcomes
        )

    @cached_property
    def _says_none_for_no(self) -> bool:
        """Beside 0 or False, it is how Python says that a value is missing."""
        texts = {text_of(row.at(self.header.columns["dlt"].index)) for row in self.rows}
        return not any(usual_outcome(text) is Outcome.NO_DLT or text in ("1", "True") for text in texts)

    def _dose(self, cell: Cell, row: Row) -> Decimal:
        doses = self.design.doses
        if not doses.names:
            return self._amount(cell, row)
        text = text_of(cell)
        beside = self._name_beside(row)
        dose = doses.named(text)
        if dose is None and beside and doses.are_regimens and re.fullmatch(r"[0-9]+([.,][0-9]+)?", text):
            # An export has the position too. It is only checked against the name.
            dose = self._number(cell)
        elif dose is None:
            if doses.are_regimens or self.layout.doses_are == "levels" or re.match(r"[^\W\d]", text):
                raise ValueError(doses.not_a_name(given=True))
            if not self.layout.doses_are and self.header.columns["dose"].says_level:
                self._refuse_level_number(text)
            dose = self._amount(cell, row)
        if beside and doses.named(beside) != dose:
            raise ValueError(f"is not the level that dose_name gives, {quoted(beside)}. Correct the wrong one.")
        return dose

    def _refuse_level_number(self, text: str) -> None:
        doses = self.design.doses
        if re.fullmatch("[0-9]{1,3}", text) and int(text) <= len(doses.names or ()):
            raise ValueError(
                f"may number a level. Write its name, or if it is in {doses.unit}, give --doses-are amounts."
            )

    def _name_beside(self, row: Row) -> str:
        place = self.name_column
        return "" if place is None or is_missing(row.at(place)) else text_of(row.at(place))

    @cached_property
    def name_column(self) -> int | None:
        """The place of an export's dose_name, beside the dose."""
        if not self.design.doses.names:
            return None
        headers = enumerate(map(text_of, self.header.row.cells))
        taken = {self.header.columns["dose"].index, *self.header.ignored}
        return next((place for place, text in headers if squashed(text) == "dosename" and place not in taken), None)

    def _amount(self, cell: Cell, row: Row) -> Decimal:
        doses = self.design.doses
        columns = self.header.columns
        if self.layout.doses_are == "levels":
            return self._level(text_of(cell))
        typed = cell.unit if isinstance(cell, Number) else "" if isinstance(cell, date) else self._split(cell)[1]
        if self._schedule and typed.casefold().endswith(self._schedule) and not self._is_known(typed):
            self.guesses[f"{self._schedule.strip(' ,').upper()!r} after every dose is the design’s schedule"] = None
            typed = typed[: -len(self._schedule)]
        beside = row.at(columns["unit"].index) if "unit" in columns else ""
        stated = [unit for unit in (typed, "" if is_missing(beside) else text_of(beside), columns["dose"].unit) if unit]
        if len({unit_key(unit) for unit in stated}) > 1:
            raise ValueError(f"is given in both {quoted(stated[0])} and {quoted(stated[-1])}. Correct the wrong unit.")
        factor = self.factor(stated[0]) if stated else Decimal(1)
        return to_dose(plain(self._number(cell, (doses.min / factor, doses.max / factor)) * factor))

    @cached_property
    def _schedule(self) -> str:
        """What follows the unit of every dose alike."""
        found = (_SCHEDULE.search(text[:100]) for text in self._texts("dose") if text)
        schedules = {schedule[0].casefold() if schedule else "" for schedule in found}
        return schedules.pop() if len(schedules) == 1 else ""

    def _is_known(self, unit: str) -> bool:
        return unit_key(unit) in map(unit_key, (self.design.doses.unit, *self.layout.unit))

    def _split(self, cell: Cell) -> tuple[str, str]:
        try:
            return split_unit(text_of(cell))
        except ValueError:
            if re.fullmatch(r"(?i)(dose )?(level|dl) ?-?[0-9]+", text_of(cell)):
                remedy = (
                    "Give --doses-are levels." if self.design.doses.levels else "The design lists none: write the dose."
                )
                raise ValueError(f"is a level, not a dose. {remedy}") from None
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
        usual: Mark | None = None if self.grid.delimiter == ";" else "point"
        number = (
            cell.value
            if isinstance(cell, Number)
            else self._numbers.read(split_unit(text_of(cell))[0], usual, plausible)
        )
        return _AS_SHOWN.create_decimal(number)

    def _date(self, cell: Cell) -> date:
        day = cell if isinstance(cell, date) else self._dates.read(text_of(cell))
        if cell not in self._half_converted or self.layout.date_cells == "right" or day.day == day.month:
            return day
        if self.layout.date_cells is None:
            raise ValueError(
                "stands among dates that a spreadsheet left as text, so it may have swapped this one's day and month. "
                f"It could be {day:%d %B %Y} (--date-cells right) or {swapped(day):%d %B %Y} (--date-cells swapped)."
            )
        return swapped(day)

    def _percentage(self, cell: Cell) -> int:
        share = self._number(cell) * (100 if isinstance(cell, Number) and cell.unit == "%" else 1)
        if 0 < share <= 1 and not (share == 1 and self.header.remarks):  # an export is in per cent
            raise ValueError("could be a share of 1 or of 100. Write it in per cent, like 85.")
        return int(share)

    def _share(self, cell: Cell) -> float:
        if not 0 <= (share := self._number(cell)) <= 1:
            raise ValueError("must be a share of the DLT period from 0 to 1, or empty.")
        return float(share)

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
                raise ValueError(
                    f'{error} If it is a code, give --code "{option_text(text_of(cell))}=LEVEL".'
                ) from None
        stated = (split_unit(cell)[1] if isinstance(cell, str) else "") or self.header.columns[
            covariate_field(covariate.name)
        ].unit
        if stated and unit_key(stated) != unit_key(
            covariate.unit or (stated if not isinstance(cell, str) or not split_unit(cell)[1] else "")
        ):
            raise ValueError(
                f"is in {quoted(stated)}, which is not the design's unit for {covariate.name}. Convert it."
            )
        return covariate.spelled(plain(self._number(cell, (covariate.min, covariate.max))))

    @cached_property
    def _numbers(self) -> Numbers:
        continuous = [field for field, one in self._covariates.items() if one.kind == "continuous"]
        return Numbers.of(self._texts("dose", "days", "window_share", *continuous), self.layout.decimal)

    @cached_property
    def _dates(self) -> Dates:
        headers = (text for field, one in self.header.columns.items() if field in DATE_FIELDS for text in one.wordings)
        return Dates.of(
            self._texts(*DATE_FIELDS),
            self.layout.date_order or stated_order(headers),
            self.layout.day_zero or self.grid.day_zero,
        )

    @cached_property
    def _half_converted(self) -> set[Cell]:
        places = [column.index for field, column in self.header.columns.items() if field in DATE_FIELDS]
        return half_converted([row.at(place) for row in self.rows for place in places], self._dates)

    def _texts(self, *fields: str) -> Iterator[str]:
        places = [self.header.columns[field].index for field in fields if field in self.header.columns]
        return (cell for row in self.rows for index in places if isinstance(cell := row.at(index), str))


def _code(cell: Cell) -> str | None:
    """A spreadsheet turns 1-10 into a date, 1.10 into 1.1 and 12E3 into 12000."""
    text = text_of(cell)
    month = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    dated = isinstance(cell, date) or re.fullmatch(
        rf"(?i)[0-9]{{1,2}}-({month})|[0-9]{{1,2}}/[0-9]{{1,2}}/20[0-9]{{2}}", text
    )
    if listed_codes(text):
        raise ValueError(
            "names several patients. Give each a row, or name this column as their count with --column n=HEADER."
        )
    rounded = isinstance(cell, Number) and (cell.value % 1 or abs(cell.value) >= 10**15)
    if dated or rounded or re.fullmatch(r"[0-9](\.[0-9]+)?E\+[0-9]+", text):
        what = "date" if dated else "number"
        raise ValueError(
            f"is a code that a spreadsheet turned into a {what}. Format the column as text, and type it again."
        )
    return text or None


def _evaluable(cell: Cell) -> bool | None:
    meaning = Outcome.DLT if squashed(text_of(cell)) == "evaluable" else usual_outcome(text_of(cell))
    if meaning is None:
        raise ValueError('must be yes, no or empty. To leave the column out, give --column evaluable="".')
    return None if meaning is Outcome.PENDING else meaning is Outcome.DLT


def _backfill(cell: Cell) -> bool:
    meaning = Outcome.DLT if squashed(text_of(cell)) == "backfill" else usual_outcome(text_of(cell))
    if meaning not in (Outcome.DLT, Outcome.NO_DLT):
        raise ValueError('must be yes, no or empty. To leave the column out, give --column backfill="".')
    return meaning is Outcome.DLT


def _grade(cell: Cell) -> int | None:
    if not (found := re.fullmatch(r"(?i)(?:grade|gr?)?\.? ?([0-5])(?:[.,]0+)?", text_of(cell))):
        raise ValueError('must be a grade from 1 to 5, or empty. To leave the column out, give --column grade="".')
    return int(found[1]) or None


def _cohort(cell: Cell) -> str:
    return re.sub(r"[.,]0+$", "", text_of(cell).casefold())
