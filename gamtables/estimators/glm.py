"""A Poisson GLM, fitted by statsmodels."""

from typing import Any, Self

from pydantic import model_validator

from gamtables.arrays import distinct
from gamtables.estimators.gam.poisson import PoissonRegression
from gamtables.estimators.gam.solvers import by_statsmodels
from gamtables.estimators.registry import register
from gamtables.experience.cells import Cells
from gamtables.smoothing.formula import parse


@register("glm")
class Glm(PoissonRegression):
    """Poisson GLM: linear in age, with a small unpenalised spline of log seniority.

    The options are the GAM's covariates, formula, breaks, spikes, reference and family. A smooth in the formula
    is a regression spline, with all its degrees of freedom.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(term.kind == "random" for term in parse(self.formula or "1")):
            raise ValueError('A GLM has no random effects. Use the model "gam".')
        return self

    def default_terms(self, cells: Cells) -> list[str]:
        intervals = len(distinct(cells.interval)[0])
        if cells.axes.of_lives:
            years = cells.age is not None and cells.age.min() < cells.age.max()
            return ["s(age, k=5)" if intervals >= 10 else "age"] * (intervals > 1) + ["year"] * bool(years)
        terms = ["age"] if cells.age is not None and cells.age.min() < cells.age.max() else []
        return terms + (["s(log(seniority), k=5)"] if intervals >= 10 else ["log(seniority)"] * (intervals > 1))

    def settings(self) -> dict[str, Any]:
        return {"penalties": 0.0, "solver": by_statsmodels}
