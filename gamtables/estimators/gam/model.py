"""``Gam``: the options of the GAM."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeFloat, PositiveInt, model_validator

from gamtables.estimators.gam import formulas
from gamtables.estimators.gam.poisson import PoissonRegression
from gamtables.estimators.gam.solvers import by_pygam
from gamtables.estimators.registry import register
from gamtables.experience.cells import Cells

Method = Annotated[Literal["REML", "AIC", "GCV"], BeforeValidator(lambda name: str(name).upper())]


@register("gam")
class Gam(PoissonRegression):
    """Poisson GAM with a log-exposure offset and smooths of age and seniority.

    Args:
        covariates: Added to the formula as factors or linear terms, unless it already names them.
        formula: By default, smooths of age and of seniority on warped axes, with their interaction.
        breaks: Where Spells are cut; by default whole months, finer over the first four.
        spikes: Whole seniorities whose unit is fitted apart.
        reference: A table whose log rates join the offset. With ``formula="1"``, the fit is one ratio to it.
        family: "quasipoisson" estimates the dispersion.
        method: The criterion that chooses the penalties.
        penalties: Fixed smoothing parameters: one for all, one for each, or some of them by name.
        max_iterations: Of the search for the penalties.
        engine: "pygam" has that library maximise the likelihood at each step of the search.
    """

    method: Method = "REML"
    penalties: NonNegativeFloat | dict[str, NonNegativeFloat] | tuple[NonNegativeFloat, ...] | None = None
    max_iterations: PositiveInt = 200
    engine: Literal["gamtables", "pygam"] = "gamtables"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.family == "quasipoisson" and self.method == "AIC":
            raise ValueError('A quasi-Poisson model has no AIC to minimise. Use method="REML" or "GCV".')
        return self

    def default_terms(self, cells: Cells) -> list[str]:
        return formulas.default_terms(cells)

    def settings(self) -> dict[str, Any]:
        search = {"method": self.method, "penalties": self.penalties, "max_iterations": self.max_iterations}
        return {**search, "solver": by_pygam if self.engine == "pygam" else None}
