"""The usual CRM: a first guess of each level's risk, the skeleton, which one parameter β moves up or down."""

from itertools import pairwise
from math import exp, log, sqrt
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self, cast

from pydantic import Field

from trialctl.engine.models.base import (
    DoseModel,
    FollowUp,
    ParameterSummary,
    follow_up_key,
    limit_sentence,
    summary_limit,
)
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family, graded_edges, logit
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Conflict, Dose, Number, key
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.wording import listed, percent

if TYPE_CHECKING:
    from trialctl.engine.quadrature.family_posterior import FamilyPosterior
    from trialctl.engine.quadrature.panels import Array

_INTERCEPT = 3.0  # of the logistic form, as O'Quigley and Chevret (1991) fix it
_LEAST, _MOST = 1e-12, 0.95  # risks of a skeleton; the logistic form needs their log odds under the intercept
_FORMS = {
    "power": "each guess is raised to the power exp(β)",
    "logistic": "the distance of each guess’s log odds from 3 is multiplied by exp(β)",
}


class Skeleton(DoseModel):
    plug_in_risks: ClassVar[bool] = True

    kind: Literal["skeleton"] = key(
        "CRM with a skeleton",
        "The usual continual reassessment method: a guess of each level’s risk, which the outcomes move together.",
        default="skeleton",
    )
    skeleton: tuple[Annotated[Number, Field(ge=_LEAST, le=_MOST)], ...] | None = key(
        "Skeleton", "The guessed risk of a DLT at each level, such as 0.05, 0.12, 0.25.", default=None, max_length=100
    )
    half_width: Number | None = key(
        "Half-width of the indifference interval",
        "In place of a skeleton, which is then computed: risks this near θ are as good as θ. 0.05 is usual.",
        default=None,
        ge=0.005,
        le=0.25,
    )
    prior_mtd: Dose | None = key(
        "Guessed MTD", "With a half-width: the level whose guess is θ. If empty, the middle level.", default=None
    )
    form: Literal["power", "logistic"] = key(
        "Form", "How β moves the guesses.", default="power", labels={"power": "Power", "logistic": "Logistic"}
    )
    prior_sd: Number = key("Prior SD of β", "The usual one is √1.34.", default=sqrt(1.34), ge=0.05, le=4)
    follow_up: FollowUp = follow_up_key()

    @property
    def is_linear_in_dose(self) -> bool:
        return False

    def conflicts(self, basis: ModelBasis) -> list[Conflict]:
        levels = basis.doses.levels or ()
        if not levels:
            return [(True, "model.kind", "needs dose levels, one for each guess of the skeleton. List them.")]
        if basis.target >= _MOST:
            return [(True, "theta", f"must be under {_MOST} with a skeleton.")]
        if self.skeleton is None:
            return self._interval_conflicts(basis)
        either = "cannot be combined with a skeleton. Keep one of them."
        return [
            (self.half_width, "model.half_width", either),
            (self.prior_mtd, "model.prior_mtd", either),
            (
                len(self.skeleton) != len(levels),
                "model.skeleton",
                f"has {len(self.skeleton)} risks for {len(levels)} levels. Give one for each.",
            ),
            (
                any(higher < lower * 1.0001 for lower, higher in pairwise(self.skeleton)),
                "model.skeleton",
                "must rise from each level to the next. Check the order, and make equal risks differ.",
            ),
        ]

    def _interval_conflicts(self, basis: ModelBasis) -> list[Conflict]:
        if self.half_width is None:
            return [(True, "model.skeleton", "is missing. Add it, or give a half-width to have it computed.")]
        if self.prior_mtd and not basis.doses.allows(self.prior_mtd):
            return [(True, "model.prior_mtd", "is not one of the levels. Choose one.")]
        fits = self.half_width < min(basis.target, _MOST - basis.target) and all(
            _LEAST <= risk <= (_MOST if self.form == "logistic" else 0.999) for risk in self.guesses(basis)
        )
        too_wide = "is too wide for this θ and so many levels: the skeleton would reach 0 or 1. Lower it."
        return [(not fits, "model.half_width", too_wide)]

    def guesses(self, basis: ModelBasis) -> tuple[float, ...]:
        """The skeleton. From a half-width δ it is that of Lee and Cheung (2009): on the curve that puts one level at
        θ − δ, the next is at θ + δ."""
        if self.skeleton:
            return self.skeleton
        levels = basis.doses.levels or ()
        middle = levels.index(self.prior_mtd) if self.prior_mtd else (len(levels) - 1) // 2
        theta, width = basis.target, self.half_width or 0
        ratio = self._scaled(theta + width) / self._scaled(theta - width)
        return tuple(self._unscaled(self._scaled(theta) * ratio ** (level - middle)) for level in range(len(levels)))

    def _scaled(self, risk: float) -> float:
        """On the scale on which exp(β) is a factor."""
        return log(risk) if self.form == "power" else logit(risk) - _INTERCEPT

    def _unscaled(self, value: float) -> float:
        if self.form == "power":
            return exp(value)
        odds = exp(value + _INTERCEPT)
        return odds / (1 + odds)

    def family(self, basis: ModelBasis) -> Family:
        return _SkeletonFamily(self, basis)

    def parameter_summary(self, posterior: Posterior) -> ParameterSummary:
        beta = cast("FamilyPosterior", posterior).mean_of_t
        direction = "at" if abs(beta) < 0.0005 else "under" if beta > 0 else "above"
        sentence = f"The mean of the CRM’s parameter β is {beta:z.3f}, which puts the risks {direction} the skeleton’s."
        return ParameterSummary({"beta_mean": beta}, sentence)

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        return [
            ("A more toxic skeleton", self._moved(basis, 0.75)),
            ("A less toxic skeleton", self._moved(basis, 1 / 0.75)),
            ("Less certain: the SD of β 1.5 times as large", self._with(prior_sd=min(1.5 * self.prior_sd, 4))),
            ("More certain: the SD of β two thirds as large", self._with(prior_sd=max(self.prior_sd / 1.5, 0.05))),
        ]

    def _moved(self, basis: ModelBasis, factor: float) -> Self:
        """With the skeleton that exp(β) = `factor` makes of this one."""
        moved = tuple(float(f"{self._unscaled(factor * self._scaled(risk)):.4g}") for risk in self.guesses(basis))
        return self._with(skeleton=moved, half_width=None, prior_mtd=None)

    def describe(self, basis: ModelBasis) -> str:
        pairs = zip(self.guesses(basis), basis.doses.levels or (), strict=True)
        guesses = listed([f"{percent(risk)} at {basis.doses.label(level)}" for risk, level in pairs])
        interval = ""
        if self.half_width:
            low, high = (percent(basis.target + sign * self.half_width) for sign in (-1, 1))
            interval = f" They follow from taking any risk from {low} to {high} to be as good as the target."
        name = "time-to-event continual reassessment method (TITE-CRM)"
        if not self.uses_follow_up:
            name = "continual reassessment method (CRM)"
        return (
            f"This is the {name}. It begins with guesses of the risk of a DLT, the skeleton: {guesses}.{interval} "
            "The outcomes move all the guesses up or down together. In statistical terms, one unknown number β moves "
            f"them: {_FORMS[self.form]}. Before any outcome is known, β is taken to be normal, with mean 0 and "
            f"standard deviation {self.prior_sd:.4g}. {self._updating()} "
            f"{limit_sentence(basis)}"
        )


