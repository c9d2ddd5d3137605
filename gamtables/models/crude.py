"""Crude rates, cell by cell."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

import numpy as np
import pandas as pd
from pydantic import model_validator

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, ratio, sum_by
from gamtables.errors import DataError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals, Model
from gamtables.estimators.grid import cut, nearest_interval
from gamtables.estimators.groups import CurveGroups, Cuts
from gamtables.estimators.intervals import Bounds, gamma_bounds, linear_survival_bounds, quantile
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.piecewise import Integrand, PiecewiseFit, summing
from gamtables.estimators.posteriors import gamma_factors, generator_of, scaled_draws
from gamtables.estimators.registry import register
from gamtables.estimators.sampling import CellVariances, Sampling
from gamtables.estimators.steps import warnings_of_steps
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import OneOrMore, Several
from gamtables.units import TOLERANCE


class CrudeKeywords(ModelKeywords, total=False):
    """The options of ``Crude``, as a caller may give them."""

    age_bands: OneOrMore[float] | Iterable[Iterable[float]] | None
    breaks: Literal["whole", "fine"] | Iterable[float] | None
    estimator: Literal["rate", "hoem"]
    exposure: Literal["central", "planned"]


@register("crude")
class Crude(Model):
    """Exits over exposure in each cell, as a rate or as Hoem's probability.

    Example:
        >>> import gamtables as gt
        >>> cells = gt.Cells(pd.DataFrame({"seniority": [0, 1], "events": [30, 10], "exposure": [100, 50]}))
        >>> gt.models.Crude().fit(cells).predict(pd.DataFrame({"seniority": [0, 1]})).round(2).tolist()
        [0.3, 0.2]
    """

    covariates: Several[str] = ()
    """There are rates for each combination of these covariates."""
    age_bands: Cuts | None = None
    """The bands of age that each get their rates. ``[35, 45]`` cuts at those ages, ``[(20, 34), (35, 66)]`` names the
    first and last age of each band, and ``[]`` pools all ages. By default, each age has its rates."""
    breaks: Breaks | None = None
    """Where Spells are cut: a list of bounds, "whole" for whole units, which is the default, or "fine" for the GAM's
    grid."""
    estimator: Literal["rate", "hoem"] = "rate"
    """With "rate", exits over exposure is the rate, and has exact intervals. With "hoem", it is the probability of
    exit, and has binomial ones; above 1 it is capped, and flagged."""
    exposure: Literal["central", "planned"] = "central"
    """For Hoem's estimator. "central" exposure stops at the exit. "planned" goes on to the end of the cell, or to the
    ``planned_exit`` if that comes first; ``read_claims`` sets that column to the end of the window."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[CrudeKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "CrudeFit[AxesT]": ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.exposure == "planned" and self.estimator != "hoem":
            raise OptionError(
                "crude.planned_needs_hoem", 'exposure="planned" gives a probability, not a rate. Add estimator="hoem".'
            )
        return self

    def estimate(self, data: Spells | Cells) -> "CrudeFit":
        given = cut(data, self.columns(), self.breaks)
        cells = given.where(given.exposure > 0)
        coordinates = () if self.age_bands == () else None
        domain = FitDomain.of(given, self.columns(), separate=self.columns(), source=data, coordinates=coordinates)
        groups, group = CurveGroups.of(domain.axes, domain.profiles_of(cells), self.columns(), self.age_bands)
        shape = (len(groups), len(cells.breaks) - 1)

        def table(group: IntArray, interval: IntArray, values: FloatArray) -> FloatArray:
            return sum_by(group * shape[1] + interval, values, shape[0] * shape[1]).reshape(shape)

        events = table(group, cells.interval, cells.events)
        exposure = table(group, cells.interval, cells.exposure)
        if self.exposure == "planned":
            if isinstance(data, Cells):
                raise DataError(
                    "crude.planned_needs_spells",
                    'exposure="planned" needs individual records. Give it Spells, not Cells.',
                )
            if isinstance(data, Lives):
                longer = data.cells(self.columns(), cells.breaks, "planned")
                exposure = table(groups.locate(domain.profiles_of(longer))[0], longer.interval, longer.exposure)
            else:
                exiting, interval, extra = _exposure_after_exit(data, cells.breaks)
                exposure += table(groups.locate(domain.profiles_of(exiting))[0], interval, extra)
        sampling = Sampling.of(data)
        exit_weights = None
        if not sampling.is_plain:
            central = table(group, cells.interval, cells.exposure)
            mean = ratio(events, central)[group, cells.interval] * cells.exposure
            weights = _weights_of_exits(CellVariances(sampling, cells), groups.segment[group], mean)
            exit_weights = ratio(table(group, cells.interval, weights * cells.exposure), central)
        fit: CrudeFit = CrudeFit(self, domain, groups, cells.breaks, events, exposure, exit_weights)
        fit.warnings += sampling.warnings()
        fit.notes += sampling.notes()
        if self.estimator == "rate":
            fit.warnings += warnings_of_steps(data, cells)
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "CrudeFit":
        groups = CurveGroups.restore(state["groups"], domain.axes)
        return CrudeFit(
            self, domain, groups, state["breaks"], state["events"], state["exposure"], state.get("exit_weights")
        )


