"""The checks of a validation, each with its verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, ndtr

from gamtables.analysis import statistics
from gamtables.analysis.expectation import Expectation
from gamtables.analysis.statistics import Test
from gamtables.analysis.validation.grouping import CellGroups, bands
from gamtables.analysis.validation.ratios import OVERALL, Measures, standardised, sums
from gamtables.arrays import sum_by

_FEWEST_GROUPS = 10
_SATURATED = "No test: the model has about as many parameters as there are groups of cells. Use other data."
_FITTED = "No test: the model was fitted to these data, and follows them here by construction."


class Check(NamedTuple):
    """``passed`` is None for a figure that only describes."""

    check: str
    statistic: float
    verdict: str
    passed: bool | None = None
    p_value: float = math.nan
    df: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    reserve_effect: float = math.nan
    """The reserve margin that goes with what the check looks at."""


@dataclass(frozen=True)
class Judge:
    """``fitted`` says that the model has seen these data, and ``dispersion`` multiplies every variance."""

    level: float
    dispersion: float
    least: float
    fitted: bool
    counts: bool
    """Whether the exits are numbers of claims, without which no test holds."""
    saturated: bool = False
    """Whether the model has about a parameter for each group of these very cells."""

    def __call__(self, name: str, test: Test, fine: str, wrong: str, df: float = math.nan) -> Check:
        if not self.counts:
            return Check(name, test.statistic, "No test: the exits are amounts. Give their dispersion=.")
        if self.saturated:
            return Check(name, test.statistic, _SATURATED)
        if math.isnan(test.p_value):
            return Check(name, test.statistic, "No test: too few exits or cells.")
        passed = test.p_value > 1 - self.level
        verdict = f"Not significant: {fine}." if passed else f"Significant: {wrong}."
        return Check(name, test.statistic, verdict, passed, test.p_value, df)


def of_level(judge: Judge, measures: Measures, overall: "pd.Series[float]") -> Iterator[Check]:
    """Whether there are as many exits in all as expected."""
    total = sums(measures.number, OVERALL).iloc[0]
    # Exits that are nearly certain vary less than a Poisson count.
    scale = judge.dispersion * (total["variance"] / total["expected"] if total["variance"] else 1)
    smr = statistics.smr_test(total["actual"] / scale, total["expected"] / scale)
    gap = total["actual"] - total["expected"]
    z = gap / math.sqrt(judge.dispersion * total["variance"]) if total["variance"] else math.nan
    tests = {"": smr}
    if measures.amount and measures.squares:
        amount, squares = (sums(own, OVERALL).iloc[0] for own in (measures.amount, measures.squares))
        scale = judge.dispersion * squares["variance"] / amount["expected"]
        tests["_amount"] = statistics.smr_test(amount["actual"] / scale, amount["expected"] / scale)
    for suffix, test in tests.items():
        ratio, lower, upper = (overall[name + suffix] for name in ("ratio", "lower", "upper"))
        words = f"exits are {abs(ratio - 1):.1%} {'above' if ratio > 1 else 'below'} those expected"
        name = "actual over expected" + " by amount" * bool(suffix)
        check = judge(name, Test(ratio, test.p_value), words, words)
        yield check._replace(lower=lower, upper=upper)
    words = f"{total['actual']:,.0f} exits are observed and {total['expected']:,.0f} expected"
    yield judge("SMR test", smr, words, words)
    deviation = Test(z, float(2 * ndtr(-abs(z))))
    words = f"the gaps add up to {round(gap):+,} exits"
    yield judge("cumulative deviation", deviation, words, words)


def of_margin(judge: Judge, found: Expectation, by: str, modelled: bool) -> Iterator[Check]:
    """Whether actual over expected is the same all along one variable."""
    frame, name = sums(found, by).rename_axis(None), f"by {by}"
    ordered = by in (found.cells.axes.row, found.cells.axes.time)
    frame = frame if ordered else frame.sort_values("expected")
    band = bands(frame["expected"].to_numpy(), judge.least)
    actual, expected, variance = (sum_by(band, frame[own].to_numpy(), 0) for own in ("actual", "expected", "variance"))
    if len(actual) < 2 or not actual.sum() or not variance.all():
        return
    overall = actual.sum() / expected.sum()
    gaps, variance = actual - overall * expected, variance * overall * judge.dispersion
    chi2 = float((gaps**2 / variance).sum())
    worst = int(np.abs(gaps / np.sqrt(variance)).argmax())
    labels = [f"{label:g}" if ordered else str(label) for label in frame.index[band == worst]]
    place = " to ".join(dict.fromkeys([labels[0], labels[-1]])) if ordered else ", ".join(labels[:3])
    wrong = f"the ratio changes with {by}, most at {place} ({actual[worst] / expected[worst]:.2f})"
    judge = judge if ordered else replace(judge, saturated=False)
    if judge.fitted and modelled and not ordered:
        yield Check(f"actual over expected {name}", chi2, _FITTED)
        return
    test = Test(chi2, float(chdtrc(len(actual) - 1, chi2)))
    yield judge(
        f"actual over expected {name}", test, f"no change in the ratio with {by} is detected", wrong, len(actual) - 1
    )
    if ordered:
        drift = statistics.largest_excursion(gaps, variance, np.cumsum(expected) / expected.sum())
        drift = Test(drift.statistic / math.sqrt(variance.sum()), drift.p_value)
        wrong = f"the table is too high over a range of {by}, and too low over another"
        yield judge(f"cumulative deviations {name}", drift, f"no build-up of the gaps along {by} is detected", wrong)


def of_closeness(judge: Judge, groups: CellGroups, spent: float) -> Iterator[Check]:
    """Whether the groups of cells are as near the table as chance allows."""
    pearson, deviance = standardised(groups.actual, groups.expected, groups.variance * judge.dispersion)
    count, df = len(groups), len(groups) - spent
    chi2, likelihood = float(pearson @ pearson), float(deviance @ deviance)
    if judge.saturated or math.isnan(df):
        reason = _SATURATED if judge.saturated else "No test: the model gives no degrees of freedom. Use other data."
        yield from (
            Check(name, own, reason) for name, own in {"chi-square": chi2, "likelihood ratio": likelihood}.items()
        )
        return
    fine = f"the {count:,} groups of cells are no further from the table than chance allows"
    wrong = f"the {count:,} groups of cells are further from the table than chance allows"
    # The deviance of a small count is too large, by Williams's factor.
    williams = float(np.mean(1 + judge.dispersion / (6 * np.maximum(groups.expected, 1))))
    p_value = float(chdtrc(df, chi2))
    yield judge("chi-square", Test(chi2, p_value), fine, wrong, df)
    yield judge("likelihood ratio", Test(likelihood, float(chdtrc(df, likelihood / williams))), fine, wrong, df)
    dispersion = judge.dispersion * chi2 / df
    yield Check(
        "dispersion", dispersion, f"The exits vary {dispersion:.2f} times as much as counts would under the table."
    )
    for bound in (2, 3):
        beyond, chance = int(np.count_nonzero(np.abs(pearson) > bound)), _beyond(groups, bound, judge.dispersion)
        words = f"{beyond:,} of {count:,} groups, where chance gives {count * chance:.1f}"
        test = Test(beyond, float(bdtrc(beyond - 1, count, chance)) if beyond else 1.0)
        yield judge(f"residuals beyond {bound}", test, words, words)


def _beyond(groups: CellGroups, bound: float, dispersion: float) -> float:
    """The share of residuals that should be that large. Counts are skewed, so it comes from their own law."""
    from scipy.stats import poisson

    mean = np.maximum(groups.expected / dispersion, 1e-300)
    margin = bound * np.sqrt(mean)
    return float(np.mean(poisson.sf(np.floor(mean + margin), mean) + poisson.cdf(np.ceil(mean - margin) - 1, mean)))


def of_pattern(judge: Judge, groups: CellGroups) -> Iterator[Check]:
    """Whether the residuals fall on either side at random."""
    variance = np.maximum(groups.variance * judge.dispersion, 1e-300)
    # A count is more often under its mean than over. This takes off the bias that it gives to signs and ranks.
    residuals = standardised(groups.actual, groups.expected, variance)[1]
    residuals = np.clip(residuals + (residuals != 0) * judge.dispersion / (6 * np.sqrt(variance)), -1e6, 1e6)
    residuals = residuals if len(groups) >= _FEWEST_GROUPS else np.zeros(len(groups))
    above = f"{np.count_nonzero(residuals > 0):,} of {len(residuals):,} groups have more exits than expected"
    # Fitting makes neighbouring residuals alternate, which is no fault.
    both = not judge.fitted
    runs = statistics.runs_test(residuals, both)
    adjacent = (np.diff(groups.strip) == 0) | (len(set(groups.strip)) == len(groups))
    serial = statistics.serial_test(residuals[:-1][adjacent], residuals[1:][adjacent], both)
    patterns = {True: "the table misses a pattern", False: "the table follows the noise"}
    yield judge("signs", statistics.signs_test(residuals), above, above)
    yield judge(
        "Wilcoxon",
        statistics.wilcoxon_test(residuals),
        "no lean of the residuals is detected",
        "the residuals lean to one side",
    )
    yield judge(
        "runs",
        runs,
        "no pattern in the order of the signs is detected",
        f"the signs are not in random order: {patterns[runs.statistic > 0]}",
    )
    wrong = f"neighbouring residuals are correlated: {patterns[serial.statistic > 0]}"
    yield judge("serial correlation", serial, "no correlation of neighbouring residuals is detected", wrong)


def of_cells(judge: Judge, cells: pd.DataFrame) -> Iterator[Check]:
    """The theses' measures on single cells. They depend on the volume of data, so no threshold is set."""
    crude, fitted = cells["crude_q"].to_numpy(), cells["fitted_q"].to_numpy()
    spread = float(((crude - crude.mean()) ** 2).sum())
    r2 = 1 - float(((crude - fitted) ** 2).sum()) / spread if spread else math.nan
    mape = 100 * float(np.mean(np.abs(1 - fitted[crude > 0] / crude[crude > 0]))) if crude.any() else math.nan
    inside = float(cells["events"].between(cells["band_lower"], cells["band_upper"]).mean())
    yield Check("R2", r2, f"The table accounts for {r2:.0%} of the variance of the crude probabilities.")
    yield Check("MAPE", mape, f"In cells with an exit, the table is {mape:.0f}% from the crude probability on average.")
    yield Check(
        "within bands", inside, f"{inside:.1%} of the cells have their exits within the {judge.level:.0%} band."
    )
