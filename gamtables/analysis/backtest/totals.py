"""Sum the figures of the open claims by segment, with their intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gamtables.analysis.backtest.bases import Basis
from gamtables.analysis.backtest.cohort import Cohort, Split
from gamtables.analysis.backtest.following import COST, FIRST_EXIT, MONTHS, Drawn, Followed
from gamtables.analysis.backtest.laws import Law
from gamtables.analysis.backtest.options import BacktestOptions
from gamtables.analysis.backtest.window import Window
from gamtables.arrays import FloatArray, combine, ratio, sum_by

Weighting = Literal["number", "amount"]
MONTHS_PAID = "months"


class Line(NamedTuple):
    """One measure in one segment. ``variable`` is empty for the total."""

    variable: str
    level: object
    weighting: Weighting
    measure: str
    claims: float
    expected: float
    lower: float
    upper: float
    actual: float
    recorded: float
    process_error: float
    estimation_error: float
    p_value: float


class Account(NamedTuple):
    """The surplus of one segment, and the interval in which it was expected."""

    variable: str
    level: object
    claims: float
    opening_reserve: float
    interest: float
    payments: float
    closing_reserve: float
    surplus: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Totals:
    """Of one basis at one date."""

    cohort: Cohort
    basis: Basis
    options: BacktestOptions
    followed: Followed
    drawn: Drawn | None

    @classmethod
    def of(cls, cohort: Cohort, basis: Basis, options: BacktestOptions) -> "Totals":
        followed = Followed.of(cohort, basis, options.rate)
        drawn = Drawn.of(cohort, basis, followed, options.rate, options.seed) if basis.can_be_drawn else None
        return cls(cohort, basis, options, followed, drawn)

    def lines(self) -> Iterator[Line]:
        weightings: dict[Weighting, FloatArray] = {"number": np.ones(len(self.cohort))}
        if self.cohort.benefit is not None:
            weightings["amount"] = self.cohort.benefit
        exits = {name: FIRST_EXIT + rank for rank, name in enumerate(self.basis.measures)}
        cause = self.cohort.known.cause
        in_order = [] if cause is None else [name for name in cause.categories if name in exits]
        figures = {MONTHS_PAID: MONTHS, **{name: exits[name] for name in in_order}, **exits}
        for weighting, worth in weightings.items():
            for split in self.cohort.splits:
                by_measure = [list(self._lines(split, weighting, worth, *figure)) for figure in figures.items()]
                for of_level in zip(*by_measure, strict=True):
                    yield from of_level

    def accounts(self) -> Iterator[Account]:
        """In amount; or without benefits, in months."""
        cohort, followed = self.cohort, self.followed
        worth = np.ones(len(cohort)) if cohort.benefit is None else cohort.benefit
        growth = (1 + self.options.rate) ** cohort.years
        for split in cohort.splits:
            claims = self._sum(split, np.ones(len(cohort)))
            cost, payments, closing = (
                self._sum(split, worth * values)
                for values in (followed.actual[COST], followed.actual[MONTHS], followed.closing_reserve)
            )
            for code, (law, _) in enumerate(self._laws(split, worth, COST)):
                lower, upper = ((law.mean - bound) * growth for bound in reversed(law.interval(self.options.level)))
                surplus = (law.mean - cost[code]) * growth
                interest = surplus - law.mean + payments[code] + closing[code] if self.options.rate else 0.0
                amounts = law.mean, interest, payments[code], closing[code], surplus, lower, upper
                yield Account(split.name, split.levels[code], claims[code], *amounts)

    def _lines(self, split: Split, weighting: Weighting, worth: FloatArray, name: str, figure: int) -> Iterator[Line]:
        claims = self._sum(split, np.ones(len(worth)))
        actual = self._sum(split, worth * self.followed.actual[figure])
        recorded = self._sum(split, worth * self.followed.recorded[figure])
        for code, (law, process) in enumerate(self._laws(split, worth, figure)):
            estimation = np.sqrt(law.variance - process) if self.drawn or self.basis.is_published else np.nan
            tested = law._replace(variance=law.variance * self._unmeasured_error())
            yield Line(
                split.name,
                split.levels[code],
                weighting,
                name,
                claims[code],
                law.mean,
                *law.interval(self.options.level),
                actual[code],
                recorded[code],
                np.sqrt(process),
                estimation,
                tested.p_value(actual[code]),
            )

    def _unmeasured_error(self) -> float:
        """The factor on the variance in the test of a model that cannot be drawn from.

        Rates that rest on ``n`` times the experience that they predict add about ``1 / n`` to its variance.
        """
        if self.drawn or self.basis.is_published:
            return 1.0
        cohort = self.cohort
        return 1 + (cohort.end - cohort.date).days / max((cohort.date - Window.of(cohort.known).first).days, 1)

    def _sum(self, split: Split, values: FloatArray) -> FloatArray:
        return sum_by(split.codes, self.cohort.count * values, len(split.levels))

    def _laws(self, split: Split, worth: FloatArray, figure: int) -> Iterator[tuple[Law, float]]:
        """For each level, the law of the total, and the part of its variance that is chance in the claims."""
        expected = worth * self.followed.expected[figure]
        mean = self._sum(split, expected)
        most = self._sum(split, worth * self.followed.most[figure])
        process = self._process_variance(split, worth**2 * self.followed.variance[figure])
        estimation = self._estimation_variance(split, worth, figure, mean)
        jump = ratio(self._sum(split, worth * expected), mean) if figure >= FIRST_EXIT else np.zeros(len(mean))
        for code in range(len(split.levels)):
            yield Law(mean[code], process[code] + estimation[code], most[code], jump[code]), process[code]

    def _process_variance(self, split: Split, variance: FloatArray) -> FloatArray:
        """The claims that one life has open at once are taken to end together."""
        life, levels = self.cohort.life, len(split.levels)
        group, (level, _) = combine([split.codes, life], [levels, int(life.max()) + 1], len(life))
        return sum_by(level, sum_by(group, np.sqrt(self.cohort.count * variance), 0) ** 2, levels)

    def _estimation_variance(self, split: Split, worth: FloatArray, figure: int, mean: FloatArray) -> FloatArray:
        levels = len(split.levels)
        if self.drawn is None:
            return np.zeros(levels)
        rows = self.drawn.rows
        codes, weights = split.codes[rows], self.drawn.weights * (self.cohort.count * worth)[rows]
        totals = np.array([sum_by(codes, weights * draw, levels) for draw in self.drawn.figures[figure]])
        of_sample = sum_by(codes, weights * self.followed.expected[figure, rows], levels)
        return np.asarray(totals.var(axis=0, ddof=1) * ratio(mean, of_sample) ** 2)