def _weights_of_exits(variances: CellVariances, segment: IntArray, mean: FloatArray) -> FloatArray:
    """The variance of each cell's exits over their ``mean``, with its share of the covariances between cells."""
    weights = variances.weights.copy()
    for code in np.unique(segment):
        rows = segment == code
        weights[rows] *= variances.recurrence(rows, mean[rows])
    return weights


def _exposure_after_exit(spells: Spells, breaks: FloatArray) -> tuple[Spells, IntArray, FloatArray]:
    """The spells that exit within the breaks, the interval of each, and the exposure that it would still have had."""
    inside = (spells.exit > breaks[0] + TOLERANCE) & (spells.exit <= breaks[-1] + TOLERANCE)
    exiting = spells.where(spells.event & inside)
    interval = np.searchsorted(breaks + TOLERANCE, exiting.exit) - 1
    planned = breaks[interval + 1]
    if exiting.planned_exit is not None:
        planned = np.minimum(planned, exiting.planned_exit)
    return exiting, interval, np.maximum(planned - exiting.exit, 0) * exiting.weights


def _filled_ratios(groups: CurveGroups, events: FloatArray, exposure: FloatArray) -> FloatArray:
    """Exits over exposure. A cell with no exposure takes that of its whole segment, in the nearest interval seen."""
    ratios = ratio(events, exposure)
    for segment in range(len(groups.segments)):
        rows = groups.segment == segment
        seen = np.flatnonzero(exposure[rows].any(axis=0))
        nearest = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, np.arange(events.shape[1]))]
        pooled = events[rows].sum(axis=0)[nearest] / exposure[rows].sum(axis=0)[nearest]
        ratios[rows] = np.where(exposure[rows] > 0, ratios[rows], pooled)
    return ratios


