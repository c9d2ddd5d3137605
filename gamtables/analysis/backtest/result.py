"""``Backtest``: what was expected at each past date, beside what happened."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from gamtables.analysis.backtest.options import BacktestOptions
from gamtables.analysis.backtest.totals import Weighting
from gamtables.analysis.backtest.verdict import Verdict, date_name
from gamtables.analysis.wording import ALL, bullet
from gamtables.display import Result, frame_text
from gamtables.errors import OptionError
from gamtables.estimators.causes import CauseFits
from gamtables.estimators.fit import Fit
from gamtables.messages import Message, joined, listing, prefixed, suggestion, translate

_MOST_ROWS = 60


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """What ``backtest`` found. Its frames start with the column ``model`` if several models were given."""

    lines: pd.DataFrame
    """A row for each model, date, weighting, segment and measure. A segment is a ``variable`` and its ``level``."""
    accounts: pd.DataFrame
    """The surplus, likewise."""
    fits: dict[str, dict[str, Fit | CauseFits]]
    """By model and by date, written YYYY-MM-DD: what was fitted then, with its own warnings."""
    notes: list[Message]
    """What the back-test leaves out, or takes for granted."""
    options: BacktestOptions
    side_by_side: bool
    """Whether several models were given."""

    def to_frame(self, weighting: Weighting = "number") -> pd.DataFrame:
        """Set what was expected beside what happened.

        Args:
            weighting: "number"; or "amount", where each claim counts for its monthly benefit, so that the months are
                the payments, and the exits are the monthly benefit that ends.

        Returns:
            The columns date, each of ``by`` ("all" for the total), measure ("months", or a cause of exit), expected,
            lower, upper and actual.

        Example:
            >>> import gamtables as gt
            >>> result = gt.backtest("cox", gt.datasets.simulated_portfolio(2000).spells(), "2021-12-31", by="sex")
            >>> list(result.to_frame())
            ['date', 'sex', 'measure', 'expected', 'lower', 'upper', 'actual']
        """
        return self._laid_out(self.weighted(weighting), ["measure", "expected", "lower", "upper", "actual"])

    def details(self) -> pd.DataFrame:
        """Every figure, in number and in amount, with what lies behind it.

        Returns:
            The columns of ``to_frame``; and weighting, claims (open at the date), recorded (the actual figure before
            lost records are completed), process_error and estimation_error (standard errors), p_value and failed.

        Example:
            >>> import gamtables as gt
            >>> details = gt.backtest("cox", gt.datasets.simulated_portfolio(2000).spells()).details()
            >>> bool((details["recorded"] == details["actual"]).all())
            True
        """
        return self._laid_out(self.lines, list(self.lines.loc[:, "weighting":].columns))

    def surplus(self) -> pd.DataFrame:
        """The opening reserve, plus interest, less the payments and the closing reserve: boni, or mali if negative.

        Both reserves are of the monthly benefit alone, on the basis of the date. Without a benefit, they are in months.

        Returns:
            For each date and segment: claims, opening_reserve, interest, payments, closing_reserve and surplus; and
            lower and upper, between which the surplus was expected.

        Example:
            >>> import gamtables as gt
            >>> account = gt.backtest("cox", gt.datasets.simulated_portfolio(2000).spells()).surplus().iloc[0]
            >>> bool(account["lower"] < 0 < account["upper"])
            True
        """
        return self._laid_out(self.accounts, list(self.accounts.loc[:, "claims":].columns))

    def conclusion(self, model: str | None = None) -> Message:
        """Give the result in words.

        Args:
            model: The name of a model. By default, the first.

        Returns:
            The months paid and expected from the latest date, the worst segment, and whether the model passes.

        Example:
            >>> import gamtables as gt
            >>> "passes" in gt.backtest("cox", gt.datasets.simulated_portfolio(2000).spells()).conclusion()
            True
        """
        return self._verdict(model).conclusion()

    def finding(self, model: str | None = None) -> Message | None:
        """The warning that a study gives of a model that fails."""
        return self._verdict(model).finding()

    @property
    def passed(self) -> dict[str, bool]:
        """By model, whether no figure fails it."""
        return {name: not self._verdict(name).lines["failed"].any() for name in self.fits}

    def _verdict(self, model: str | None = None) -> Verdict:
        if model is None:
            model = next(iter(self.fits))
        if model not in self.fits:
            raise OptionError(
                "backtest.unknown_model",
                "The models back-tested are {known}, not {name!r}.{hint}",
                known=listing(self.fits),
                name=model,
                hint=suggestion(model, self.fits),
            )
        return Verdict(self.lines[self.lines["model"] == model], self.options)

    def weighted(self, weighting: str) -> pd.DataFrame:
        """The ``lines`` in number, or those in amount."""
        if weighting not in ("number", "amount"):
            raise OptionError(
                "backtest.unknown_weighting", 'weighting must be "number" or "amount", not {given!r}.', given=weighting
            )
        lines = self.lines[self.lines["weighting"] == weighting]
        if lines.empty:
            raise OptionError(
                "backtest.no_amounts", "This back-test has no amounts. Name the monthly benefit with benefit=."
            )
        return lines

    def _laid_out(self, rows: pd.DataFrame, figures: list[str]) -> pd.DataFrame:
        """With a column for each variable of ``by``."""
        keys = rows[["model", "date"] if self.side_by_side else ["date"]]
        segments = {}
        for name in self.options.by or ():
            pairs = zip(rows["variable"], rows["level"], strict=True)
            levels = [level if variable == name else ALL for variable, level in pairs]
            segments[name] = pd.Series(levels, rows.index, dtype=object)
        return pd.concat([keys, pd.DataFrame(segments, rows.index), rows[figures]], axis=1).reset_index(drop=True)

    def heading(self) -> Message:
        """The models, the dates and the months."""
        return Message(
            "backtest.heading",
            "Back-test of {models} over {count} month, from {dates}",
            "Back-test of {models} over {count} months, from {dates}",
            models=listing(self.fits),
            count=self.options.months,
            dates=joined([date_name(day) for day in self.options.dates or () if day], ", "),
        )

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(dict.fromkeys(["expected", "lower", "upper", "actual"], 1))

    def _sentences(self) -> list[Message]:
        conclusions = [prefixed(name if self.side_by_side else "", self.conclusion(name)) for name in self.fits]
        return [*conclusions, *self.notes]

    def __repr__(self) -> str:
        table = frame_text(self._shown(), index=False, max_rows=_MOST_ROWS)
        return "\n".join([translate(self.heading()), table, *map(bullet, self._sentences())])

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(f"<p>{escape(translate(text))}</p>" for text in self._sentences())
