"""``calendar_trend``: how the exits of each cause move over the calendar, against what a fit expects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, stdtr, stdtrit

from gamtables.analysis.counting import checked_data
from gamtables.analysis.wording import ALL
from gamtables.arrays import FloatArray, IntArray, combine, distinct, ratio, sum_by
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.causes import CauseFits
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import checked_level
from gamtables.estimators.sampling import Sampling
from gamtables.estimators.scoring import grid_for
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.plausibility import trends
from gamtables.tables.frames import check_choice

_QUARTER = "quarter of the spell"  # not a message
_CAUSE = "cause of the exit"  # not a message
_FEWEST_QUARTERS, _FEWEST_EXITS = 4, 10
_AGE_BAND = 10
_STEEPEST = 3.0  # of the log rate, in a year
_MOST_PASSES = 50


@dataclass(frozen=True, eq=False, repr=False)
class CalendarTrend(Result):
    """What ``calendar_trend`` returns."""

    changes: pd.DataFrame
    """By cause: its ``exits``, the ``yearly_change`` of its rate with its ``lower`` and ``upper`` bounds, and the
    ``p_value``. A cause with under 10 exits has no trend."""
    periods: pd.DataFrame
    """What ``to_frame`` gives."""
    findings: list[Message]
    """The trends that are large and significant."""
    level: float

    def to_frame(self) -> pd.DataFrame:
        """By cause and period: the actual exits, those expected with no trend, and their ratio with its bounds."""
        return self.periods.copy()

    def heading(self) -> Message:
        return Message("trend.heading", "Yearly change of the exit rates over the calendar")

    def _shown(self) -> pd.DataFrame:
        return self.changes


def calendar_trend(
    experience: Fit | CauseFits, spells: Spells, periods: Literal["year", "quarter"] = "year", level: float = 0.95
) -> CalendarTrend:
    """Measure the calendar trend of the exits of each cause, and warn of one that is large and significant.

    Periods are compared at equal seniority, age and covariates of the fit, so a change in that mix is no trend. A fit
    that has a term in ``year`` already expects a trend: what is measured is then what it leaves.

    Args:
        experience: A fit of claims by any model, or the fits of ``fit_causes``.
        spells: Claims that were read from dates, over four quarters or more. Amounts are left out: each counts once.
        periods: Whether the ratios are by "year" or by "quarter". The trend is fitted on quarters either way.
        level: Of the confidence intervals.

    Returns:
        The ``changes`` of each cause and of all exits, their ratios by period, and the ``findings``.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(2000).spells()
        >>> trend = gt.calendar_trend(gt.fit("cox", spells), spells)
        >>> trend.changes.index.tolist(), trend.findings
        (['recovery', 'invalidity', 'death', 'all'], [])
    """
    check_choice("periods", periods, ("year", "quarter"))
    level = checked_level(level)
    _check(experience, spells)
    if spells.weights_are_amounts:
        spells = spells.weighted(None)
    weight = Sampling.of(spells).weight
    pieces = spells.by_period("quarter", _QUARTER)
    quarters = pd.PeriodIndex(pieces.covariates[_QUARTER].levels, freq="Q")
    if len(quarters) < _FEWEST_QUARTERS:
        raise DataError(
            "trend.too_short",
            "The claims are observed over {count} quarter, and a trend needs {fewest}. Widen the window.",
            "The claims are observed over {count} quarters, and a trend needs {fewest}. Widen the window.",
            count=len(quarters),
            fewest=_FEWEST_QUARTERS,
        )
    labels = (quarters if periods == "quarter" else quarters.year).astype(str)
    exits = dict(_exits_by_cause(experience, pieces))
    changes = {cause: of_cause.change(weight, level) for cause, of_cause in exits.items()}
    ratios = {cause: of_cause.ratios(labels, weight, level) for cause, of_cause in exits.items()}
    findings = _findings(changes, quarters)
    for finding in findings:
        warn(finding)
    index = pd.Index(list(changes), dtype=object, name="cause")
    by_period = pd.concat(ratios.values(), keys=index, names=["cause", "period"])
    return CalendarTrend(pd.DataFrame(changes.values(), index), by_period, findings, level)


def _check(experience: object, spells: Spells) -> None:
    if not isinstance(experience, Fit | CauseFits):
        raise OptionError(
            "trend.not_a_fit",
            "calendar_trend takes a fit or the fits of fit_causes(), not {kind}.",
            kind=type(experience).__name__,
        )
    checked_data(spells, "calendar_trend", individual=True)
    if spells.axes.of_lives:
        raise OptionError(
            "trend.of_lives", "calendar_trend is for claims. For lives, validate() gives the exits by calendar year."
        )
    if spells.onset is None:
        raise DataError(
            "trend.no_dates", "A calendar trend needs the dates of the claims. Read them with read_claims()."
        )


class _Change(NamedTuple):
    exits: float
    yearly_change: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True, eq=False)
class _Exits:
    """Of one cause, by quarter and by stratum. Each stratum has a level of its own, which the data set."""

    stratum: IntArray
    quarter: IntArray
    actual: FloatArray
    base: FloatArray
    """What the fit expects, up to that level."""

    @classmethod
    def of(cls, cells: Cells, fit: Fit, actual: FloatArray, base: FloatArray) -> "_Exits":
        """The strata are the intervals of seniority, the bands of age and the levels of the fit's factors."""
        keys = [cells.interval, cells.row_or_zeros // _AGE_BAND]
        keys += [cells.covariates[name].values for name in fit.domain.required if name in fit.domain.levels]
        coded = [distinct(key, sort=False) for key in keys]
        stratum = combine([codes for _, codes in coded], [len(values) for values, _ in coded], len(cells))[0]
        quarter = cells.covariates[_QUARTER].values
        place, parts = combine([stratum, quarter], [int(stratum.max()) + 1, int(quarter.max()) + 1], len(cells))
        # Where a fit expects no exit at all, the exposure compares the periods.
        return cls(parts[0], parts[1], sum_by(place, actual, 0), sum_by(place, base + 1e-12 * cells.exposure, 0))

    def _expected(self, slope: float) -> FloatArray:
        """Under a yearly ``slope`` of the log rate, with the exits of each stratum as they are."""
        base = self.base * np.exp(slope * (self.quarter - self.quarter.mean()) / 4)
        levels = ratio(sum_by(self.stratum, self.actual, 0), sum_by(self.stratum, base, 0))
        return np.asarray(base * levels[self.stratum])

    def _slope(self) -> tuple[float, float]:
        """That of highest likelihood, by Newton's method; and its information."""
        years = self.quarter / 4
        slope = information = 0.0
        for _ in range(_MOST_PASSES):
            expected = self._expected(slope)
            means = ratio(sum_by(self.stratum, expected * years, 0), sum_by(self.stratum, expected, 0))
            information = float(expected @ (years - means[self.stratum]) ** 2)
            step = float((self.actual - expected) @ years) / max(information, 1e-12)
            slope = float(np.clip(slope + np.clip(step, -0.2, 0.2), -_STEEPEST, _STEEPEST))
            if abs(step) < 1e-9:
                break
        return slope, information

    def change(self, weight: float, level: float) -> _Change:
        """The variance allows for quarters that stray from the trend by more than chance, as seasons make them."""
        exits = float(self.actual.sum())
        slope, information = self._slope()
        actual, expected = (sum_by(self.quarter, values, 0) for values in (self.actual, self._expected(slope)))
        df = np.count_nonzero(expected) - 2
        if exits < _FEWEST_EXITS or information < 1e-9 or df < 1:
            return _Change(exits)
        dispersion = max(float(ratio((actual - expected) ** 2, expected).sum()) / df, weight)
        error = np.sqrt(dispersion / information)
        margin = stdtrit(df, (1 + level) / 2) * error
        bounds = np.expm1(np.minimum([slope, slope - margin, slope + margin], 700))
        return _Change(exits, bounds[0], bounds[1], bounds[2], 2 * stdtr(df, -abs(slope) / error))

    def ratios(self, labels: "pd.Index[str]", weight: float, level: float) -> pd.DataFrame:
        """With Poisson's exact bounds. ``labels`` name the period of each quarter."""
        columns = {"actual": self.actual, "expected": self._expected(0)}
        frame = pd.DataFrame(columns).groupby(labels[self.quarter].to_numpy()).sum()
        counts = frame["actual"].to_numpy() / weight
        expected = frame["expected"].where(frame["expected"] > 0) / weight
        lower = np.where(counts > 0, gammaincinv(counts + 1e-12, (1 - level) / 2), 0)
        upper = gammaincinv(counts + 1, (1 + level) / 2)
        return frame.assign(ratio=counts / expected, lower=lower / expected, upper=upper / expected)


def _exits_by_cause(experience: Fit | CauseFits, pieces: Spells) -> Iterator[tuple[str, _Exits]]:
    """Each cause, if there are several; then all the exits of a single fit."""
    if isinstance(experience, CauseFits):
        causes = pieces.causes()
        for cause, fit in experience.fits.items():
            cells = _cells(fit, pieces.censoring(other for other in causes if other != cause))
            yield cause, _Exits.of(cells, fit, cells.events, fit.expected_exits(cells))
        return
    causes = []
    if pieces.cause is not None:
        pieces = pieces.censoring(cause for cause in experience.domain.censored if cause in pieces.cause.categories)
    if pieces.cause is not None and (pieces.cause.codes[pieces.event] >= 0).all():
        causes = pieces.causes()
    codes = np.zeros(len(pieces), dtype=np.intp)
    for code, cause in enumerate(causes):
        codes[np.asarray(pieces.cause == cause)] = code
    cells = _cells(experience, pieces.assign(**{_CAUSE: Covariate(codes)}), _CAUSE)
    base = experience.expected_exits(cells)
    if len(causes) > 1:
        for code, cause in enumerate(causes):
            yield cause, _Exits.of(cells, experience, cells.events * (cells.covariates[_CAUSE].values == code), base)
    yield ALL, _Exits.of(cells, experience, cells.events, base)


def _cells(fit: Fit, pieces: Spells, *others: str) -> Cells:
    return pieces.cells([*fit.domain.cut_among(pieces), _QUARTER, *others], grid_for(fit, pieces))


def _findings(changes: dict[str, _Change], quarters: pd.PeriodIndex) -> list[Message]:
    """That of all the exits is said only if no cause accounts for it."""
    findings: list[Message] = []
    for cause, change in changes.items():
        if cause is ALL and findings:
            continue
        exits = Message("trend.exit", "exit") if cause is ALL else Message("trend.by", "exit by {cause}", cause=cause)
        bounds = (1 + change.lower, 1 + change.upper)
        dates = (str(quarters[0].asfreq("M", "start")), str(quarters[-1].asfreq("M", "end")))
        finding = trends.calendar_trend(
            exits, 1 + change.yearly_change, bounds, change.p_value, len(quarters) / 4, dates
        )
        if finding:
            findings.append(finding)
    return findings
