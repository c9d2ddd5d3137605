"""What the GAM and the GLM share: their options, and the steps from data to a fit."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeInt

from gamtables.arrays import BoolArray, FloatArray
from gamtables.estimators import grid
from gamtables.estimators.gam import checks, formulas
from gamtables.estimators.gam.fit import GamFit
from gamtables.estimators.gam.hazard import Hazard
from gamtables.estimators.gam.part import Part
from gamtables.estimators.model import Model
from gamtables.estimators.reference_rates import Reference, ages_of
from gamtables.estimators.scope import Scope
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks
from gamtables.experience.spells import Spells
from gamtables.options import Several
from gamtables.smoothing.formula import TermSpec, parse, quote
from gamtables.smoothing.regression import Regression, regress
from gamtables.smoothing.residuals import dispersion
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


class PoissonRegression(Model):
    """A Poisson regression of the exits of each cell on a formula, with a log-exposure offset."""

    formula: str | None = None
    breaks: Breaks | None = None
    spikes: Several[NonNegativeInt] = ()
    reference: Table | LifeTable | None = None
    family: Literal["poisson", "quasipoisson"] = "poisson"

    def __init__(self, /, **options: Any) -> None:
        # Parsed here, where its error keeps its own type.
        if isinstance(options.get("formula"), str):
            parse(options["formula"])
        super().__init__(**options)

    @abstractmethod
    def default_terms(self, cells: Cells) -> list[str]:
        """The formula when none is given."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The arguments of ``regress`` for the main surface. Spikes are always fitted by REML."""

    def _written(self) -> tuple[TermSpec, ...]:
        return parse(self.formula or "1")

    def columns(self) -> list[str]:
        names = [*(name for spec in self._written() for name in spec.names), *self.covariates]
        return [name for name in dict.fromkeys(names) if name not in ("age", "seniority")]

    def pools(self, name: str) -> bool:
        return any(spec.kind == "random" and name in spec.names for spec in self._written())

    def estimate(self, data: Spells | Cells) -> GamFit:
        breaks = self.breaks
        if (
            isinstance(breaks, tuple) and self.reference is not None
        ):  # a wider cell would blur the reference's own shape
            breaks = tuple(merged(np.array(breaks), regular_breaks(breaks[0], breaks[-1])))
        given = grid.cut(data, self.columns(), breaks, self.spikes, fine=True)
        cells = given.where(given.exposure > 0)
        offset, reference, warnings = np.log(cells.exposure), None, []
        if self.reference is not None:
            reference = Reference(self.reference)
            warnings += reference.report(cells)
            offset += np.log(reference.rate(ages_of(cells), cells.seniority, cells.seniority + cells.width))

        spikes = grid.spike_cells(cells, self.spikes, warnings)
        rows = ~np.any([np.zeros(len(cells), dtype=bool), *spikes.values()], axis=0)
        smooth = cells.where(rows)
        formula = self._formula(smooth)
        specs = parse(formula)
        scale = 1.0 if self.family == "poisson" else None
        main, regression = self._part(None, formula, cells, rows, offset, scale)
        parts = [main]
        for spike, inside in spikes.items():
            formula = " + ".join(formulas.spike_terms(specs, cells.where(inside), main.scale)) or "1"
            parts.append(self._part(spike, formula, cells, inside, offset, main.scale)[0])

        spread, score = dispersion(smooth.events, regression.mean, regression.leverage)
        warnings += checks.confounded(regression) + checks.without_main_effect(specs)
        warnings += checks.wrong_dispersion(spread, score, smooth.events) if scale else []
        if cells.axes.time not in formulas.variables(specs, cells)[0]:  # a factor fits any spike by itself
            warnings += checks.undeclared_spikes(smooth, offset[rows], spread)
        if isinstance(data, Spells) and not cells.axes.of_lives:
            warnings += checks.coarse_durations(data)
            warnings += [message for spike in spikes for message in checks.piled_up(data, spike)]
        hazard = Hazard(parts, grid.with_spikes(cells.breaks, list(spikes)), reference, cells.axes)
        fit = GamFit(self, _scope(data, given, specs, reference), hazard, spread, None if scale else main.residual_df)
        fit.warnings += warnings
        fit.notes += regression.notes + checks.wide_first_cell(smooth)
        if isinstance(data, Spells) and data.age is not None and data.age.dtype.kind == "f":
            fit.notes.append("Ages were taken in completed years, which is also what age means in a prediction.")
        if len(cells) < len(given):
            fit.notes.append(f"{len(given) - len(cells):,} cells have no exposure, and no weight in the fit.")
        return fit

    def restore(self, scope: Scope, state: Mapping[str, Any]) -> GamFit:
        reference = None if self.reference is None else Reference(self.reference)
        hazard = Hazard([Part.restore(part) for part in state["parts"]], state["breaks"], reference, scope.axes)
        return GamFit(self, scope, hazard, state["dispersion"], state["df"])

    def _formula(self, cells: Cells) -> str:
        terms = [self.formula] if self.formula else self.default_terms(cells)
        written = {variable.name for spec in self._written() for variable in spec.variables} | {"age", "seniority"}
        grouping = {spec.by for spec in self._written()}
        for name in dict.fromkeys(self.covariates):
            if name not in written:
                terms.append(f"factor({quote(name)})" if name in grouping else formulas.covariate_term(name, cells))
        return " + ".join(terms) or "1"

    def _part(
        self, spike: int | None, formula: str, cells: Cells, rows: BoolArray, offset: FloatArray, scale: float | None
    ) -> tuple[Part, Regression]:
        specs, counts = parse(formula), cells.events[rows]
        sample = formulas.sample_of(specs, cells, rows)
        regression = regress(
            specs, sample, counts, offset[rows], scale=scale, **(self.settings() if spike is None else {})
        )
        return Part.of(spike, formula, regression, sample, counts), regression


def _scope(data: Spells | Cells, cells: Cells, specs: Sequence[TermSpec], reference: Reference | None) -> Scope:
    factors, numbers = formulas.variables(specs, cells)
    fixed = {name for spec in specs if spec.kind != "random" for name in spec.names}
    return Scope.of(
        cells,
        [name for name in factors if name in cells.covariates],
        [name for name in numbers if name in cells.covariates],
        optional=[name for name in factors if name in cells.covariates and name not in fixed],
        separate={spec.by for spec in specs if spec.by and spec.by in cells.covariates},
        source=data,
        uses_age=cells.axes.row in factors + numbers or (reference is not None and reference.uses_age),
    )
