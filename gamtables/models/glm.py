"""A Poisson GLM, fitted by statsmodels."""

from typing import TYPE_CHECKING, Literal, Self, Unpack

from pydantic import NonNegativeInt, model_validator

from gamtables.errors import OptionError
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.registry import register
from gamtables.estimators.sampling import Sampling
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.ground import Ground
from gamtables.models.gam.poisson import PoissonRegression, PoissonRegressionKeywords
from gamtables.models.gam.solvers import by_statsmodels
from gamtables.models.gam.surface import axis_sizes, stretched_time
from gamtables.options import OneOrMore, Several


class GlmKeywords(PoissonRegressionKeywords, total=False):
    """The options of ``Glm``, as a caller may give them."""

    spikes: OneOrMore[int]
    family: Literal["poisson", "quasipoisson"]


@register("glm")
class Glm(PoissonRegression):
    """Poisson GLM: linear in age, with a small unpenalised spline of log seniority.

    It is fitted by statsmodels. Unlike the GAM, it chooses nothing for itself.

    Example:
        >>> import gamtables as gt
        >>> gt.models.Glm(spikes=[35]).fit(gt.datasets.simulated_portfolio(1000).spells()).formula
        'age + s(log(seniority), k=5)'
    """

    formula: str | None = None
    """The terms of the log rate, as for the GAM but without random effects. A smooth is a regression spline, with all
    its degrees of freedom. The default for claims is ``age + s(log(seniority), k=5)``."""
    spikes: Several[NonNegativeInt] = ()
    """The whole seniorities, or ages of lives, whose unit is fitted apart."""
    family: Literal["poisson", "quasipoisson"] = "poisson"
    """The law of the exits: "poisson"; or "quasipoisson", which estimates the dispersion."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[GlmKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> GamFit[AxesT]: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(term.kind in ("random", "fs", "departure") for term in self._written()):
            raise OptionError("glm.random_effects", 'A GLM has no random effects. Use the model "gam".')
        return self

    def estimate(self, data: Spells | Cells) -> GamFit:
        given = self._cut(data, self.spikes)
        ground = Ground(given, self.spikes, self._reference(), Sampling.of(data), steps=self._steps(data, given))
        cells = ground.cells.where(ground.smooth)
        names, interactions = self._covariate_terms(cells)
        terms = [self.formula] if self.formula else _default_terms(cells)
        formula = " + ".join(terms + self._constant_terms(names, cells) + interactions) or "1"
        main = ground.fit_surface(formula, [self.family], {"penalties": 0.0, "solver": by_statsmodels})
        return self._finish(data, ground, main)


def _default_terms(cells: Cells) -> list[str]:
    rows, intervals = axis_sizes(cells)
    terms = {}
    if rows > 1:
        terms[cells.axes.row] = cells.axes.row
    if intervals > 1:
        time = stretched_time(cells.axes)
        terms[cells.axes.time] = f"s({time}, k=5)" if intervals >= 10 else time
    return [terms[axis] for axis in cells.axes.grid if axis in terms]
