"""The checks of each level of a variable: by band of seniority and of age, and by its reserve margin."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.interaction import interaction
from gamtables.analysis.statistics import Test
from gamtables.analysis.validation.grouping import bands
from gamtables.analysis.validation.judge import Check, Judge
from gamtables.analysis.validation.prudence import Margin, MarginBasis, Reserve
from gamtables.analysis.validation.ratios import OVERALL, Measures, sums
from gamtables.analysis.wording import band_label, band_or_value, level_text, the_variable, variable_name
from gamtables.arrays import AnyArray, FloatArray, distinct, sum_by
from gamtables.estimators.fit import Fit
from gamtables.experience.covariates import Covariate
from gamtables.messages import Message, joined, number

RATIO_BY_BAND = Message("check.ratio_by_band", "actual over expected by {covariate} and {axis}")
MARGIN_BY = Message("check.margin_by", "reserve margin by {covariate}")

# Shares of the span of seniority: over 36 months, the bands end at 1, 3, 6, 12 and 24.
_SENIORITY_SHARES = np.array([1 / 36, 1 / 12, 1 / 6, 1 / 3, 2 / 3])
_EVEN_BANDS = 5
_BANDED_ROW = "age (bands)"


def _even_bands(found: Expectation, values: AnyArray) -> Covariate:
    """Ages or years, one for each cell, in about five bands that expect as many exits each."""
    wholes, codes = distinct(np.floor(values))
    band = bands(sum_by(codes, found.expected, 0), found.expected.sum() / (_EVEN_BANDS + 0.5))
    labels = []
    for position in range(band.max() + 1):
        members = wholes[band == position]
        labels.append(band_or_value(number(members.min()), number(members.max())))
    return Covariate(band[codes], np.array(labels, dtype=object), declared=True)


def _time_bands(found: Expectation) -> Covariate:
    """After an onset, bands that expect as many exits each would all lie in the first weeks, which carry no reserve."""
    cells = found.cells
    if not cells.axes.starts_at_onset:
        return _even_bands(found, cells.time)
    first, last = cells.time.min(), (cells.time + cells.width).max()
    wanted = first + (last - first) * _SENIORITY_SHARES
    nearest = cells.breaks[np.abs(cells.breaks - wanted[:, None]).argmin(axis=1)]
    cuts = np.unique([first, *nearest, last])
    labels = [band_label(number(low, ".3g"), number(high, ".3g")) for low, high in itertools.pairwise(cuts)]
    return Covariate(np.searchsorted(cuts, cells.middle) - 1, np.array(labels, dtype=object), declared=True)


def _of_bands(judge: Judge, found: Expectation, name: str, key: str) -> Iterator[Check]:
    """Whether the levels of a covariate depart from the table alike, along each axis."""
    cells = found.cells
    levels, level = cells.covariates[key].coded(name)
    axes = {cells.axes.time: _time_bands(found)}
    if cells.row is not None:
        axes[cells.axes.row] = _even_bands(found, cells.row)
    for axis, banded in axes.items():
        labels, band = banded.coded(axis)
        result = interaction(level, band, cells.events, found.expected, judge.least * judge.dispersion)
        if not result.df:
            continue
        worst = (level == result.level) & (band == result.band)
        fault = Message(
            "verdict.worst_band",
            "The clearest departure is for {covariate}={level} at {axis} {band}, where actual over expected is "
            "{ratio:.2f}.",
            covariate=name,
            level=level_text(levels[result.level]),
            axis=variable_name(axis),
            band=labels[result.band],
            ratio=cells.events[worst].sum() / found.expected[worst].sum(),
        )
        if_passed = Message(
            "verdict.interaction_passes",
            "No significant interaction of {covariate} and {axis} in actual over expected",
            covariate=name,
            axis=the_variable(axis),
        )
        if_failed = Message(
            "verdict.interaction_fails",
            "Significant interaction: the table misses how the effect of {covariate} changes with {axis}",
            covariate=name,
            axis=the_variable(axis),
        )
        statistic = result.statistic / judge.dispersion
        test = Test(statistic, float(chdtrc(result.df, statistic)))
        check_name = RATIO_BY_BAND.given(covariate=name, axis=variable_name(axis))
        yield judge(check_name, test, if_passed, if_failed, df=result.df, fault=fault)


@dataclass(frozen=True, eq=False)
class Levels:
    """The reserve margin of each level of the variable ``name``."""

    name: str
    margins: dict[object, Margin]
    frame: pd.DataFrame

    @classmethod
    def of(cls, judge: Judge, reserve: Reserve, name: str, key: str) -> "Levels":
        """``key`` is the covariate of the cells that holds the levels."""
        totals = sums(reserve.measures.number, key).rename_axis(name)
        margins = {level: reserve.margin(key, level) for level in totals.index}
        lower, upper = np.array([margin.bounds(judge.level) for margin in margins.values()]).T
        reserves = np.array([margin.reserve for margin in margins.values()])
        frame = totals[["actual", "expected"]].assign(
            share_of_reserve=reserves / reserve.total if reserve.total else math.nan,
            margin=[margin.value for margin in margins.values()],
            lower=lower,
            upper=upper,
            p_value=[margin.p_value for margin in margins.values()],
        )
        return cls(name, margins, frame)

    @property
    def tested(self) -> dict[object, Margin]:
        return {level: margin for level, margin in self.margins.items() if not math.isnan(margin.value)}

    def worst(self, level: float) -> tuple[object, Margin] | None:
        """The level that is shown to be furthest out, which a thin level's noise is not."""
        return max(self.tested.items(), key=lambda item: shown_gap(item[1], level), default=None)

    def check(self, judge: Judge, reserve: Reserve) -> Iterator[Check]:
        """Whether the margin of any level is significant, allowing for their number."""
        worst = self.worst(judge.level)
        if worst is None:
            return
        level, margin = worst
        p_values = np.array([tested.p_value for tested in self.tested.values()])
        corrected = min(float(len(p_values) * np.fmin.reduce(p_values)), 1.0)
        yield judge(
            MARGIN_BY.given(covariate=self.name),
            Test(margin.value, corrected),
            Message("margin.levels_pass", "No significant margin or shortfall in any level of {name}", name=self.name),
            Message("margin.levels_fail", "Significant margin or shortfall in a level of {name}", name=self.name),
            detail=Message(
                "margin.worst_level",
                "The worst level is {name}={level}: {gap}.",
                name=self.name,
                level=level_text(level),
                gap=reserve.clause(margin),
            ),
        )


