"""Reading and writing the TOML files that people edit by hand."""

import json
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.formats.text import decode, whole_file
from trialctl.frozen import plain

SIZE_LIMIT = 2**18
MAX_DEPTH = 16  # of the parts of a dotted key, and of brackets
# Texts and comments, each up to its end or the file's, so that none is scanned twice.
_LITERAL = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:"{3,5})?|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
# What a word processor, another program or another country puts into a line, and how TOML wants it.
_HABITS = (
    ("[“”‘’„]", "Use straight quotation marks"),
    ("[\xa0\u2009\u202f\u200b]", "It has a special space; type its spaces again"),
    (r"=\s*[0-9]+,[0-9]", "Write a decimal point, and no comma in a number"),
    (r"=\s*[0-9.]+\s*%", "Write a probability as a decimal, such as 0.25"),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o)\b", "Write true or false, in lower case"),
    (r"[=\[,]\s*\.[0-9]", "Write a 0 before the decimal point"),
)


def toml_keys(content: bytes, source: str, remedy: str) -> dict[str, Any]:
    text = decode(content, source, SIZE_LIMIT)
    _require_shallow(text, source)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line ([0-9]+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        remedy = next((f"{advice}." for habit, advice in _HABITS if re.search(habit, line)), remedy)
        raise whole_file(source, f"is not valid TOML: {error}. {remedy}") from None
    except (ValueError, ArithmeticError, RecursionError):
        raise whole_file(source, f"is not valid TOML: a value is far too large. {remedy}") from None


def _require_shallow(text: str, source: str) -> None:
    """The parser's time and memory grow with the square of a key's depth."""
    bare = _LITERAL.sub(lambda found: "\n" * found[0].count("\n"), text)
    brackets = dots = 0
    for mark in re.finditer(r"[][{}.=,\n]", bare):
        brackets = max(0, brackets + (mark[0] in "[{") - (mark[0] in "]}"))
        dots = dots + 1 if mark[0] == "." else 0
        if dots >= MAX_DEPTH or brackets > MAX_DEPTH:
            line = bare.count("\n", 0, mark.start()) + 1
            message = (
                f"has a key or brackets nested deeper than the limit of {MAX_DEPTH}. Check that it is the right file."
            )
            raise InvalidInput([Problem(f"line {line}", message)], source)


def toml_text(keys: Mapping[str, Any]) -> str:
    blocks = [toml_lines({name: value for name, value in keys.items() if not isinstance(value, dict | tuple)})]
    for name, value in keys.items():
        if isinstance(value, dict):
            blocks.append(f"[{name}]\n{toml_lines(value)}")
        elif isinstance(value, tuple):
            blocks += [f"[[{name}]]\n{toml_lines(entry)}" for entry in value]
    return "\n".join(filter(None, blocks))


def toml_lines(keys: Mapping[str, Any]) -> str:
    return "".join(f"{_pair(name, value)}\n" for name, value in keys.items())


def _pair(name: str, value: Any) -> str:
    return f"{name if re.fullmatch('[A-Za-z0-9_-]+', name) else toml_value(name)} = {toml_value(value)}"


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(name, inner) for name, inner in value.items())} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    # JSON spells text, and the other values, as TOML does, but for the one control character that it allows.
    return (
        plain(value) if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    )