class _SkeletonFamily(Family):
    """t = β. The guesses' log odds are linear in the dose between levels, and in its logarithm beyond them."""

    has_slope = False

    def __init__(self, model: Skeleton, basis: ModelBasis) -> None:
        super().__init__(basis)
        self.limit = float(summary_limit(basis))
        self.link = "loglog" if model.form == "power" else "logit"
        self._sd = model.prior_sd
        self._levels = levels = [float(level) for level in basis.doses.levels or ()]
        self._log_odds = odds = [logit(risk) for risk in model.guesses(basis)]
        self._rise_below = (odds[1] - odds[0]) / log(levels[1] / levels[0])
        self._rise_above = (odds[-1] - odds[-2]) / log(levels[-1] / levels[-2])

    def _guess(self, doses: "Array") -> "Array":
        logs = xp.log(xp.maximum(doses, 1e-300))
        below = self._rise_below * xp.minimum(logs - log(self._levels[0]), 0)
        above = self._rise_above * xp.maximum(logs - log(self._levels[-1]), 0)
        return xp.interp(doses, self._levels, self._log_odds) + below + above

    def _guess_at_mtd(self, t: "Array") -> tuple["Array", "Array"]:
        """The log odds that β = t turns into θ's, and the logarithm of their derivative."""
        t = xp.clip(t, -300, 300)
        if self.link == "logit":
            gap = (_INTERCEPT - logit(self.theta)) * xp.exp(-t)
            return _INTERCEPT - gap, xp.log(gap)
        hazard = -log(self.theta) * xp.exp(-t)
        log_rest = xp.log(-xp.expm1(-hazard))
        return -hazard - log_rest, xp.log(hazard) - log_rest

    def _log_mtd(self, guess: "Array") -> "Array":
        below = xp.minimum(guess - self._log_odds[0], 0) / self._rise_below
        above = xp.maximum(guess - self._log_odds[-1], 0) / self._rise_above
        return xp.log(xp.interp(guess, self._log_odds, self._levels)) + below + above

    def edges(self, tail: float) -> list[float]:
        reach = sqrt(2 * tail) + 1
        kinks = self.place(xp.asarray(self._levels)).tolist()
        return [*(self._sd * edge for edge in graded_edges(-reach, reach)), *kinks]

    def mtd(self, t: "Array") -> "Array":
        return xp.exp(xp.clip(self._log_mtd(self._guess_at_mtd(t)[0]), -300, 300))

    def place(self, mtd: "Array") -> "Array":
        guess = self._guess(mtd)
        if self.link == "logit":
            ratio = (_INTERCEPT - guess) / (_INTERCEPT - logit(self.theta))
        else:
            ratio = xp.logaddexp(0, -guess) / -log(self.theta)
        return xp.where(mtd > 0, -xp.log(xp.maximum(ratio, 1e-300)), -1e3)

    def log_jacobian(self, t: "Array") -> "Array":
        guess, log_derivative = self._guess_at_mtd(t)
        gaps = zip(pairwise(self._levels), pairwise(self._log_odds), strict=True)
        widths = [(higher - lower) / (more - less) for (lower, higher), (less, more) in gaps]
        log_widths = xp.log(xp.asarray([1 / self._rise_below, *widths, 1 / self._rise_above]))
        stretch = xp.searchsorted(self._log_odds, guess)
        beyond = (stretch == 0) | (stretch == len(self._levels))
        return xp.asarray(log_derivative + log_widths[stretch] + xp.where(beyond, self._log_mtd(guess), 0))

    def distance(self, doses: "Array", t: "Array") -> "Array":
        if self.link == "logit":
            return _INTERCEPT + xp.exp(xp.minimum(t, 300)) * (self._guess(doses) - _INTERCEPT) - logit(self.theta)
        return self.place(doses) - t

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        return -((t / self._sd) ** 2) / 2, 1 + 0 * t
