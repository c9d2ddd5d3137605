"""``Validation``: the checks of a fit or a table against some data."""

import textwrap
from dataclasses import dataclass, field
from html import escape

import pandas as pd
from scipy.special import bdtrc

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.reliability import Reliability
from gamtables.analysis.validation import prudence
from gamtables.analysis.validation.ratios import OVERALL, residuals
from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells
from gamtables.messages import listing, suggestion

_FEWEST_EXITS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """``to_frame`` has a row for each check: statistic, df, p_value, lower and upper bounds, passed, and verdict.

    Its ``reserve_effect`` says how much a misfit matters: it is the reserve margin of what the test looks at.
    """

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
    level_margins: dict[str, pd.DataFrame] = field(default_factory=dict)
    """See ``margins``."""
    worst_segment: str | None = None
    """What the conclusion says of the level whose reserve is furthest out. None if there is no covariate."""

    def to_frame(self) -> pd.DataFrame:
        return self.checks.copy()

    def actual_to_expected(self, by: str = OVERALL) -> pd.DataFrame:
        """By "age", "seniority", "period" or a covariate: exposure, actual, expected, and their ratio with its bounds.

        ``band_lower`` and ``band_upper`` bound the number of exits. Data with amounts have the same by amount.
        """
        if by not in self.ratios:
            raise OptionError(f"The ratios are by {listing(self.ratios)}, not by {by!r}.{suggestion(by, self.ratios)}")
        return self.ratios[by].copy()

    def margins(self, by: str) -> pd.DataFrame:
        """The reserve margin of each level of a covariate, of each band of "age", or of each "period".

        Returns:
            For each level: its actual and expected exits; its share of the table's reserve; its ``margin``, which is
            the table's reserve over the reserve implied by its observed exits, less 1; and that margin's lower and
            upper bounds and p_value. A level that expects fewer than 30 exits has no margin.
        """
        if by not in self.level_margins:
            known = self.level_margins
            raise OptionError(f"The margins are by {listing(known)}, not by {by!r}.{suggestion(by, known)}")
        return self.level_margins[by].copy()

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
        """The worst segment, what the tests found and how much it matters, and the margin of the whole reserve."""
        sentences = [self.worst_segment, *self._of_tests(), self.checks["verdict"][prudence.NAME]]
        return " ".join(filter(None, sentences))

    def _of_tests(self) -> list[str]:
        tests = self.checks.drop(index=prudence.NAME).dropna(subset="p_value")
        failed = tests[~tests["passed"].astype(bool)]
        count = f"{len(failed)} of {len(tests)} tests fail"
        if tests.empty:
            return ["No test could be made."]
        if self.failures:
            sentences = [f"The table does not fit: {count}, most clearly {tests['p_value'].idxmin()}."]
            effects = failed["reserve_effect"][self.failures].dropna().abs()
            if len(effects):
                sentences.append(f"The largest of these misfits is worth {effects.max():.1%} of the reserve concerned.")
        elif self.cells.events.sum() < _FEWEST_EXITS:
            sentences = ["There are too few exits to judge the table."]
        elif "chi-square" in self.checks.index.difference(tests.index):
            sentences = ["The table's own data cannot judge it, as it follows them cell by cell."]
        elif len(failed) and bdtrc(len(failed) - 1, len(tests), 1 - self.level) < 0.01:
            sentences = [f"The table is doubtful: {count}, though none decisively."]
        elif len(failed):
            sentences = [f"No misfit is significant: {count}, as chance allows."]
        else:
            sentences = [f"No misfit is significant in any of the {len(tests)} tests."]
        if self.by_amount and len(failed):
            sentences.append("It was fitted by amount, and the tests are by number.")
        return sentences

    def failed_checks(self) -> list[str]:
        """A short sentence for each check that fails, with the reserve margin that goes with it."""
        failed = self.checks[~self.checks["passed"].fillna(True).astype(bool)]
        return [
            f"Failed check: {name}." if pd.isna(effect) else f"Failed check: {name} (reserve margin {effect:+.1%})."
            for name, effect in failed["reserve_effect"].items()
        ]

    def heading(self) -> str:
        whose = "its own data" if self.fitted else "other data"
        return f"{self.name} against {whose}, with {self.cells.events.sum():,.0f} exits. {self.conclusion()}"

    def _shown(self) -> pd.DataFrame:
        figures = {name: self.checks[name].map("{:.4g}".format).replace("nan", "") for name in ("statistic", "p_value")}
        effects = self.checks["reserve_effect"].map("{:+.1%}".format).replace("+nan%", "")
        return pd.DataFrame(figures).assign(reserve=effects, verdict=self.checks["verdict"])

    def __repr__(self) -> str:
        shown, lines = self._shown(), [textwrap.fill(self.heading(), 118)]
        width = max(map(len, shown.index))
        for name, statistic, p_value, effect, verdict in [("", *shown.columns), *shown.itertuples()]:
            start = f"{name:<{width}} {statistic:>10} {p_value:>10} {effect:>8}  "
            lines.append(
                textwrap.fill(
                    verdict, max(128, len(start) + 50), initial_indent=start, subsequent_indent=" " * len(start)
                )
            )
        lines += [textwrap.fill(note, 118, initial_indent="- ", subsequent_indent="  ") for note in self.notes]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self._shown().to_html()
        return f"<p>{escape(self.heading())}</p>{table}" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
