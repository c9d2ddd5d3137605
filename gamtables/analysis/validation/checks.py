"""The tests of a validation, each with its verdict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, ndtr

from gamtables.analysis import statistics
from gamtables.analysis.distributions import poisson
from gamtables.analysis.expectation import Expectation
from gamtables.analysis.statistics import Test
from gamtables.analysis.validation.grouping import CellGroups, bands
from gamtables.analysis.validation.judge import NO_DEGREES, SATURATED, Check, Judge
from gamtables.analysis.validation.ratios import OVERALL, Measures, standardised, sums
from gamtables.analysis.wording import band_or_value, level_text, the_variable, variable_name
from gamtables.arrays import FloatArray, sum_by
from gamtables.messages import Message, joined, number

_FEWEST_GROUPS = 10
_MOST_LEVELS_NAMED = 3

RATIO = Message("check.ratio", "actual over expected")
RATIO_BY_AMOUNT = Message("check.ratio_by_amount", "actual over expected by amount")
RATIO_BY = Message("check.ratio_by", "actual over expected by {variable}")
CHI_SQUARE = Message("check.chi_square", "chi-square")
_LIKELIHOOD_RATIO = Message("check.likelihood_ratio", "likelihood ratio")

_TOTAL_PASSES = Message("verdict.total_passes", "No significant difference between actual and expected exits")
_TOTAL_FAILS = Message("verdict.total_fails", "Significant difference between actual and expected exits")
_MISSES_A_PATTERN = Message("verdict.misses_pattern", "The table misses a pattern in the data.")
_FOLLOWS_NOISE = Message("verdict.follows_noise", "The table follows the noise in the data.")


def of_total(judge: Judge, measures: Measures, overall: "pd.Series[float]") -> Iterator[Check]:
    """Whether there are as many exits in all as expected. ``overall`` has their ratios and the bounds of those."""
    total = sums(measures.number, OVERALL).iloc[0]
    actual, expected, variance = total["actual"], total["expected"], total["variance"]
    # Exits that are nearly certain vary less than a Poisson count.
    scale = judge.dispersion * (variance / expected if variance else 1)
    smr = statistics.smr_test(actual / scale, expected / scale)
    yield _of_ratio(judge, RATIO, smr, *overall[["ratio", "lower", "upper"]])

    if measures.amount and measures.squares:
        amount = sums(measures.amount, OVERALL).iloc[0]
        squares = sums(measures.squares, OVERALL).iloc[0]
        scale = judge.dispersion * squares["variance"] / amount["expected"]
        by_amount = statistics.smr_test(amount["actual"] / scale, amount["expected"] / scale)
        yield _of_ratio(judge, RATIO_BY_AMOUNT, by_amount, *overall[["ratio_amount", "lower_amount", "upper_amount"]])

    counts = Message(
        "verdict.exit_counts",
        "{count:,.0f} exit is observed, against {expected:,.0f} expected.",
        "{count:,.0f} exits are observed, against {expected:,.0f} expected.",
        count=actual,
        expected=expected,
    )
    yield judge(Message("check.smr", "SMR test"), smr, _TOTAL_PASSES, _TOTAL_FAILS, detail=counts)

    gap = actual - expected
    z = gap / math.sqrt(judge.dispersion * variance) if variance else math.nan
    yield judge(
        Message("check.cumulative_deviation", "cumulative deviation"),
        Test(z, float(2 * ndtr(-abs(z)))),
        Message("verdict.deviation_passes", "No significant cumulative deviation"),
        Message("verdict.deviation_fails", "Significant cumulative deviation"),
        detail=_total_gap(round(gap)),
    )


def _total_gap(gap: int) -> Message:
    if gap > 0:
        more = Message(
            "verdict.total_gap",
            "There is {count:,} exit more than expected.",
            "There are {count:,} exits more than expected.",
        )
        return more.given(count=gap, gap=gap)
    if gap < 0:
        fewer = Message(
            "verdict.total_shortfall",
            "There is {count:,} exit fewer than expected.",
            "There are {count:,} exits fewer than expected.",
        )
        return fewer.given(count=-gap, gap=gap)
    return Message("verdict.no_total_gap", "There are as many exits as expected.", gap=gap)


def _of_ratio(judge: Judge, name: Message, test: Test, ratio: float, lower: float, upper: float) -> Check:
    gap = abs(ratio - 1)
    if round(gap, 3) == 0:
        detail = Message("verdict.exits_equal", "Actual exits are within 0.1% of those expected.", gap=gap)
    elif ratio > 1:
        detail = Message("verdict.exits_above", "Actual exits are {gap:.1%} above those expected.", gap=gap)
    else:
        detail = Message("verdict.exits_below", "Actual exits are {gap:.1%} below those expected.", gap=gap)
    check = judge(name, Test(ratio, test.p_value), _TOTAL_PASSES, _TOTAL_FAILS, detail=detail)
    return check._replace(lower=lower, upper=upper)


def of_variable(judge: Judge, found: Expectation, by: str, modelled: bool) -> Iterator[Check]:
    """Whether actual over expected is the same all along one variable, which the fit may have ``modelled``."""
    frame = sums(found, by).rename_axis(None)
    is_axis = by in found.cells.axes.grid
    if not is_axis:
        frame = frame.sort_values("expected")
        judge = replace(judge, saturated=False)
    band = bands(frame["expected"].to_numpy(), judge.least)
    actual, expected, variance = (
        sum_by(band, frame[column].to_numpy(), 0) for column in ("actual", "expected", "variance")
    )
    if len(actual) < 2 or not actual.sum() or not variance.all():
        return
    overall = actual.sum() / expected.sum()
    gaps = actual - overall * expected
    variance = variance * overall * judge.dispersion
    chi2 = float((gaps**2 / variance).sum())
    name = RATIO_BY.given(variable=variable_name(by))
    if judge.fitted and modelled and not is_axis:
        verdict = Message(
            "verdict.fitted_by_construction",
            "No test: the model was fitted to these data with this covariate, so it matches each level by "
            "construction.",
        )
        yield Check(name, chi2, verdict)
        return

    worst = int(np.abs(gaps / np.sqrt(variance)).argmax())
    fault = Message(
        "verdict.worst_ratio",
        "The clearest departure is at {variable} = {place}, where the ratio is {ratio:.2f}.",
        variable=variable_name(by),
        place=_place(frame.index[band == worst].tolist(), is_axis),
        ratio=actual[worst] / expected[worst],
    )
    df = len(actual) - 1
    variable = the_variable(by)
    yield judge(
        name,
        Test(chi2, float(chdtrc(df, chi2))),
        Message("verdict.ratio_passes", "No significant change in actual over expected with {by}", by=variable),
        Message("verdict.ratio_fails", "Significant change in actual over expected with {by}", by=variable),
        df=df,
        fault=fault,
    )
    if is_axis:
        yield _of_drift(judge, by, gaps, variance, expected)


def _place(labels: Sequence[Any], is_axis: bool) -> Message:
    """The range of a band along an axis, or the first levels of a band of levels."""
    if is_axis:
        return band_or_value(number(labels[0]), number(labels[-1]))
    return joined([level_text(label) for label in labels[:_MOST_LEVELS_NAMED]], ", ")


def _of_drift(judge: Judge, by: str, gaps: FloatArray, variance: FloatArray, expected: FloatArray) -> Check:
    drift = statistics.largest_excursion(gaps, variance, np.cumsum(expected) / expected.sum())
    variable = the_variable(by)
    return judge(
        Message("check.cumulative_deviations_by", "cumulative deviations by {variable}", variable=variable_name(by)),
        Test(drift.statistic / math.sqrt(variance.sum()), drift.p_value),
        Message("verdict.drift_passes", "No significant drift of the cumulative deviations with {by}", by=variable),
        Message("verdict.drift_fails", "Significant drift of the cumulative deviations with {by}", by=variable),
        fault=Message(
            "verdict.drift",
            "Once their overall level is corrected, the table's exit rates are too high over one range and too low "
            "over another.",
        ),
    )


def of_closeness(judge: Judge, groups: CellGroups, spent: float) -> Iterator[Check]:
    """Whether the groups of cells are close to the table, whose fitting ``spent`` some degrees of freedom."""
    pearson, deviance = standardised(groups.actual, groups.expected, groups.variance * judge.dispersion)
    chi2 = float(pearson @ pearson)
    likelihood_ratio = float(deviance @ deviance)
    df = len(groups) - spent
    if judge.saturated or math.isnan(df):
        reason = SATURATED if judge.saturated else NO_DEGREES
        yield Check(CHI_SQUARE, chi2, reason)
        yield Check(_LIKELIHOOD_RATIO, likelihood_ratio, reason)
        return
    if_passed = Message(
        "verdict.closeness_passes",
        "No significant lack of fit over {count:,} group of cells",
        "No significant lack of fit over {count:,} groups of cells",
        count=len(groups),
    )
    if_failed = Message(
        "verdict.closeness_fails",
        "Significant lack of fit over {count:,} group of cells",
        "Significant lack of fit over {count:,} groups of cells",
        count=len(groups),
    )
    yield judge(CHI_SQUARE, Test(chi2, float(chdtrc(df, chi2))), if_passed, if_failed, df=df)

    # The deviance of a small count is too large, by Williams's factor.
    williams = float(np.mean(1 + judge.dispersion / (6 * np.maximum(groups.expected, 1))))
    test = Test(likelihood_ratio, float(chdtrc(df, likelihood_ratio / williams)))
    yield judge(_LIKELIHOOD_RATIO, test, if_passed, if_failed, df=df)

    dispersion = judge.dispersion * chi2 / df
    verdict = Message(
        "verdict.dispersion",
        "The variance of the exits is {dispersion:.2f} times what the table implies.",
        dispersion=dispersion,
    )
    yield Check(Message("check.dispersion", "dispersion"), dispersion, verdict)
    for bound in (2, 3):
        yield _of_large_residuals(judge, groups, pearson, bound)


def _of_large_residuals(judge: Judge, groups: CellGroups, pearson: FloatArray, bound: int) -> Check:
    count = int(np.count_nonzero(np.abs(pearson) > bound))
    share = _share_beyond(groups, bound, judge.dispersion)
    p_value = float(bdtrc(count - 1, len(groups), share)) if count else 1.0
    return judge(
        Message("check.residuals_beyond", "residuals beyond {bound}", bound=bound),
        Test(count, p_value),
        Message("verdict.large_residuals_passes", "No significant excess of large residuals"),
        Message("verdict.large_residuals_fails", "Significant excess of large residuals"),
        detail=Message(
            "verdict.large_residuals",
            "{count:,} group of cells out of {groups:,} has a residual beyond ±{bound}, against {expected:.1f} "
            "expected.",
            "{count:,} groups of cells out of {groups:,} have a residual beyond ±{bound}, against {expected:.1f} "
            "expected.",
            count=count,
            groups=len(groups),
            bound=bound,
            expected=len(groups) * share,
        ),
    )


def _share_beyond(groups: CellGroups, bound: float, dispersion: float) -> float:
    """The share of residuals that should be that large. Counts are skewed, so it comes from their own law."""
    mean = np.maximum(groups.expected / dispersion, 1e-300)
    margin = bound * np.sqrt(mean)
    law = poisson(mean)
    return float(np.mean(law.sf(np.floor(mean + margin)) + law.cdf(np.ceil(mean - margin) - 1)))


def of_pattern(judge: Judge, groups: CellGroups) -> Iterator[Check]:
    """Whether the residuals fall on either side at random."""
    residuals = _unbiased_residuals(groups, judge.dispersion)
    yield judge(
        Message("check.signs", "signs"),
        statistics.signs_test(residuals),
        Message("verdict.signs_passes", "No significant imbalance between positive and negative residuals"),
        Message("verdict.signs_fails", "Significant imbalance between positive and negative residuals"),
        detail=Message(
            "verdict.positive_residuals",
            "{count:,} group of cells out of {groups:,} has more exits than expected.",
            "{count:,} groups of cells out of {groups:,} have more exits than expected.",
            count=np.count_nonzero(residuals > 0),
            groups=len(residuals),
        ),
    )
    yield judge(
        Message("check.wilcoxon", "Wilcoxon"),
        statistics.wilcoxon_test(residuals),
        Message("verdict.wilcoxon_passes", "No significant shift of the residuals from zero"),
        Message("verdict.wilcoxon_fails", "Significant shift of the residuals from zero"),
    )

    # Fitting makes neighbouring residuals alternate, which is no fault.
    two_sided = not judge.fitted
    runs = statistics.runs_test(residuals, two_sided)
    yield judge(
        Message("check.runs", "runs"),
        runs,
        Message("verdict.runs_passes", "No significant pattern in the signs of successive residuals"),
        Message("verdict.runs_fails", "Significant pattern in the signs of successive residuals"),
        fault=_MISSES_A_PATTERN if runs.statistic > 0 else _FOLLOWS_NOISE,
    )

    one_group_a_strip = len(set(groups.strip)) == len(groups)
    adjacent = (np.diff(groups.strip) == 0) | one_group_a_strip
    serial = statistics.serial_test(residuals[:-1][adjacent], residuals[1:][adjacent], two_sided)
    yield judge(
        Message("check.serial_correlation", "serial correlation"),
        serial,
        Message("verdict.serial_passes", "No significant autocorrelation of the residuals"),
        Message("verdict.serial_fails", "Significant autocorrelation of the residuals"),
        fault=_MISSES_A_PATTERN if serial.statistic > 0 else _FOLLOWS_NOISE,
    )


def _unbiased_residuals(groups: CellGroups, dispersion: float) -> FloatArray:
    """The deviance residuals; or zeros, which no test takes, if the groups are too few."""
    if len(groups) < _FEWEST_GROUPS:
        return np.zeros(len(groups))
    variance = np.maximum(groups.variance * dispersion, 1e-300)
    _, residuals = standardised(groups.actual, groups.expected, variance)
    # A count is more often under its mean than over. This takes off the bias that it gives to signs and ranks.
    bias = np.where(residuals != 0, dispersion / (6 * np.sqrt(variance)), 0)
    return np.asarray(np.clip(residuals + bias, -1e6, 1e6))


def of_cells(judge: Judge, cells: pd.DataFrame) -> Iterator[Check]:
    """The usual measures on single cells. They depend on the volume of data, so no threshold is set."""
    crude, fitted = cells["crude_q"].to_numpy(), cells["fitted_q"].to_numpy()
    spread = float(((crude - crude.mean()) ** 2).sum())
    r2 = 1 - float(((crude - fitted) ** 2).sum()) / spread if spread else math.nan
    verdict = Message(
        "verdict.r2", "The table accounts for {r2:.0%} of the variance of the crude probabilities.", r2=r2
    )
    yield Check(Message("check.r2", "R2"), r2, verdict)

    has_exit = crude > 0
    mape = 100 * float(np.mean(np.abs(1 - fitted[has_exit] / crude[has_exit]))) if crude.any() else math.nan
    verdict = Message(
        "verdict.mape",
        "In cells with an exit, the table's probability differs from the crude one by {mape:.0f}% on average.",
        mape=mape,
    )
    yield Check(Message("check.mape", "MAPE"), mape, verdict)

    inside = float(cells["events"].between(cells["band_lower"], cells["band_upper"]).mean())
    verdict = Message(
        "verdict.within_bands",
        "In {share:.1%} of the cells, the exits lie within the table's {level:.0%} prediction interval.",
        share=inside,
        level=judge.level,
    )
    yield Check(Message("check.within_bands", "within bands"), inside, verdict)
