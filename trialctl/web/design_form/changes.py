"""Carrying someone else's changes into a filling of the form."""

from collections.abc import Mapping

from trialctl.web.design_form.entries import ROW, FilledKey


def merged(basis: FilledKey, mine: FilledKey, theirs: FilledKey) -> dict[str, str]:
    """Their text wherever mine is still that of the basis. A list of rows is taken whole, from one side."""
    was, typed, now = (_by_list(one) for one in (basis, mine, theirs))
    chosen = (texts if texts != was[name] else now[name] for name, texts in typed.items())
    return {name: text for texts in chosen for name, text in texts.items()}


def _by_list(root: FilledKey) -> Mapping[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {}
    for name, text in root.texts().items():
        groups.setdefault(name.partition(ROW)[0], {})[name] = text
    return groups
