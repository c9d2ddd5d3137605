"""``Gam``: the options of the GAM, and the steps from data to a fit."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from gamtables.arrays import BoolArray, FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.gam import checks, formulas, grid
from gamtables.estimators.gam.fit import GamFit
from gamtables.estimators.gam.hazard import Hazard
from gamtables.estimators.gam.part import Part
from gamtables.estimators.model import Model
from gamtables.estimators.reference import Reference
from gamtables.estimators.registry import register
from gamtables.estimators.scope import Scope
from gamtables.experience.breaks import checked_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.options import Several
from gamtables.smoothing.formula import TermSpec, parse
from gamtables.smoothing.regression import Regression, regress
from gamtables.smoothing.residuals import dispersion
from gamtables.tables.table import Table
from gamtables.units import TOLERANCE

Method = Annotated[Literal["REML", "AIC", "GCV"], BeforeValidator(lambda name: str(name).upper())]


@register("gam")
class Gam(Model):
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
    """

    formula: str | None = None
    breaks: Several[float] | None = None
    spikes: Several[NonNegativeInt] = ()
    reference: Table | None = None
    family: Literal["poisson", "quasipoisson"] = "poisson"
    method: Method = "REML"
    penalties: NonNegativeFloat | dict[str, NonNegativeFloat] | tuple[NonNegativeFloat, ...] | None = None
    max_iterations: PositiveInt = 200

    def __init__(self, /, **options: Any) -> None:
        # Parsed here, where its error keeps its own type.
        if isinstance(options.get("formula"), str):
            parse(options["formula"])
        super().__init__(**options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.breaks is not None:
            checked_breaks(self.breaks)
        if self.family == "quasipoisson" and self.method == "AIC":
            raise ValueError('A quasi-Poisson model has no AIC to minimise. Use method="REML" or "GCV".')
        return self

    def _written(self) -> tuple[TermSpec, ...]:
        return parse(self.formula or "1")

    def columns(self) -> list[str]:
        names = [*(name for spec in self._written() for name in spec.names), *self.covariates]
        return [name for name in dict.fromkeys(names) if name not in ("age", "seniority")]

    def estimate(self, data: Spells | Cells) -> GamFit:
        given = self._cells(data)
        cells = given.where(given.exposure > 0)
        offset, reference, warnings = np.log(cells.exposure), None, []
        if self.reference is not None:
            reference = Reference(self.reference)
            warnings += reference.report(cells)
            age = np.zeros(len(cells)) if cells.age is None else cells.age
            offset += np.log(reference.rate(age, cells.seniority, cells.seniority + cells.width))

        spikes = self._spikes(cells, warnings)
        rows = ~np.any([np.zeros(len(cells), dtype=bool), *spikes.values()], axis=0)
        smooth = cells.where(rows)
        if not smooth.events.any():
            raise DataError("Every exit lies in a spike, which leaves nothing to smooth. Declare fewer spikes.")
        formula = self._formula(smooth)
        specs = parse(formula)
        scale = 1.0 if self.family == "poisson" else None
        main, regression = self._part(None, formula, cells, rows, offset, scale)
        parts = [main]
        for spike, inside in spikes.items():
            formula = " + ".join(formulas.spike_terms(specs, cells.where(inside))) or "1"
            parts.append(self._part(spike, formula, cells, inside, offset, main.scale)[0])

        spread, score = dispersion(smooth.events, regression.mean, regression.leverage)
        warnings += checks.confounded(regression)
        warnings += checks.overdispersion(spread, score) if scale else []
        if "seniority" not in formulas.variables(specs, cells)[0]:  # a factor fits any spike by itself
            warnings += checks.undeclared_spikes(smooth, offset[rows], spread)
        if isinstance(data, Spells):
            warnings += checks.coarse_durations(data)
            warnings += [message for spike in spikes for message in checks.piled_up(data, spike)]
        hazard = Hazard(parts, grid.with_spikes(cells.breaks, list(spikes)), reference)
        fit = GamFit(self, _scope(given, specs, reference), hazard, spread, None if scale else main.residual_df)
        fit.warnings += warnings
        fit.notes += regression.notes
        if len(cells) < len(given):
            fit.notes.append(f"{len(given) - len(cells):,} cells have no exposure, and no weight in the fit.")
        return fit

    def restore(self, scope: Scope, state: Mapping[str, Any]) -> GamFit:
        reference = None if self.reference is None else Reference(self.reference)
        hazard = Hazard([Part.restore(part) for part in state["parts"]], state["breaks"], reference)
        return GamFit(self, scope, hazard, state["dispersion"], state["df"])

    def _cells(self, data: Spells | Cells) -> Cells:
        if isinstance(data, Spells):
            breaks = grid.default_breaks(data) if self.breaks is None else checked_breaks(self.breaks)
            return data.cells(by=self.columns(), breaks=grid.with_spikes(breaks, self.spikes))
        if self.breaks is not None:
            raise OptionError("Cells are used as they are, and breaks= cuts Spells. Drop it, or fit the Spells.")
        return data

    def _formula(self, cells: Cells) -> str:
        terms = [self.formula] if self.formula else formulas.default_terms(cells)
        written = {name for spec in self._written() for name in spec.names}
        terms += [formulas.covariate_term(name, cells) for name in self.columns() if name not in written]
        return " + ".join(terms) or "1"

    def _spikes(self, cells: Cells, warnings: list[str]) -> dict[int, BoolArray]:
        """The cells of each spike that can be fitted apart."""
        lower, upper = cells.seniority + TOLERANCE, cells.seniority + cells.width - TOLERANCE
        spikes = {}
        for spike in sorted(set(self.spikes)):
            if spike >= cells.breaks[-1]:
                raise OptionError(
                    f"spikes=[{spike}] is the {cells.unit} from {spike} to {spike + 1}, and the data stop at "
                    f"{cells.breaks[-1]:g}. Name a spike by its start."
                )
            inside = (lower < spike + 1) & (upper > spike)
            if (lower[inside] < spike).any() or (upper[inside] > spike + 1).any():
                raise OptionError(f"The spike at {spike} is part of wider cells. Cut them at {spike} and {spike + 1}.")
            if cells.events[inside].any():
                spikes[spike] = inside
            else:
                warnings.append(
                    f"No exit is observed in {cells.unit} {spike}, so it cannot be fitted apart. "
                    "It follows the smooth, and the table has no spike there."
                )
        return spikes

    def _part(
        self, spike: int | None, formula: str, cells: Cells, rows: BoolArray, offset: FloatArray, scale: float | None
    ) -> tuple[Part, Regression]:
        specs, counts = parse(formula), cells.events[rows]
        sample = formulas.sample_of(specs, cells, rows)
        regression = regress(
            specs,
            sample,
            counts,
            offset[rows],
            method=self.method if spike is None else "REML",
            scale=scale,
            penalties=self.penalties if spike is None else None,
            max_iterations=self.max_iterations,
        )
        return Part.of(spike, formula, regression, sample, counts), regression


def _scope(cells: Cells, specs: Sequence[TermSpec], reference: Reference | None) -> Scope:
    factors, numbers = formulas.variables(specs, cells)
    fixed = {name for spec in specs if spec.kind != "random" for name in spec.names}
    return Scope.of(
        cells,
        [name for name in factors if name in cells.covariates],
        [name for name in numbers if name in cells.covariates],
        optional=[name for name in factors if name in cells.covariates and name not in fixed],
        uses_age="age" in factors + numbers or (reference is not None and reference.uses_age),
    )
