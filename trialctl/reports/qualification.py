"""What qualifying an installed copy found. `validate --json` prints these fields."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Self

Result = Literal["pass", "fail", "not-made"]


@dataclass(frozen=True)
class Check:
    name: str
    expected: str
    observed: str
    result: Result

    @classmethod
    def that(cls, name: str, expected: str, observed: str, passes: bool) -> Self:
        return cls(name, expected, observed, "pass" if passes else "fail")

    @classmethod
    def equal(cls, name: str, expected: str, observed: str) -> Self:
        return cls.that(name, expected, observed, observed == expected)


@dataclass(frozen=True)
class CheckGroup:
    key: str
    title: str
    method: str
    checks: tuple[Check, ...]

    def having(self, result: Result) -> list[Check]:
        return [check for check in self.checks if check.result == result]


@dataclass(frozen=True)
class Qualification:
    version: str
    started: datetime
    seconds: float
    machine: str
    home: str
    installation_found: bool
    sections: tuple[CheckGroup, ...]
    ok: bool = field(init=False)  # no check failed; some may not have been made

    def __post_init__(self) -> None:
        object.__setattr__(self, "ok", not self.having("fail"))

    def having(self, result: Result) -> list[Check]:
        return [check for section in self.sections for check in section.having(result)]

    @property
    def verdict(self) -> str:
        if not self.ok:
            return "Failed"
        if not self.installation_found:
            return "Software passed; no installation checked"
        return "Passed, with checks not made" if self.having("not-made") else "Passed"
