"""``Validation``: the checks of a fit or a table against some data."""

import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd
from scipy.special import bdtrc

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.reliability import Reliability
from gamtables.analysis.validation import prudence
from gamtables.analysis.validation.ratios import OVERALL, residuals
from gamtables.display import Result
from gamtables.errors import OptionError, listing, suggestion
from gamtables.experience.cells import Cells

_FEWEST_EXITS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """``to_frame`` has a row for each check: statistic, df, p_value, lower and upper bounds, passed, and verdict."""

    name: str
    checks: pd.DataFrame
    ratios: dict[str, pd.DataFrame]
    expectation: Expectation
    dispersion: float
    containment: pd.DataFrame | None
    """Kaplan-Meier's survival and the fit's, by age and seniority; None for Cells."""
    reliability: Reliability | None
    """None for Cells of amounts."""
    fitted: bool
    """Whether the model was fitted to these data."""
    level: float
    notes: list[str]
    by_amount: bool = False
    """Whether the model was fitted to amounts."""

    def to_frame(self) -> pd.DataFrame:
        return self.checks.copy()

    def actual_to_expected(self, by: str = OVERALL) -> pd.DataFrame:
        """By "age", "seniority", "period" or a covariate: exposure, actual, expected, and their ratio with its bounds.

        ``band_lower`` and ``band_upper`` bound the number of exits. Data with amounts have the same by amount.
        """
        if by not in self.ratios:
            raise OptionError(f"The ratios are by {listing(self.ratios)}, not by {by!r}.{suggestion(by, self.ratios)}")
        return self.ratios[by].copy()

    @property
    def cells(self) -> Cells:
        """The cells by age, seniority and the fit's factors."""
        return self.expectation.cells

    def residuals(self, pooled: bool = False) -> pd.DataFrame:
        """Each cell's response, Pearson and deviance residuals, and the band on its exits; ``pooled`` over factors."""
        return residuals(self.expectation.pooled([]) if pooled else self.expectation, self.level, self.dispersion)

    @property
    def is_prudent(self) -> bool | None:
        """False if the reserves are shown to be too low; None if there are too few exits to say."""
        passed = self.checks["passed"][prudence.NAME]
        return None if pd.isna(passed) else bool(passed)

    @property
    def failures(self) -> list[str]:
        """The tests that fail even once their number is allowed for, by Bonferroni's rule."""
        tests = self.checks.drop(index=prudence.NAME).dropna(subset="p_value")
        return list(tests.index[tests["p_value"] * len(tests) < 1 - self.level])

    def conclusion(self) -> str:
        tests = self.checks.drop(index=prudence.NAME).dropna(subset="p_value")
        failed = int((~tests["passed"].astype(bool)).sum())
        if tests.empty:
            fit = "No test could be made."
        elif self.cells.events.sum() < _FEWEST_EXITS and not self.failures:
            fit = "There are too few exits to judge it."
        elif "chi-square" in self.checks.index.difference(tests.index) and not self.failures:
            fit = "Its own data cannot judge it, as it follows them cell by cell."
        elif self.failures:
            fit = f"It does not fit: {failed} of {len(tests)} tests fail, most clearly {tests['p_value'].idxmin()}."
        elif failed and bdtrc(failed - 1, len(tests), 1 - self.level) < 0.01:
            fit = f"It is doubtful: {failed} of {len(tests)} tests fail, though none decisively."
        else:
            chance = (
                f"{failed} of {len(tests)} tests fail, as chance allows" if failed else f"all {len(tests)} tests pass"
            )
            fit = f"It fits: {chance}."
        fit += " It was fitted by amount, and the tests are by number." * (self.by_amount and bool(failed))
        return f"{fit} {self.checks['verdict'][prudence.NAME]}"

    def heading(self) -> str:
        whose = "its own data" if self.fitted else "other data"
        return f"{self.name} against {whose}, with {self.cells.events.sum():,.0f} exits. {self.conclusion()}"

    def _shown(self) -> pd.DataFrame:
        figures = {name: self.checks[name].map("{:.4g}".format).replace("nan", "") for name in ("statistic", "p_value")}
        return pd.DataFrame(figures).assign(verdict=self.checks["verdict"])

    def __repr__(self) -> str:
        shown, lines = self._shown(), [textwrap.fill(self.heading(), 118)]
        width = max(map(len, shown.index))
        for name, statistic, p_value, verdict in [("", "statistic", "p_value", "verdict"), *shown.itertuples()]:
            start = f"{name:<{width}} {statistic:>10} {p_value:>10}  "
            lines.append(textwrap.fill(verdict, 128, initial_indent=start, subsequent_indent=" " * len(start)))
        lines += [textwrap.fill(note, 118, initial_indent="- ", subsequent_indent="  ") for note in self.notes]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self._shown().to_html()
        return f"<p>{escape(self.heading())}</p>{table}" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
