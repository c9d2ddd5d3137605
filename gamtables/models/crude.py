"""Crude rates, cell by cell."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, ratio, sum_by
from gamtables.errors import DataError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Model
from gamtables.estimators.grid import cut, nearest_interval
from gamtables.estimators.groups import CurveGroups, Cuts
from gamtables.estimators.intervals import Bounds, gamma_bounds, linear_survival_bounds, quantile
from gamtables.estimators.piecewise import Integrand, PiecewiseFit, summing
from gamtables.estimators.registry import register
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE


@register("crude")
class Crude(Model):
    """Exits over exposure in each cell, as a rate or as Hoem's probability.

    Args:
        covariates: There are rates for each of their combinations.
        age_bands: The ages at which bands start, or (first, last) pairs. Empty pools all ages.
        breaks: Where Spells are cut; whole units by default.
        estimator: "rate" takes exits over exposure as the rate, with exact intervals; "hoem" as the
            probability of exit, with binomial ones.
        exposure: For Hoem's estimator. "central" stops at the exit; "planned" goes on to the end of the cell, or
            to the planned exit if that comes first.
    """

    age_bands: Cuts | None = None
    breaks: Breaks | None = None
    estimator: Literal["rate", "hoem"] = "rate"
    exposure: Literal["central", "planned"] = "central"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.exposure == "planned" and self.estimator != "hoem":
            raise ValueError('exposure="planned" gives a probability, not a rate. Add estimator="hoem".')
        return self

    def estimate(self, data: Spells | Cells) -> "CrudeFit":
        given = cut(data, self.columns(), self.breaks)
        cells, domain = (
            given.where(given.exposure > 0),
            FitDomain.of(
                given,
                self.columns(),
                separate=self.columns(),
                source=data,
                coordinates=() if self.age_bands == () else None,
            ),
        )
        groups, group = CurveGroups.of(domain.axes, domain.profiles_of(cells), self.columns(), self.age_bands)
        shape = (len(groups), len(cells.breaks) - 1)

        def table(group: IntArray, interval: IntArray, values: FloatArray) -> FloatArray:
            return sum_by(group * shape[1] + interval, values, shape[0] * shape[1]).reshape(shape)

        events, exposure = (table(group, cells.interval, values) for values in (cells.events, cells.exposure))
        if self.exposure == "planned" and isinstance(data, Cells):
            raise DataError('exposure="planned" needs individual records. Give it Spells, not Cells.')
        if self.exposure == "planned" and isinstance(data, Lives):
            longer = data.cells(self.columns(), cells.breaks, "planned")
            exposure = table(groups.locate(domain.profiles_of(longer))[0], longer.interval, longer.exposure)
        elif self.exposure == "planned" and isinstance(data, Spells):
            breaks = cells.breaks
            exiting = data.where(
                data.event & (data.exit > breaks[0] + TOLERANCE) & (data.exit <= breaks[-1] + TOLERANCE)
            )
            interval = np.searchsorted(breaks + TOLERANCE, exiting.exit) - 1
            planned = np.minimum(breaks[interval + 1], np.inf if exiting.planned_exit is None else exiting.planned_exit)
            extra = np.maximum(planned - exiting.exit, 0) * exiting.weights
            exposure += table(groups.locate(domain.profiles_of(exiting))[0], interval, extra)
        return CrudeFit(self, domain, groups, cells.breaks, events, exposure)

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "CrudeFit":
        return CrudeFit(
            self,
            domain,
            CurveGroups.restore(state["groups"], domain.axes),
            state["breaks"],
            state["events"],
            state["exposure"],
        )


class CrudeFit(PiecewiseFit):
    """Crude rates. ``edf`` counts the cells with exposure.

    A cell with none is flagged, and takes the rate of all ages together at the nearest seniority that has one.
    """

    model: Crude

    def __init__(
        self,
        model: Crude,
        domain: FitDomain,
        groups: CurveGroups,
        breaks: FloatArray,
        events: FloatArray,
        exposure: FloatArray,
    ) -> None:
        super().__init__(model, domain, float(np.count_nonzero(exposure)))
        self.breaks, self._groups, self._events, self._exposure = breaks, groups, events, exposure
        self._crude = ratio(events, exposure)
        for segment in range(len(groups.segments)):
            own = groups.segment == segment
            seen = np.flatnonzero(exposure[own].any(axis=0))
            nearest = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, np.arange(events.shape[1]))]
            pooled = events[own].sum(axis=0)[nearest] / exposure[own].sum(axis=0)[nearest]
            self._crude[own] = np.where(exposure[own] > 0, self._crude[own], pooled)
        self._rates, self._capped = self._crude, np.zeros(events.shape, dtype=bool)
        if model.estimator == "hoem":
            q = self._crude * np.diff(breaks)
            with np.errstate(divide="ignore"):
                self._rates, self._capped = -np.log1p(-np.minimum(q, 1)) / np.diff(breaks), q > 1 + TOLERANCE
            if (self._capped & (exposure > 0)).any():
                self.warnings.append(
                    f"Hoem's probability exceeds 1 in {int((self._capped & (exposure > 0)).sum()):,} cells. It is "
                    'capped there, and survival falls to 0. Use exposure="planned", finer breaks= or age_bands=.'
                )

    def _lookup(self, table: AnyArray, profiles: pd.DataFrame, breaks: FloatArray) -> AnyArray:
        return table[self._groups.locate(profiles)[0]][:, nearest_interval(self.breaks, breaks)[0]]

    def _unseen(self, profiles: pd.DataFrame, breaks: FloatArray) -> BoolArray:
        empty = self._lookup(self._exposure == 0, profiles, breaks)
        return empty | self._groups.locate(profiles)[1][:, None] | nearest_interval(self.breaks, breaks)[1]

    def _summed(self, table: AnyArray, power: int = 1) -> Integrand:
        return summing(partial(self._lookup, table), power)

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._lookup(self._rates, profiles, breaks)

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(
            profiles, lower, upper, self._summed(np.where(np.isinf(self._rates), self._crude, self._rates))
        )

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        """From the cells with exposure; where there are others, any further hazard is possible."""
        span, seen = (profiles, lower, upper), self._exposure > 0
        weight = np.where(seen, ratio(np.ones(seen.shape), self._exposure), 0)

        def known(table: FloatArray, power: int = 1) -> FloatArray:
            return self.integrate(
                *span, summing(lambda *at: np.where(self._unseen(*at), 0, self._lookup(table, *at)), power)
            )

        if self.model.estimator == "rate":
            largest = self.integrate(*span, lambda *at: (self._lookup(weight, *at[:2]) * at[2]).max(axis=1))
            low, high = gamma_bounds(known(self._rates), known(self._rates * weight, 2), largest, level)
        else:
            # The variance of log(1 - q) is q / ((1 - q) N), where N is the exposure in widths of the cell.
            certain, widths = np.isinf(self._rates), np.diff(self.breaks)
            variance = np.where(certain, 0, ratio(self._crude * weight, 1 - self._crude * widths))
            low, high = linear_survival_bounds(
                known(np.where(certain, 0, self._rates)), np.sqrt(known(variance, 2)), quantile(level)
            )
            high[np.isinf(self.hazard_integral(*span))] = np.inf
        return low, np.where(self.integrate(*span, summing(self._unseen)) > 0, np.inf, high)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return (self.integrate(profiles, lower, upper, summing(self._unseen)) > 0) | self.domain.out_of_range(
            profiles, lower, upper
        )

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self.integrate(profiles, lower, upper, self._summed(self._capped)) > 0

    def state(self) -> dict[str, Any]:
        return {
            "groups": self._groups.state(),
            "breaks": self.breaks,
            "events": self._events,
            "exposure": self._exposure,
        }
