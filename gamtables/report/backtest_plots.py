"""The plot of a back-test."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gamtables.analysis.backtest import Backtest
from gamtables.analysis.backtest.totals import MONTHS_PAID, Weighting
from gamtables.analysis.backtest.verdict import FEWEST_CLAIMS, date_name, measure_name, segment_name
from gamtables.errors import OptionError
from gamtables.messages import Message, joined, listing, suggestion
from gamtables.report import style
from gamtables.report.vocabulary import cause_label, model_label, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 16
_WIDEST = 3  # times the expected figure


def backtest(
    result: Backtest, measure: str = MONTHS_PAID, weighting: Weighting = "number", ax: "Axes | None" = None
) -> "Axes":
    """The gap between the actual and the expected figure of each segment, over the interval in which it was expected.

    Segments of under 10 claims are left out, as are those whose interval reaches three times the expected figure.
    Beyond 16 rows, the totals and the largest segments are drawn.

    Args:
        result: What ``gamtables.backtest`` returned.
        measure: "months", or a cause of exit.
        weighting: "number" or "amount".
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> result = gt.backtest("cox", gt.datasets.simulated_portfolio(2000).spells(), by="contract")
        >>> ax = gt.plots.backtest(result, "invalidity")
    """
    lines = _lines_shown(result, measure, weighting)
    ax = style.axes(ax)
    ax.use_sticky_edges = False
    models = list(dict.fromkeys(lines["model"]))
    height = 0.7 / len(models)
    for rank, (model, (colour, _)) in enumerate(zip(models, style.lines(), strict=False)):
        of_model = lines[lines["model"] == model]
        y = -of_model["row"].to_numpy() - (rank - (len(models) - 1) / 2) * height
        lower, upper, actual = (
            100 * (of_model[name] / of_model["expected"] - 1) for name in ("lower", "upper", "actual")
        )
        ax.barh(y, upper - lower, min(0.85 * height, 0.4), lower, color=colour, alpha=0.3)
        label = model_label(model) if len(models) > 1 else Message("plot.backtest_actual", "Actual")
        ax.plot(actual, y, "o", color=colour, markersize=5, label=style.plain(label, 30))
    interval = Message("plot.backtest_interval", "{level:.0%} interval", level=result.options.level)
    ax.fill([], [], color="grey" if len(models) > 1 else style.COLOURS[0], alpha=0.3, label=style.plain(interval))
    ax.axvline(0, color="grey", linewidth=0.8)
    rows = lines.drop_duplicates("row").sort_values("row")
    ax.set_yticks(-rows["row"], _labels(rows), fontsize=style.SMALL)
    ax.set_ylim(0.4 - len(rows), 0.6)
    title = Message(
        "plot.backtest",
        "Back-test over {count} month: {measure}",
        "Back-test over {count} months: {measure}",
        count=result.options.months,
        measure=measure_name(measure if measure == MONTHS_PAID else cause_label(measure), weighting),
    )
    return style.finish(ax, title, Message("plot.backtest_gap", "Actual against expected (%)"), "", crowded=True)


def _lines_shown(result: Backtest, measure: str, weighting: str) -> pd.DataFrame:
    """With the ``row`` of each, from the top."""
    lines = result.weighted(weighting)
    measures = list(dict.fromkeys(lines["measure"]))
    if measure not in measures:
        raise OptionError(
            "plot.unknown_measure",
            "The measures of this back-test are {known}, not {measure!r}.{hint}",
            known=listing(measures),
            measure=measure,
            hint=suggestion(measure, measures),
        )
    is_total = lines["variable"] == ""
    is_large = (lines["claims"] >= FEWEST_CLAIMS) & (lines["upper"] < _WIDEST * lines["expected"])
    lines = lines[(lines["measure"] == measure) & (is_total | is_large)]
    lines = lines.assign(row=lines.groupby(["date", "variable", "level"], sort=False, dropna=False).ngroup())
    sizes = lines["claims"].mask(is_total, np.inf).groupby(lines["row"]).max()
    lines = lines[lines["row"].isin(sizes.nlargest(_MOST_ROWS).index)]
    return lines.assign(row=lines["row"].rank(method="dense") - 1)


def _labels(rows: pd.DataFrame) -> list[str]:
    labels = []
    for date, variable, level in zip(rows["date"], rows["variable"], rows["level"], strict=True):
        label = segment_name(named(variable), level)
        if not variable or rows["date"].nunique() > 1:
            label = joined([label, date_name(date.date())], ", ")
        labels.append(style.plain(label, 30, 3))
    return labels
