"""The keys of an expansion cohort, which treats more patients after the MTD is declared, and its toxicity boundary."""

from itertools import groupby

from trialctl.engine.safety.safety_stop import SafetyStop2, SafetyStopKeys
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.fields import Conflict, Probability, int_field, key
from trialctl.engine.values.wording import DecisionTable, counted, listed, percent
from trialctl.frozen import Frozen, PlainDecimal

MOST_DOSES = 2


class ExpansionPlan(Frozen):
    """What a trial's team declared. It is stored with each of the expansion's recommendations."""

    mtd: PlainDecimal
    doses: tuple[PlainDecimal, ...]  # one or two, the higher first
    closed_from: PlainDecimal | None = None  # the lowest dose that has crossed the boundary since


class Boundary(SafetyStop2):
    """The rule against too many DLTs at another certainty, to be put to the expansion's own patients."""

    def excludes(self, evaluable: int, dlts: int) -> bool:
        """With too few patients, as soon as no outcome of the missing ones could change it."""
        return super().excludes(max(evaluable, self.keys.safety_min_patients), dlts)


class Expansion(Frozen):
    patients_per_dose: int = int_field(
        3, 200, "Expansion patients at each dose", "They come on top of the sample size.", unit="patients"
    )
    boundary_probability: Probability = key(
        "Certainty of the toxicity boundary",
        "The trial is held when the chance that an expansion dose’s risk is above θ exceeds this.",
        default=0.9,
        ge=0.5,
    )

    def conflicts(self, basis: RuleBasis, covariates: bool) -> list[Conflict]:
        return [
            (not basis.doses.levels, "expansion", "needs dose levels. List them with the doses."),
            (covariates, "expansion", "cannot be combined with covariates. Remove one of them."),
            (
                not self.boundary(basis).excludes(self.patients_per_dose, self.patients_per_dose),
                "expansion.boundary_probability",
                "could not be reached even if every patient had a DLT. Lower it.",
            ),
        ]

    def boundary(self, basis: RuleBasis) -> Boundary:
        return Boundary(SafetyStopKeys(safety_probability=self.boundary_probability), basis)

    def chance_of_crossing(self, basis: RuleBasis, risk: float) -> float:
        """At one dose with this true risk, if the boundary is checked after each outcome."""
        crosses = self.boundary(basis).excludes
        going_on = [1.0]  # the chance of each number of DLTs, with the boundary not crossed
        for patients in range(1, self.patients_per_dose + 1):
            after = (
                same * (1 - risk) + fewer * risk for same, fewer in zip([*going_on, 0], [0, *going_on], strict=True)
            )
            going_on = [chance for dlts, chance in enumerate(after) if not crosses(patients, dlts)]
        return max(1 - sum(going_on), 0)

    def describe(self, basis: RuleBasis) -> tuple[str, DecisionTable]:
        risks = (basis.target / 2, basis.target, min(basis.target + 0.2, 1))
        chances = [f"{percent(self.chance_of_crossing(basis, risk))} if it is {percent(risk)}" for risk in risks]
        text = (
            f"Once the MTD is declared, up to {counted(self.patients_per_dose, 'more patient')} may be treated at each "
            "of one or two doses, no higher than the MTD. They come on top of the sample size, and enter the final "
            "estimate. The trial is held at once when their DLTs at a dose, or at it and below, give a chance of more "
            f"than {percent(self.boundary_probability)} that the risk is above {percent(basis.target)}. For one dose, "
            f"the chance of such a hold depends on its true risk: {listed(chances)}."
        )
        return text, self._table(basis)

    def _table(self, basis: RuleBasis) -> DecisionTable:
        crosses = self.boundary(basis).excludes

        def fewest_dlts(patients: int) -> int | None:
            return next((dlts for dlts in range(patients + 1) if crosses(patients, dlts)), None)

        runs = ((dlts, list(sizes)) for dlts, sizes in groupby(range(1, self.patients_per_dose + 1), fewest_dlts))
        return DecisionTable(
            "The expansion’s toxicity boundary.",
            ("Expansion patients evaluated", "Held if the DLTs are at least"),
            tuple((f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]), str(dlts)) for dlts, run in runs if dlts),
        )
