"""Fit one GAM with various covariates added, and measure what each addition gains."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from gamtables.analysis.diagnostics.additive import martingale_residuals
from gamtables.analysis.dispersion import dispersion_of_records
from gamtables.analysis.segmentation.shapes import shape_p_value
from gamtables.arrays import FloatArray, distinct, sum_by
from gamtables.errors import GamtablesError
from gamtables.estimators import grid
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.models.gam import Gam, GamFit
from gamtables.parallel import side_by_side
from gamtables.smoothing.specs import quote

Form = Literal["factor", "surface"]
Terms = tuple[tuple[str, Form], ...]

FORMS: tuple[Form, ...] = ("factor", "surface")

_THIN_EXITS = 5
_MANY_LEVELS = 30
_MOST_VALUES = 25


def with_term(others: Terms, name: str, form: Form) -> Terms:
    """In one order, so that a model is fitted once however it was reached."""
    return tuple(sorted((*others, (name, form))))


def kernel(cells: Cells, expected: FloatArray) -> float:
    """The part of the log-likelihood that does not depend on how finely the cells are cut."""
    return float((xlogy(cells.events, expected / cells.exposure) - expected).sum())


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, with the exits that it expects in its own cells, and its ``kernel`` there."""

    fit: GamFit
    expected: FloatArray
    kernel: float

    @classmethod
    def of(cls, fit: GamFit, cells: Cells) -> "Trial":
        expected = fit.expected_exits(cells)
        return cls(fit, expected, kernel(cells, expected))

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
            "age_spikes": tuple(base.age_spikes),
            "effects": "constant",
            "shrink": (),
        }
        if base.model.family == "auto":
            settled["family"] = "poisson"
        self.base = base.model.model_copy(update=settled)
        if isinstance(data, Lives) and self.base.calendar:
            data = data.by(self.base.calendar)
        self._given = data
        self.data = data.assign(**{name: _coarse(data.covariates[name]) for name in candidates})
        self._breaks = None
        if isinstance(data, Spells):
            self._breaks = grid.cut(data, [], self.base.breaks, base.spikes, fine=True).breaks.tolist()
        self.made: dict[Terms, Trial] = {}
        self._exits_by_value: dict[str, FloatArray] = {}
        self._pooled = self.cells(())

    def is_factor(self, name: str) -> bool:
        return self._given.covariates[name].is_factor

    def _exits(self, name: str) -> FloatArray:
        """The exits at each value of a candidate."""
        if name not in self._exits_by_value:
            data = self.data
            exits = data.events if isinstance(data, Cells) else data.event * data.weights
            self._exits_by_value[name] = sum_by(distinct(data.covariates[name].values)[1], exits, 0)
        return self._exits_by_value[name]

    def least_df(self, name: str) -> int:
        """The degrees of freedom that a test of the candidate has at least."""
        if self.is_factor(name) and not self._is_random(name):
            return len(self._exits(name)) - 1
        return 1

    def _is_random(self, name: str) -> bool:
        """A level with next to no exit has no rate of its own, and must lean on the others."""
        exits = self._exits(name)
        return len(exits) > 2 and (exits.min() < _THIN_EXITS or len(exits) > _MANY_LEVELS)

    def formula(self, terms: Terms) -> str:
        """A surface is the common one, plus smooth departures from it for each level."""
        added = []
        for name, form in terms:
            added += self._factor_terms(name, form) if self.is_factor(name) else self._number_terms(name, form)
        return " + ".join([self.base.formula or "1", *added])

    def _number_terms(self, name: str, form: Form) -> list[str]:
        word = quote(name)
        if form == "factor" or len(self._exits(name)) <= 4:
            return [word]
        axes = self.data.axes
        time = f"sqrt({axes.time})" if axes.starts_at_onset else axes.time
        return [f"s({word}, k=5)", f"ti({word}, {time}, k=(3, 4))"]

    def _factor_terms(self, name: str, form: Form) -> list[str]:
        word = quote(name)
        terms = [f's({word}, bs="re")' if self._is_random(name) else f"factor({word})"]
        if form == "surface":
            terms += self._departures(word)
        return terms

    def _departures(self, factor: str) -> list[str]:
        """The smooths by level, of those axes that have enough values."""
        cells = self._pooled
        rows = 0 if cells.row is None else len(distinct(cells.row)[0])
        times = len(distinct(cells.interval)[0])
        smooths = []
        if cells.axes.of_lives:
            if times >= 3:
                smooths.append(f"s(age, k={min(6, times)}, by={factor})")
            if rows >= 3:
                smooths.append(f"s(year, k={min(4, rows)}, by={factor})")
            return smooths
        if rows >= 3:
            smooths.append(f"s(age, k={min(5, rows)}, by={factor})")
        if times >= 3:
            smooths.append(f"s(log(seniority), k={min(8, times)}, by={factor})")
        if min(rows, times) >= 4:
            smooths.append(f"ti(age, sqrt(seniority), k=(3, 4), by={factor})")
        return smooths

    def model(self, terms: Terms, **changes: Any) -> Gam:
        options: dict[str, Any] = {**dict(self.base), "formula": self.formula(terms), **changes}
        return Gam(**options)

    def _on_cells(self, terms: Terms, **changes: Any) -> Gam:
        """Cells place no birthday."""
        return self.model(terms, breaks=None, family="poisson", age_spikes=(), **changes)

    def cells(self, terms: Terms, data: Spells | Cells | None = None) -> Cells:
        """All the data, or some of them, cut by the covariates of the base and of the ``terms``."""
        data = data or self.data
        names = dict.fromkeys([*self.base.columns(), *(name for name, _ in terms)])
        covariates = [name for name in names if name != data.axes.row]
        if isinstance(data, Spells):
            return data.cells(covariates, self._breaks)
        return data.where(data.exposure > 0).pooled([name for name in covariates if name in data.covariates])[0]

    def __getitem__(self, terms: Terms) -> Trial:
        if terms not in self.made:
            self.made[terms] = self._fitted(terms)
        return self.made[terms]

    def _fitted(self, terms: Terms) -> Trial:
        cells = self.cells(terms)
        return Trial.of(self._on_cells(terms).estimate(cells), cells)

    def prepare(self, wanted: Iterable[Terms]) -> None:
        """Make several fits side by side. One that fails raises its error when it is asked for."""
        missing = [terms for terms in dict.fromkeys(wanted) if terms not in self.made]
        with side_by_side(partial(self._fitted, terms) for terms in missing) as batch:
            for terms, pending in zip(missing, batch, strict=True):
                with suppress(GamtablesError):
                    self.made[terms] = pending.result()

    def shape_p_value(self, name: str, others: Terms, dispersion: float) -> float:
        """Whether a covariate needs more than a constant factor, beside some others."""
        terms = with_term(others, name, "factor")
        cells = self.cells(terms)
        return shape_p_value(cells, self[terms].expected, name, not self.is_factor(name), dispersion)

    def held_out(self, terms: Terms, training: Spells, left_out: Spells) -> tuple[Cells, FloatArray]:
        """The cells of the spells ``left_out``, and their exits as expected by a fit to the others.

        That fit has the penalties of the fit to all.
        """
        model = self._on_cells(terms, penalties=self[terms].fit.penalties or None)
        cells = self.cells(terms, left_out)
        return cells, model.estimate(self.cells(terms, training)).expected_exits(cells)

    def dispersion(self, terms: Terms) -> float:
        """That of the cells; or if it is larger, that of the lives which have several claims. Never under 1."""
        fit = self[terms].fit
        return float(np.nanmax([1.0, fit.scale, fit.dispersion, _dispersion_of_lives(fit, self.data)]))


def _dispersion_of_lives(fit: GamFit, data: Spells | Cells) -> float:
    """How much more the residuals vary by life than by spell; NaN unless some lives have several spells."""
    if not isinstance(data, Spells) or data.id is None:
        return math.nan
    if fit.domain.axes.of_lives and fit.domain.uses_row:  # the year changes along a spell
        return dispersion_of_records(data)
    lives = data.lives()
    if lives.max() + 1 >= len(data):
        return math.nan
    residuals = martingale_residuals(fit, data).to_numpy() * data.weights
    return float((sum_by(lives, residuals, 0) ** 2).sum() / (residuals**2).sum())


def _coarse(covariate: Covariate) -> Covariate:
    """A number with many values, at the means of narrow bands: a cell for each claim would be slow for nothing."""
    values = covariate.values
    if covariate.levels is not None or not np.isfinite(values).all() or len(distinct(values)[0]) <= _MOST_VALUES:
        return covariate
    cuts = np.unique(np.quantile(values, np.arange(1, _MOST_VALUES) / _MOST_VALUES))
    return Covariate(pd.Series(values, dtype=float).groupby(np.searchsorted(cuts, values)).transform("mean").to_numpy())