class CrudeFit(PiecewiseFit[AxesT]):
    """Crude rates. ``edf`` counts the cells with exposure.

    A cell with none is flagged, and takes the rate of all ages together at the nearest seniority that has one. For
    lives, it takes that of all years together at the nearest age.
    """

    _hooks = ("posterior_hazards",)

    model: Crude

    def __init__(
        self,
        model: Crude,
        domain: FitDomain,
        groups: CurveGroups,
        breaks: FloatArray,
        events: FloatArray,
        exposure: FloatArray,
        exit_weights: FloatArray | None = None,
    ) -> None:
        """``exit_weights`` is what one exit weighs in each cell, unless the exits are counts of independent lives."""
        super().__init__(model, domain, float(np.count_nonzero(exposure)))
        self.breaks = breaks
        self._groups = groups
        self._events = events
        self._exposure = exposure
        self._exit_weights = exit_weights
        self._crude = _filled_ratios(groups, events, exposure)
        self._rates = self._crude
        self._capped = np.zeros(events.shape, dtype=bool)
        if model.estimator == "hoem":
            self._take_as_probabilities()

    def _take_as_probabilities(self) -> None:
        """Hoem's estimator."""
        widths = np.diff(self.breaks)
        q = self._crude * widths
        with np.errstate(divide="ignore"):
            self._rates = -np.log1p(-np.minimum(q, 1)) / widths
        self._capped = q > 1 + TOLERANCE
        if capped := int((self._capped & (self._exposure > 0)).sum()):
            self.warnings.append(
                Message(
                    "fit.hoem_capped",
                    "Hoem's probability exceeds 1 in {count:,} cell. It is capped there, and survival falls to 0. "
                    'Use exposure="planned", finer breaks= or age_bands=.',
                    "Hoem's probability exceeds 1 in {count:,} cells. It is capped there, and survival falls to 0. "
                    'Use exposure="planned", finer breaks= or age_bands=.',
                    count=capped,
                )
            )

    def _lookup(self, table: AnyArray, profiles: pd.DataFrame, breaks: FloatArray) -> AnyArray:
        return table[self._groups.locate(profiles)[0]][:, nearest_interval(self.breaks, breaks)[0]]

    def _unseen(self, profiles: pd.DataFrame, breaks: FloatArray) -> BoolArray:
        empty = self._lookup(self._exposure == 0, profiles, breaks)
        return empty | self._groups.locate(profiles)[1][:, None] | nearest_interval(self.breaks, breaks)[1]

    def _summed(self, table: AnyArray) -> Integrand:
        return summing(partial(self._lookup, table))

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._lookup(self._rates, profiles, breaks)

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        finite = np.where(np.isinf(self._rates), self._crude, self._rates)
        return self.integrate(profiles, lower, upper, self._summed(finite))

    def _where_seen(self, table: FloatArray, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return np.where(self._unseen(profiles, breaks), 0, self._lookup(table, profiles, breaks))

    def _largest(
        self, table: FloatArray, profiles: pd.DataFrame, breaks: FloatArray, overlap: FloatArray
    ) -> FloatArray:
        return np.asarray((self._lookup(table, profiles, breaks) * overlap).max(axis=1))

    def _reaches_unseen(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self.integrate(profiles, lower, upper, summing(self._unseen)) > 0

    def _rates_of_one_exit(self) -> FloatArray:
        return ratio(np.ones(self._events.shape) if self._exit_weights is None else self._exit_weights, self._exposure)

    def _variances(self) -> FloatArray:
        """Of the rate of each cell with exposure."""
        variances = self._crude * self._rates_of_one_exit()
        if self.model.estimator == "rate":
            return variances
        # The variance of log(1 - q) is q / ((1 - q) N), where N is the exposure in widths of the cell.
        return np.where(np.isinf(self._rates), 0, ratio(variances, 1 - self._crude * np.diff(self.breaks)))

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The rate of each cell is drawn apart. One with no exit, or no exposure, keeps its rate."""
        groups, variances = self._groups.locate(profiles)[0], self._variances()

        def factors(row: int) -> FloatArray:
            group = groups[row]
            return gamma_factors(self._rates[group], variances[group], generator_of(seed, group), draws)

        return scaled_draws(self, profiles, bounds, self.breaks, factors)

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        """From the cells with exposure; where there are others, any further hazard is possible."""
        span = (profiles, lower, upper)

        def known(table: FloatArray, power: int = 1) -> FloatArray:
            return self.integrate(*span, summing(partial(self._where_seen, table), power))

        variance = known(self._variances(), 2)
        if self.model.estimator == "rate":
            largest = self.integrate(*span, partial(self._largest, self._rates_of_one_exit()))
            low, high = gamma_bounds(known(self._rates), variance, largest, level)
        else:
            integral = known(np.where(np.isinf(self._rates), 0, self._rates))
            low, high = linear_survival_bounds(integral, np.sqrt(variance), quantile(level))
            high[np.isinf(self.hazard_integral(*span))] = np.inf
        return low, np.where(self._reaches_unseen(*span), np.inf, high)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._reaches_unseen(profiles, lower, upper) | self.domain.out_of_range(profiles, lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self.integrate(profiles, lower, upper, self._summed(self._capped)) > 0

    def state(self) -> dict[str, Any]:
        return {
            "groups": self._groups.state(),
            "breaks": self.breaks,
            "events": self._events,
            "exposure": self._exposure,
            "exit_weights": self._exit_weights,
        }
