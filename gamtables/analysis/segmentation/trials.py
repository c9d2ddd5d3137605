"""Fit one GAM with various covariates added, and measure what each addition gains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from gamtables.analysis.diagnostics.additive import martingale_residuals
from gamtables.analysis.segmentation.shapes import shape_p_value
from gamtables.arrays import FloatArray, distinct, sum_by
from gamtables.estimators import grid
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.models.gam import Gam, GamFit
from gamtables.smoothing.specs import quote

Form = Literal["factor", "surface"]
Terms = tuple[tuple[str, Form], ...]

_THIN_EXITS, _MANY_LEVELS, _MOST_VALUES = 5, 30, 25


def joined(others: Terms, name: str, form: Form) -> Terms:
    """In one order, so that a model is fitted once however it was reached."""
    return tuple(sorted((*others, (name, form))))


@dataclass(frozen=True, eq=False)
class Trial:
    """``kernel`` is the part of the log-likelihood that does not depend on how finely the cells are cut."""

    fit: GamFit
    kernel: float

    @classmethod
    def of(cls, fit: GamFit, cells: Cells) -> "Trial":
        expected = fit.expected_exits(cells)
        return cls(fit, float((xlogy(cells.events, expected / cells.exposure) - expected).sum()))

    def aic_gain(self, other: "Trial") -> float:
        return 2 * (self.kernel - other.kernel) - 2 * (self.fit.edf - other.fit.edf)

    def p_value(self, other: "Trial", dispersion: float, least_df: float) -> float:
        """Of the likelihood ratio to a simpler trial, over the dispersion."""
        df = max(self.fit.edf - other.fit.edf, least_df)
        return float(chdtrc(df, max(2 * (self.kernel - other.kernel), 0) / dispersion))


class Trials:
    """The fits of one base model on one set of data, each made once."""

    def __init__(self, data: Spells | Cells, base: GamFit, candidates: Sequence[str]) -> None:
        """Every trial keeps the formula and the spikes that the ``base`` settled on."""
        assert isinstance(base.model, Gam)
        settled = {
            "formula": base.formula,
            "covariates": (),
            "spikes": base.spikes,
            "effects": "constant",
            "shrink": (),
        }
        if base.model.family == "auto":
            settled["family"] = "poisson"
        self.base = base.model.model_copy(update=settled)
        self._given = data = data.by(self.base.calendar) if isinstance(data, Lives) and self.base.calendar else data
        self.data = data.assign(**{name: _coarse(name, data.covariates[name]) for name in candidates})
        self._breaks = None
        if isinstance(data, Spells):
            self._breaks = grid.cut(data, [], self.base.breaks, base.spikes, fine=True).breaks.tolist()
        self._made: dict[Terms, Trial] = {}

    def is_factor(self, name: str) -> bool:
        return self._given.covariates[name].is_factor

    def _exits(self, name: str) -> FloatArray:
        data = self.data
        exits = data.events if isinstance(data, Cells) else data.event * data.weights
        return sum_by(distinct(data.covariates[name].values)[1], exits, 0)

    def least_df(self, name: str) -> int:
        return len(self._exits(name)) - 1 if self.is_factor(name) and not self._is_random(name) else 1

    def _is_random(self, name: str) -> bool:
        """A level with next to no exit has no rate of its own, and must lean on the others."""
        exits = self._exits(name)
        return len(exits) > 2 and (exits.min() < _THIN_EXITS or len(exits) > _MANY_LEVELS)

    def formula(self, terms: Terms) -> str:
        """A surface is the common one, plus smooth departures from it for each level."""
        added = []
        for name, form in terms:
            word = quote(name)
            if not self.is_factor(name):
                smooth = form == "surface" and len(self._exits(name)) > 4
                added += (
                    [
                        f"s({word}, k=5)",
                        f"ti({word}, {'age' if self.data.axes.of_lives else 'sqrt(seniority)'}, k=(3, 4))",
                    ]
                    if smooth
                    else [word]
                )
                continue
            added.append(f's({word}, bs="re")' if self._is_random(name) else f"factor({word})")
            added += [f"{start}, by={word})" for start in self._departures()] * (form == "surface")
        return " + ".join([self.base.formula or "1", *added])

    def _departures(self) -> list[str]:
        cells = self.cells(())
        ages, steps = (0 if own is None else len(distinct(own)[0]) for own in (cells.row, cells.interval))
        if cells.axes.of_lives:
            return [
                f"s({name}, k={size}"
                for name, size in {"age": min(6, steps), "year": min(4, ages)}.items()
                if size >= 3
            ]
        smooths = {
            f"s(age, k={min(5, ages)}": ages >= 3,
            f"s(log(seniority), k={min(8, steps)}": steps >= 3,
            "ti(age, sqrt(seniority), k=(3, 4)": min(ages, steps) >= 4,
        }
        return [start for start, possible in smooths.items() if possible]

    def model(self, terms: Terms, **changes: Any) -> Gam:
        options: dict[str, Any] = {**dict(self.base), "formula": self.formula(terms), **changes}
        return Gam(**options)

    def cells(self, terms: Terms, data: Spells | Cells | None = None) -> Cells:
        data, names = data or self.data, list(dict.fromkeys([*self.base.columns(), *(name for name, _ in terms)]))
        names = [name for name in names if name != data.axes.row]
        return (
            data.cells(names, self._breaks)
            if isinstance(data, Spells)
            else data.where(data.exposure > 0).pooled(names)[0]
        )

    def __getitem__(self, terms: Terms) -> Trial:
        if terms not in self._made:
            cells = self.cells(terms)
            self._made[terms] = Trial.of(self.model(terms, breaks=None, family="poisson").estimate(cells), cells)
        return self._made[terms]

    def shape_p_value(self, name: str, others: Terms, dispersion: float) -> float:
        """Whether a covariate needs more than a constant factor, beside some others."""
        terms = joined(others, name, "factor")
        cells = self.cells(terms)
        return shape_p_value(cells, self[terms].fit.expected_exits(cells), name, not self.is_factor(name), dispersion)

    def held_out(self, terms: Terms, rest: Spells, part: Spells) -> float:
        """The kernel on ``part`` of a fit to the ``rest``, under the penalties of the fit to all."""
        model = self.model(terms, breaks=None, family="poisson", penalties=self[terms].fit.penalties or None)
        return Trial.of(model.estimate(self.cells(terms, rest)), self.cells(terms, part)).kernel

    def dispersion(self, terms: Terms) -> float:
        """That of the cells; or if it is larger, that of the lives which have several claims. Never under 1."""
        fit, data = self[terms].fit, self.data
        found = [1.0, fit.dispersion]
        if (
            isinstance(data, Spells)
            and data.id is not None
            and not (fit.domain.axes.of_lives and fit.domain.uses_row)
            and (lives := data.lives()).max() + 1 < len(data)
        ):
            residuals = martingale_residuals(fit, data).to_numpy() * data.weights
            found.append(float((sum_by(lives, residuals, 0) ** 2).sum() / (residuals**2).sum()))
        return float(np.nanmax(found))


def _coarse(name: str, covariate: Covariate) -> Covariate:
    """A number with many values, at the means of narrow bands: a cell for each claim would be slow for nothing."""
    if (
        covariate.levels is not None
        or not np.isfinite(values := covariate.values).all()
        or len(distinct(values)[0]) <= _MOST_VALUES
    ):
        return covariate
    cuts = np.unique(np.quantile(values, np.arange(1, _MOST_VALUES) / _MOST_VALUES))
    return Covariate(pd.Series(values, dtype=float).groupby(np.searchsorted(cuts, values)).transform("mean").to_numpy())
