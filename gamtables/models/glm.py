"""A Poisson GLM, fitted by statsmodels."""

from typing import Literal, Self

from pydantic import NonNegativeInt, model_validator

from gamtables.estimators.registry import register
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.ground import Ground
from gamtables.models.gam.poisson import PoissonRegression
from gamtables.models.gam.solvers import by_statsmodels
from gamtables.models.gam.surface import axis_sizes
from gamtables.options import Several


@register("glm")
class Glm(PoissonRegression):
    """Poisson GLM: linear in age, with a small unpenalised spline of log seniority.

    The options are the GAM's covariates, formula, breaks, spikes, reference and family, and it chooses none of them
    for itself. A smooth in the formula is a regression spline, with all its degrees of freedom.
    """

    spikes: Several[NonNegativeInt] = ()
    family: Literal["poisson", "quasipoisson"] = "poisson"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(term.kind in ("random", "fs", "departure") for term in self._written()):
            raise ValueError('A GLM has no random effects. Use the model "gam".')
        return self

    def estimate(self, data: Spells | Cells) -> GamFit:
        ground = Ground(self._cut(data, self.spikes), self.spikes, self._reference())
        cells = ground.cells.where(ground.smooth)
        names, interactions = self._covariate_terms(cells)
        terms = [self.formula] if self.formula else _default_terms(cells)
        formula = " + ".join(terms + self._constant_terms(names, cells) + interactions) or "1"
        main = ground.fit_surface(formula, [self.family], {"penalties": 0.0, "solver": by_statsmodels})
        return self._finish(data, ground, main)


def _default_terms(cells: Cells) -> list[str]:
    rows, intervals = axis_sizes(cells)
    time = "age" if cells.axes.of_lives else "log(seniority)"
    along_time = []
    if intervals > 1:
        along_time = [f"s({time}, k=5)" if intervals >= 10 else time]
    along_rows = [cells.axes.row] if rows > 1 else []
    return along_time + along_rows if cells.axes.of_lives else along_rows + along_time
