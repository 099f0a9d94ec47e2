"""Which options apply to which kind of file. One that cannot is refused, since whoever gave it expects it to work."""

from collections.abc import Iterator

from trialctl.errors import Problem
from trialctl.exchange.patients.layout import Layout, option_of

_OF_SDTM = ("treatment", "dlt_flag", "first_day", "value")
_OF_A_CUT_OFF = ("cut_off", "followed_to")
_OF_TABLES = ("sheet", "decimal", "date_order", "day_zero", "date_cells", "marked_rows")
_OF_ROWS = ("repeated", "redcap_event", "undated_no_dlt", "no_dlt")


def table_problems(layout: Layout, *, of_counts: bool) -> Iterator[Problem]:
    yield from _refused(layout, _OF_SDTM, "is for SDTM datasets, and this is one table.")
    if of_counts:
        yield from _refused(layout, (*_OF_A_CUT_OFF, *_OF_ROWS), "is for a file of patients, and this one has counts.")
    elif layout.repeated != "any":
        why = "is for SDTM, or a listing of events that is read with --repeated any. Here it would change nothing."
        yield from _refused(layout, _OF_A_CUT_OFF, why)
    elif not layout.cut_off:
        yield from _refused(layout, ("followed_to",), "needs --cut-off DATE.")


def sdtm_problems(layout: Layout) -> Iterator[Problem]:
    return _refused(layout, (*_OF_TABLES, *_OF_ROWS), "is for one table, and these are SDTM datasets.")


def string_problems(layout: Layout) -> Iterator[Problem]:
    names = tuple(name for name in Layout.model_fields if name not in ("doses_are", "encoding", "ignore", "confirmed"))
    return _refused(layout, names, "is for a table, and this is a string of outcomes.")


def _refused(layout: Layout, names: tuple[str, ...], why: str) -> Iterator[Problem]:
    return (Problem(option_of(name), f"{why} Leave it out.") for name in names if getattr(layout, name))