def shown_gap(margin: Margin, level: float) -> float:
    """How far a margin's interval lies from zero; or, if it holds zero, minus the p-value."""
    if math.isnan(margin.error):
        return abs(margin.value)
    lower, upper = margin.bounds(level)
    if lower > 0 or upper < 0:
        return max(lower, -upper)
    return -float(np.nan_to_num(margin.p_value, nan=1))


class Margins:
    """The reserve margin of all the claims, and those of the levels of each variable.

    Attributes:
        overall: The check of the margin of all the claims.
        checks: By covariate, the checks of its levels.
    """

    def __init__(self, judge: Judge, fit: Fit, basis: MarginBasis, measures: Measures, breaks: FloatArray) -> None:
        self._judge = judge
        self._fit = fit
        self._basis = basis
        self._breaks = breaks
        self._reserve = self._valued(_with_row_bands(measures))
        overall = self._reserve.check()
        self.overall = overall._replace(reserve_effect=overall.statistic)
        self.checks: dict[str, list[Check]] = {}
        self._levels: dict[str, Levels] = {}
        cells = measures.number.cells
        if cells.row is not None:
            self._levels[cells.axes.row] = Levels.of(judge, self._reserve, cells.axes.row, _BANDED_ROW)

    def _valued(self, measures: Measures) -> Reserve:
        pooled = measures.each(lambda found: found.pooled(list(found.cells.covariates), self._breaks))
        return Reserve(self._judge, self._fit, pooled, self._basis)

    def add(self, name: str, key: str, measures: Measures, is_segment: bool) -> None:
        """The levels of a variable that the cells hold under ``key``. A calendar period is no segment."""
        reserve = self._valued(measures)
        levels = Levels.of(self._judge, reserve, name, key)
        self._levels[name] = levels
        if is_segment and len(levels.margins) > 1:
            by_band = _of_bands(self._judge, reserve.measures.number, name, key)
            self.checks[name] = [*by_band, *levels.check(self._judge, reserve)]

    def frames(self) -> dict[str, pd.DataFrame]:
        return {name: levels.frame for name, levels in self._levels.items()}

    def beside(self, variable: str, checks: Iterable[Check]) -> list[Check]:
        """The tests along a variable, each with the margin that goes with it: that of its worst level."""
        effect = self.overall.statistic
        if variable == OVERALL:
            effect = self._reserve.level_effect()
        elif variable in self._levels:
            worst = self._levels[variable].worst(self._judge.level)
            effect = worst[1].value if worst else math.nan
        return [check if check.passed is None else check._replace(reserve_effect=effect) for check in checks]

    def worst_segment(self) -> Message | None:
        """What to say of the level whose reserve is furthest out, among those of all the covariates."""
        tested = [(name, level, margin) for name in self.checks for level, margin in self._levels[name].tested.items()]
        if not tested:
            return None
        name, level, margin = max(tested, key=lambda segment: shown_gap(segment[2], self._judge.level))
        sentence = Message(
            "margin.worst_segment",
            "The worst segment is {name}={level}: {gap}.",
            name=name,
            level=level_text(level),
            gap=self._reserve.clause(margin),
        )
        if math.isnan(margin.p_value):
            return sentence
        return joined([sentence, significance(margin.p_value, len(tested), 1 - self._judge.level)])


def significance(p_value: float, segments: int, alpha: float) -> Message:
    """Of the margin of the worst of several ``segments``, by Bonferroni's rule."""
    if segments * p_value < alpha:
        return Message("margin.segment_significant", "The difference is significant.")
    if p_value < alpha:
        return Message(
            "margin.segment_by_chance",
            "The difference is not significant after correction for the number of segments ({segments}).",
            segments=segments,
        )
    return Message("margin.segment_not_significant", "The difference is not significant.")


def _with_row_bands(measures: Measures) -> Measures:
    """The cells with bands of their ages at onset, or of their years, as a covariate."""
    rows = measures.number.cells.row
    if rows is None:
        return measures
    banded = _even_bands(measures.number, rows)
    known, first = np.unique(rows, return_index=True)

    def with_bands(found: Expectation) -> Expectation:
        # Cells by amount lack those whose amounts are nil, so each takes the band of a cell of its row.
        of_row = banded.take(first[np.searchsorted(known, found.cells.row_or_zeros)])
        return replace(found, cells=found.cells.assign(**{_BANDED_ROW: of_row}))

    return measures.each(with_bands)
