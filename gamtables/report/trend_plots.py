"""The plot of a calendar trend."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gamtables.analysis.trend import CalendarTrend
from gamtables.errors import OptionError
from gamtables.messages import Message
from gamtables.report import style
from gamtables.report.vocabulary import cause_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 6


def calendar_trend(trend: CalendarTrend, ax: "Axes | None" = None) -> "Axes":
    """The exit rate of each cause in each calendar period, over its mean, with confidence intervals.

    Args:
        trend: What ``gamtables.calendar_trend`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(2000).spells()
        >>> ax = gt.plots.calendar_trend(gt.calendar_trend(gt.fit("cox", spells), spells))
    """
    if not isinstance(trend, CalendarTrend):
        raise OptionError(
            "plot.not_a_trend",
            "This plot takes what gt.calendar_trend(fit, spells) returns, not {kind}.",
            kind=type(trend).__name__,
        )
    ax = style.axes(ax)
    periods = trend.periods.index.unique("period").sort_values()
    shifts = (np.arange(len(trend.changes)) - (len(trend.changes) - 1) / 2) * 0.2 / len(trend.changes)
    for (cause, change), shift, (colour, dashes) in zip(
        trend.changes["yearly_change"].items(), shifts, style.lines(), strict=False
    ):
        rows = trend.periods.xs(cause).reindex(periods)
        label = Message("plot.all_causes", "all causes") if cause == "all" else cause_label(str(cause))
        if np.isfinite(change):
            label = Message("plot.trend_of_cause", "{cause}: {change:+.1%} a year", cause=label, change=change)
        errors = np.array([rows["ratio"] - rows["lower"], rows["upper"] - rows["ratio"]])
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "marker": "o", "ms": 4, "elinewidth": 0.8}
        ax.errorbar(np.arange(len(periods)) + shift, rows["ratio"], errors, label=style.plain(label), **look)
    ax.axhline(1, color="grey", linewidth=0.8)
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.5 * trend.periods["ratio"].max()))  # a thin cause has wide bounds
    step = -(-len(periods) // _MOST_TICKS)
    ax.set_xticks(range(0, len(periods), step), periods[::step])
    title = Message(
        "plot.calendar_trend", "Exit rates by calendar period, with {level:.0%} intervals", level=trend.level
    )
    scale = Message("plot.rate_over_mean", "Exit rate over that of all periods")
    return style.finish(ax, title, Message("plot.calendar_period", "Calendar period"), scale, crowded=True)
