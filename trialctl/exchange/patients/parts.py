"""All that a file holds, part by part. What is not plainly read stays unconfirmed until a person has seen it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Literal

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.patients.cells import usual_outcome
from trialctl.exchange.patients.headers import squashed
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.warning_words import says_died, says_harm
from trialctl.text import quoted

PartKind = Literal["column", "sheet", "dataset", "variable", "line", "comment", "guess"]
_SAMPLES = 4
_SHORT = 12  # characters. Such a text, as "yes" is, means something only under its header
_MOST_PROBLEMS = 200
_MOST_NAMED = 60  # parts of one kind, in a warning
_MOST_QUOTED = 5


def digest(*texts: str) -> str:
    """A mapping knows a text by this, since the text may name someone."""
    return sha256("\n".join(texts).encode(errors="replace")).hexdigest()[:12]


@dataclass(frozen=True)
class PatientText:
    """Free text that stands beside a patient."""

    patient: str
    place: str
    text: str

    @property
    def key(self) -> str:
        return digest(self.patient.casefold(), self.text, self.place if len(self.text) < _SHORT else "")


@dataclass(frozen=True)
class HeldValues:
    """The values of a part that is not read, other than its free text. Confirming these confirms no later ones."""

    cells: tuple[PatientText, ...] = ()
    # Each patient has a value of their own, such as a weight. It may name them, so a mapping holds none.
    varied: bool = False
    nearly_varied: bool = False  # but for a few who have none, as yet
    usual: str | None = None  # what all have, or the "no" that most have. A mapping need not know whose it is
    patients: tuple[str, ...] = ()  # those of whom any change is news, even to a value that another has
    rare: frozenset[str] = frozenset()  # the values that are news of any patient

    def keys(self, part: str) -> Iterator[str]:
        if self.varied:
            yield digest(part, "", "varied")
            return
        if self.usual:
            yield digest(part, self.usual, "usual")
        yield from (digest(code.casefold(), "patient") for code in self.patients)
        own = set(self.patients)
        for cell in self.cells:
            yield digest(part, cell.text)
            if cell.patient in own or cell.text in self.rare:
                yield cell.key

    def news(self, part: str, confirmed: frozenset[str]) -> list[PatientText]:
        if (self.varied or self.nearly_varied) and digest(part, "", "varied") in confirmed:
            return []
        own = set(self.patients)

        def is_new(cell: PatientText) -> bool:
            if cell.key in confirmed or digest(part, cell.text, "usual") in confirmed:
                return False
            watched = cell.patient in own or cell.text == self.usual  # it was not the usual one before
            changed = watched and digest(cell.patient.casefold(), "patient") in confirmed
            return changed or cell.text in self.rare or digest(part, cell.text) not in confirmed

        return list(filter(is_new, self.cells))


@dataclass(frozen=True)
class FilePart:
    kind: PartKind
    name: str  # as --ignore takes it. For a guess, what was guessed
    samples: tuple[str, ...] = ()
    meaning: str = ""  # the field that it is read as, if it is read
    plain: bool = False  # it is read, and that is no guess
    texts: tuple[PatientText, ...] = ()
    ignored: bool = False
    question: str = ""  # that has to be answered before the file can be used
    content: str = ""  # of a line or a comment, which is known by this and not by its place
    held: HeldValues = HeldValues()

    @property
    def key(self) -> str:
        return digest(self.content) if self.content else f"{self.kind} {self.name}"

    @property
    def keys(self) -> tuple[str, ...]:
        """What a mapping that confirms it holds."""
        return tuple(dict.fromkeys((self.key, *(text.key for text in self.texts), *self.held.keys(self.key))))

    @property
    def label(self) -> str:
        """It quotes no cell."""
        return self.name if self.kind in ("line", "comment", "guess") else f"the {self.kind} {quoted(self.name)}"

    @property
    def title(self) -> str:
        name = self.name[:1].upper() + self.name[1:]
        return (
            self.name
            if self.kind == "column"
            else name
            if self.label == self.name
            else f"{self.kind.title()} {self.name}"
        )

    @property
    def taken_as(self) -> str:
        return "a guess" if self.kind == "guess" else self.meaning or "not read"

    def new_texts(self, layout: Layout) -> list[PatientText]:
        new = (text for text in self.texts if text.key not in layout.confirmed_keys)
        # A "no" that most had is no news once it has become the rarer answer.
        return [text for text in new if not (self.ignored or self._was_the_usual_no(text.text, layout))]

    def _was_the_usual_no(self, text: str, layout: Layout) -> bool:
        return says_none(text) and digest(self.key, text, "usual") in layout.confirmed_keys

    def new_values(self, layout: Layout) -> list[PatientText]:
        """A mapping that sets a column aside has not seen the death that it comes to date."""
        unwatched = self.ignored and self.key not in layout.confirmed_keys
        return [] if unwatched else self.held.news(self.key, layout.confirmed_keys)

    def is_settled(self, layout: Layout) -> bool:
        if self.ignored:
            return not self.new_values(layout)
        known = self.plain or self.key in layout.confirmed_keys
        return known and not (self.question or self.new_texts(layout) or self.new_values(layout))


class UnclearFile(InvalidInput):
    """A refusal that also says what the file holds, so that a page can ask about it."""

    def __init__(self, problems: Iterable[Problem], source: str = "") -> None:
        super().__init__(problems, source)
        self.parts: tuple[FilePart, ...] = ()
        self.layout = Layout()


def says_none(text: str) -> bool:
    return usual_outcome(text) is Outcome.NO_DLT or text.casefold() == "unchecked"


def guess(what: str, *samples: str) -> FilePart:
    """`what` reads well after "Guessed:". It is the same for a later file that needs the same guess."""
    return FilePart("guess", what, samples)


def samples_of(values: Iterable[str]) -> tuple[str, ...]:
    distinct = dict.fromkeys(value[:200] for value in values if value)
    return tuple(distinct)[:_SAMPLES]


def texts_by_patient(parts: Iterable[FilePart]) -> list[PatientText]:
    return sorted((text for part in parts for text in part.texts), key=lambda text: text.patient)


def is_ignored(name: str, layout: Layout) -> bool:
    return name.casefold() in (ignored.strip().casefold() for ignored in layout.ignore)


def idle_ignores(layout: Layout, names: Iterable[str]) -> list[str]:
    known = {name.strip().casefold() for name in names}
    return [f"--ignore {name}" for name in layout.ignore if name.strip().casefold() not in known]


def question_problems(parts: Iterable[FilePart], header_row: str = "") -> Iterator[Problem]:
    for part in parts:
        if part.question:
            place = {"column": f"{header_row}column {part.name}", "sheet": f"sheet {part.name}"}.get(
                part.kind, part.name
            )
            remedy = f'If it does not matter, give --ignore "{option_text(part.name)}".'
            yield Problem(place, f"is not read, but {part.question} {remedy}")


def refusal(problems: Iterable[Problem], source: str, parts: Iterable[FilePart], layout: Layout) -> UnclearFile:
    def row(problem: Problem) -> int:
        return int(found[1]) if (found := re.match(r"row ([0-9]+)", problem.place)) else 0

    ordered = sorted(dict.fromkeys(problems), key=row)
    if len(ordered) > _MOST_PROBLEMS:
        ordered[_MOST_PROBLEMS:] = [Problem("", f"And {len(ordered) - _MOST_PROBLEMS:,} more.")]
    error = UnclearFile(ordered, source)
    error.parts, error.layout = tuple(parts), layout
    return error


def unconfirmed_in_words(parts: Sequence[FilePart], layout: Layout, *, quoting: bool) -> str:
    """Empty if all is settled. Without `quoting` it holds no text of a cell, and so can go on record."""
    open_parts = [part for part in parts if not part.is_settled(layout)]
    new = [part for part in open_parts if not part.plain and part.key not in layout.confirmed_keys]
    unread = [_names(kind, new, quoting) for kind in ("column", "sheet", "dataset", "variable", "line", "comment")]
    guesses = [part.name for part in new if part.kind == "guess"]
    guesses += [f"{part.label} is {part.meaning}" for part in new if part.meaning]
    texts = [text for part in open_parts for text in part.new_texts(layout)]
    changed = [part for part in open_parts if part.key in layout.confirmed_keys and part.new_values(layout)]
    sentences = {
        "Not read": "; ".join(filter(None, unread)),
        "Guessed": "; ".join(guesses[:_MOST_NAMED]),
        "New values": "; ".join(_new_values(part, layout, quoting) for part in changed[:_MOST_NAMED]),
        "Text that was not understood": _texts_in_words(texts, quoting),
    }
    return " ".join(f"{opening}: {said}." for opening, said in sentences.items() if said)


def _names(kind: str, parts: Sequence[FilePart], quoting: bool) -> str:
    own = [part for part in parts if part.kind == kind and not part.meaning]
    if kind in ("line", "comment"):
        quotes = (f" ({quoted(part.samples[0])})" if quoting and not part.texts else "" for part in own)
        return listed([part.name + quote for part, quote in zip(own, quotes, strict=True)], _MOST_NAMED)
    names = listed([repr(part.name[:100]) for part in own], _MOST_NAMED)
    return f"the {kind}{'s' if len(own) > 1 else ''} {names}" if own else ""


def _new_values(part: FilePart, layout: Layout, quoting: bool) -> str:
    whose: dict[str, dict[str, None]] = {}
    for cell in part.new_values(layout):
        whose.setdefault(cell.text if quoting else "", {})[cell.patient] = None
    said = []
    # The gravest first, and then the rarest, since only a few are quoted.
    for text in sorted(whose, key=lambda text: (not (says_died(text) or says_harm(text)), len(whose[text]))):
        codes = listed(list(filter(None, whose[text])), 10)
        said.append(" ".join(filter(None, (text and quoted(text), codes and f"beside {codes}"))))
    return f"{listed(said, 2 * _MOST_QUOTED)} in {part.label}".lstrip()


def _texts_in_words(texts: Sequence[PatientText], quoting: bool) -> str:
    if quoting:
        # The rarest first, since what is said of everyone is least likely to matter.
        counts = Counter(text.text for text in texts)
        rarest = sorted(texts, key=lambda text: counts[text.text])
        return listed([f"{quoted(text.text)} beside {text.patient} in {text.place}" for text in rarest], _MOST_QUOTED)
    patients: dict[str, dict[str, None]] = {}
    for text in texts:
        patients.setdefault(text.place, {})[text.patient] = None
    places = [f"beside {listed(list(codes), 10)} in {place}" for place, codes in patients.items()]
    return "; ".join(places[:_MOST_NAMED])


def mapping_of(parts: Sequence[FilePart], layout: Layout, *, asks_about_new_text: bool) -> Layout:
    """The options, with all of these parts confirmed.

    A row's number means another line in the next file, so a line or a comment is confirmed by its content instead of
    being ignored. With `asks_about_new_text`, so is a column of free text.
    """
    by_content = [part for part in parts if part.content or (asks_about_new_text and part.texts)]
    dropped = {squashed(part.name) for part in by_content}
    guessed = {part.meaning: part.name for part in parts if part.kind == "column" and part.meaning and not part.plain}
    keys = layout.model_dump() | {"ignore": [name for name in layout.ignore if squashed(name) not in dropped]}
    confirmed = [key for part in parts for key in part.keys]
    return Layout.model_validate(keys).overridden({"column": guessed, "confirmed": confirmed})
