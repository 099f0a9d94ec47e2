"""Finding the header row, and which column holds what."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from trialctl.engine.design import Design
from trialctl.errors import Problem
from trialctl.exchange.grid import CellGrid, Row, text_of
from trialctl.exchange.layout import Layout
from trialctl.exchange.units import looks_like_unit, unit_key
from trialctl.text import quoted

HEADER_WITHIN = 30  # rows
# For each field, the usual headers: groups of equal standing, the best first. Two of one group are a question.
_NAMES = {
    "patient": "patient / patientid / patientcode / usubjid / subjectid / subjid / subject / subjectnumber subjectno / "
    "patientnumber patientno / participantid / participant / ptid patid ptno pt / recordid / id / studyid",
    "dose": "actualdose doseactual dosegiven givendose administereddose doseadministered dosereceived / "
    "dose exdose dosage doseamount / doselevel level dl",
    "dlt": "dlt dltyn dltfl dltflag dltstatus dltoutcome dltobserved dltoccurred anydlt haddlt doselimitingtoxicity / "
    "tox toxicity / outcome",
    "dosed_on": "dosedon dosed dosedate dosingdate dateofdose dateofdosing datedosed firstdosedate dateoffirstdose "
    "exstdtc trtsdt / startdate treatmentdate treatmentstart treatmentstartdate c1d1 c1d1date",
    "resolved_on": "resolvedon outcomedate dateofoutcome resolveddate dateresolved / dltdate dateofdlt / "
    "assessmentdate dltassessmentdate evaluationdate",
    "term": "term dltterm toxicityterm / aeterm adverseevent aedecod",
    "grade": "grade dltgrade / ctcaegrade toxicitygrade aetoxgr",
    "cohort": "cohort cohortno cohortnumber",
    "days": "days followupdays daysoffollowup daysobserved",
    "assessed_on": "assessedon lastassessment lastassessed lastfollowup followupdate lastfollowupdate",
    "withdrawn_on": "withdrawnon withdrawaldate datewithdrawn dateofwithdrawal",
    "unit": "doseunit doseunits exdosu / unit units",
    # REDCap's own, raw and labelled.
    "event": "redcapeventname eventname",
    "instrument": "redcaprepeatinstrument repeatinstrument",
}
FIELDS = tuple(_NAMES)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str = ""  # that the header states


@dataclass(frozen=True)
class Header:
    row: Row
    columns: Mapping[str, Column]  # by field, or by covariate's name
    problems: tuple[Problem, ...]

    @property
    def fits(self) -> bool:
        return {"dose", "dlt"} <= self.columns.keys()


def find_header(grid: CellGrid, design: Design, layout: Layout) -> Header | None:
    """The first row that names a dose and an outcome; else the one that comes closest."""
    headers = [_header(row, design, layout) for row in grid.rows[:HEADER_WITHIN]]
    return next((one for one in headers if one.fits), None) or max(
        headers, key=lambda one: len(one.columns), default=None
    )


def squashed(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def _header(row: Row, design: Design, layout: Layout) -> Header:
    texts = [text_of(cell)[:200] for cell in row.cells]
    names = [_name_and_unit(text, design) for text in texts]
    groups = {field: [group.split() for group in words.split("/")] for field, words in _NAMES.items()}
    covariates = {one.name: [[squashed(one.name)]] for one in design.covariates}
    columns: dict[str, Column] = {}
    problems = [
        Problem(f"--column {field[:40]}", f"is no field. The fields are {', '.join([*FIELDS, *covariates])}.")
        for field in sorted((layout.column.keys() | layout.redcap_event.keys()) - groups.keys() - covariates.keys())
    ]
    # Those that the mapping names, then covariates: a column that is taken is not recognised as anything else.
    for field, standing in sorted((covariates | groups).items(), key=lambda item: item[0] not in layout.column):
        taken = {column.index for column in columns.values()}
        if field in layout.column:
            found = _named(texts, layout.column[field])
        else:
            found = next(
                filter(
                    None,
                    (
                        [i for i, (name, _) in enumerate(names) if name in group and i not in taken]
                        for group in standing
                    ),
                ),
                [],
            )
        if found:
            columns[field] = Column(found[0], texts[found[0]], names[found[0]][1])
        problems += _doubts(row, field, [texts[index] for index in found], layout.column.get(field, ""))
    return Header(row, columns, tuple(problems))


def _named(texts: list[str], wanted: str) -> list[int]:
    if not wanted:
        return []
    if re.fullmatch(r"#[1-9][0-9]{0,3}", wanted):
        return [int(wanted[1:]) - 1] if int(wanted[1:]) <= len(texts) else []
    exact = [index for index, text in enumerate(texts) if text == wanted.strip()]
    return exact or [index for index, text in enumerate(texts) if squashed(text) == squashed(wanted) != ""]


def _doubts(row: Row, field: str, found: list[str], wanted: str) -> Iterator[Problem]:
    if len(found) > 1:
        choices = " and ".join(map(quoted, found[:3]))
        yield Problem(
            f"row {row.number}",
            f'{choices} could each be {field}. Name one, or its place, with --column {field}="HEADER" or {field}=#3.',
        )
    elif wanted and not found:
        yield Problem(
            f"row {row.number}",
            f"has no column {quoted(wanted)}, which is to be {field}. Check --column, or the mapping.",
        )


def _name_and_unit(text: str, design: Design) -> tuple[str, str]:
    """From "Dose (mg/m²)", "Dose, mg/m2", or R's "Dose..mg.m2." and "dose_mg_m2"."""
    own = unit_key(design.doses.unit)
    name = squashed(_BRACKETS.sub("", text))
    stated = [part for part in _BRACKETS.findall(text) if unit_key(part) == own or looks_like_unit(part)]
    for stem in _NAMES["dose"].replace("/", "").split():
        for rest in (name.removeprefix(stem), name.removeprefix(f"{stem}in")):
            if rest != name and rest and (unit_key(rest) == own or looks_like_unit(rest)):
                return stem, rest
    return name, stated[0] if stated else ""
