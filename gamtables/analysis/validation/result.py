"""``Validation``: the checks of a fit or a table against some data."""

import textwrap
from dataclasses import dataclass, field
from html import escape

import pandas as pd

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.reliability import Reliability
from gamtables.analysis.validation.conclusion import Outcome
from gamtables.analysis.validation.prudence import RESERVE_MARGIN
from gamtables.analysis.validation.ratios import OVERALL, residuals
from gamtables.analysis.wording import bullet
from gamtables.display import Result, frame_html, translated_frame
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells
from gamtables.messages import Message, joined, listing, number, suggestion, translate


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """What ``validate`` or ``monitor`` found: the checks, actual over expected exits, and the reserve margins."""

    name: Message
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
    notes: list[Message]
    by_amount: bool = False
    """Whether the model was fitted to amounts."""
    level_margins: dict[str, pd.DataFrame] = field(default_factory=dict)
    """See ``margins``."""
    worst_segment: Message | None = None
    """What the conclusion says of the level whose reserve is furthest out. None if there is no covariate."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each check: statistic, df, p_value, lower and upper bounds, passed, verdict and reserve_effect.

        The last says how much a misfit matters: it is the reserve margin of what the test looks at.
        """
        return self.checks.copy()

    def actual_to_expected(self, by: str = OVERALL) -> pd.DataFrame:
        """Actual and expected exits along one variable.

        Args:
            by: "age", "seniority", "period" or a covariate; for lives, "year" too. "all" gives the total.

        Returns:
            For each value: exposure, actual, expected, and their ratio with its lower and upper bounds. ``band_lower``
            and ``band_upper`` bound the number of exits. Data with amounts have the same ratios by amount.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(500).spells()
            >>> found = gt.validate(gt.fit("cox", spells), spells, by=[])
            >>> found.actual_to_expected("period").index.tolist()
            ['2019', '2020', '2021', '2022']
        """
        if by not in self.ratios:
            raise OptionError(
                "validation.unknown_ratio",
                "The ratios are by {known}, not by {by!r}.{hint}",
                known=listing(self.ratios),
                by=by,
                hint=suggestion(by, self.ratios),
            )
        return self.ratios[by].copy()

    def margins(self, by: str) -> pd.DataFrame:
        """The reserve margin of each level of a variable.

        Args:
            by: A covariate, "age" for bands of ages, or "period".

        Returns:
            For each level: its actual and expected exits; its share of the table's reserve; its ``margin``, which is
            the table's reserve over the reserve implied by its observed exits, less 1; and that margin's lower and
            upper bounds and p_value. A level that expects fewer than 30 exits has no margin.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(500).spells()
            >>> list(gt.validate(gt.fit("cox", spells), spells, by="sex").margins("sex"))
            ['actual', 'expected', 'share_of_reserve', 'margin', 'lower', 'upper', 'p_value']
        """
        if by not in self.level_margins:
            raise OptionError(
                "validation.unknown_margin",
                "The margins are by {known}, not by {by!r}.{hint}",
                known=listing(self.level_margins),
                by=by,
                hint=suggestion(by, self.level_margins),
            )
        return self.level_margins[by].copy()

    @property
    def cells(self) -> Cells:
        """The cells by age, seniority and the fit's factors."""
        return self.expectation.cells

    def residuals(self, pooled: bool = False) -> pd.DataFrame:
        """The residuals of each cell.

        Args:
            pooled: Whether to add up the cells over the levels of the fit's factors.

        Returns:
            Each cell with its expected exits, its crude and fitted probabilities, its response, Pearson and deviance
            residuals, and the band on its exits.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(500).spells()
            >>> list(gt.validate(gt.fit("cox", spells), spells, by=[]).residuals())[-5:]
            ['response', 'pearson', 'deviance', 'band_lower', 'band_upper']
        """
        found = self.expectation.pooled([]) if pooled else self.expectation
        return residuals(found, self.level, self.dispersion)

    @property
    def is_prudent(self) -> bool | None:
        """False if the reserves are significantly too low; None if that could not be tested."""
        passed = self.checks["passed"][RESERVE_MARGIN]
        return None if pd.isna(passed) else bool(passed)

    @property
    def failures(self) -> list[Message]:
        """The names of the tests that still fail after Bonferroni's correction for their number."""
        return Outcome(self.checks, self.level).significant

    def conclusion(self) -> Message:
        """The worst segment, what the tests found and how much it matters, and the margin of the whole reserve."""
        outcome = Outcome(self.checks, self.level)
        sentences = [] if self.worst_segment is None else [self.worst_segment]
        sentences += outcome.sentences(self.cells.events.sum())
        if self.by_amount and outcome.failed_count:
            sentences.append(
                Message(
                    "validation.fitted_by_amount", "The model was fitted by amount, whereas the tests are by number."
                )
            )
        return joined([*sentences, self.checks["verdict"][RESERVE_MARGIN]])

    def failed_checks(self) -> list[Message]:
        """A short sentence for each check that fails alone, with its p-value and its reserve margin."""
        return Outcome(self.checks, self.level).failed_checks()

    def heading(self) -> Message:
        """What was checked against which data, and the conclusion."""
        if self.fitted:
            subject = Message(
                "validation.on_own_data",
                "{name} against its own data, with {count:,.0f} exit.",
                "{name} against its own data, with {count:,.0f} exits.",
            )
        else:
            subject = Message(
                "validation.on_other_data",
                "{name} against other data, with {count:,.0f} exit.",
                "{name} against other data, with {count:,.0f} exits.",
            )
        return joined([subject.given(name=self.name, count=self.cells.events.sum()), self.conclusion()])

    def _shown(self) -> pd.DataFrame:
        columns = {
            "statistic": _written(self.checks["statistic"], ".4g"),
            "p_value": _written(self.checks["p_value"], ".4g"),
            "reserve": _written(self.checks["reserve_effect"], "+.1%"),
            "verdict": self.checks["verdict"].tolist(),
        }
        return pd.DataFrame(columns, self.checks.index, dtype=object)

    def __repr__(self) -> str:
        shown = translated_frame(self._shown())
        width = max(map(len, shown.index))
        lines = [textwrap.fill(translate(self.heading()), 118)]
        for name, statistic, p_value, effect, verdict in [("", *shown.columns), *shown.itertuples()]:
            start = f"{name:<{width}} {statistic:>10} {p_value:>10} {effect:>8}  "
            line_width = max(128, len(start) + 50)
            lines.append(textwrap.fill(verdict, line_width, initial_indent=start, subsequent_indent=" " * len(start)))
        return "\n".join([*lines, *map(bullet, self.notes)])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = frame_html(self._shown())
        notes = "".join(f"<p>{escape(translate(note))}</p>" for note in self.notes)
        return f"<p>{escape(translate(self.heading()))}</p>{table}{notes}"


def _written(values: "pd.Series[float]", spec: str) -> list[str]:
    return ["" if pd.isna(value) else number(value, spec) for value in values]
