"""The prior calculator that stands beside each Beta prior whose key says what it spans."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from pydantic import TypeAdapter

from trialctl.engine.models.prior_moments import beta_moments, beta_shape
from trialctl.engine.models.priors import Beta
from trialctl.engine.values.fields import Ratio, to_amount, to_decimal
from trialctl.engine.values.wording import figure
from trialctl.errors import InvalidInput, invalid
from trialctl.web.design_form.entries import FilledKey
from trialctl.web.design_form.schema import Key

_RATIO: TypeAdapter[str] = TypeAdapter(Ratio)
_NEEDS = {"doses": "the minimum and the maximum dose", "theta": "the target risk θ"}


@dataclass
class Calculator:
    prior: FilledKey
    spans: str
    texts: Mapping[str, str]  # of the whole form
    mean: FilledKey
    sd: FilledKey

    @property
    def waiting(self) -> bool:
        """Whether it holds figures that have not become a and b."""
        return bool(self.mean.text.strip() or self.sd.text.strip())

    @property
    def reading(self) -> str:
        """The mean and SD of the shape as typed."""
        try:
            prior = Beta.model_validate(self.prior.value())
            mean, sd = beta_moments(prior.a, prior.b, *self._bounds())
        except (ValueError, InvalidInput):
            return ""
        unit = f" {self.texts['doses.unit']}".rstrip() if self.spans == "doses" else ""
        return f"Mean {figure(mean)}{unit}, SD {figure(sd)}{unit}."

    def apply(self) -> None:
        a, b = beta_shape(_number("mean", self.mean), _number("sd", self.sd), *self._bounds())
        try:
            Beta(a=f"{a:.5g}", b=f"{b:.5g}")
        except ValueError:
            remedy = "larger" if max(a, b) > 1000 else "smaller"
            raise invalid(
                "sd", f"gives a = {a:.3g} and b = {b:.3g}, and each must be from 0.1 to 1000. Choose a {remedy} SD."
            ) from None
        for entry in self.prior.parts:
            entry.text = figure({"a": a, "b": b}[entry.key.name], 5)
        self.mean.text = self.sd.text = ""

    def _bounds(self) -> tuple[float, float]:
        low, high = 0.0, 1.0
        try:
            if self.spans == "doses":
                low, high = (float(to_amount(self.texts[name])) for name in ("doses.min", "doses.max"))
            elif self.spans == "theta":
                high = float(Fraction(_RATIO.validate_python(self.texts["theta"])))
        except ValueError:
            high = low
        if low >= high:
            raise invalid("mean", f"needs {_NEEDS[self.spans]}. Fill that in correctly first.")
        return low, high


def calculators(root: FilledKey, typed: Mapping[str, str]) -> dict[str, Calculator]:
    """By the name of the prior's entry."""
    found = {}
    texts = root.texts()
    for entry in root.walk(hidden_too=True):
        spans = entry.key.hints.get("spans")
        for prior in (entry, *entry.parts):
            if spans and prior.key.model is Beta:
                mean, sd = (_figure(prior, title, spans, typed) for title in ("Mean", "SD"))
                found[prior.name] = Calculator(prior, spans, texts, mean, sd)
    return found


def _figure(prior: FilledKey, title: str, spans: str, typed: Mapping[str, str]) -> FilledKey:
    name = f"{prior.name}~{title.lower()}"
    dose = spans == "doses"
    hint = "" if dose else "As a risk, such as 0.08."
    key = Key("", title, hint, "number", required=True, hints={"unit": "dose" if dose else ""})
    return FilledKey(key, name, "", f"{prior.label}: {title}", typed.get(name, ""))


def _number(place: str, entry: FilledKey) -> float:
    try:
        return float(to_decimal(entry.text))
    except ValueError as error:
        raise invalid(place, str(error)) from None
