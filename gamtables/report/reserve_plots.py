"""Plots of reserves."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.messages import Message, localised_number, translate
from gamtables.report import style
from gamtables.report.vocabulary import model_label, named
from gamtables.reserving.cash_flows import by_year
from gamtables.reserving.impact import Impact
from gamtables.reserving.valuation import Valuation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WHOLE_AMOUNTS = 100


def reserve_impact(impact: Impact, ax: "Axes | None" = None) -> "Axes":
    """The total reserve under each basis, by kind, in percent of the reference's total.

    Args:
        impact: What ``gamtables.reserve_impact`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(500)
        >>> bases = {"true": portfolio.true_tables()}
        >>> impact = gt.reserve_impact(
        ...     portfolio.open_claims(), bases, 0.02, 62, valuation_date="2022-12-31", rate_shifts=[-0.01]
        ... )
        >>> ax = gt.plots.reserve_impact(impact)
    """
    ax, valuations = style.axes(ax), impact.valuations
    reference_name, reference = next(iter(valuations.items()))
    y, left = -np.arange(len(valuations)), np.zeros(len(valuations))
    for kind, (colour, _) in zip(reference.kinds, style.lines(), strict=False):
        amounts = np.array([valuation.claims[kind].sum() for valuation in valuations.values()])
        shares = amounts * 100 / (reference.total or 1)
        label = translate(named(kind)).replace("_", " ")
        bars = ax.barh(y, shares, left=left, color=colour, label=label, height=0.6)
        left += shares
    ax.bar_label(bars, [localised_number(f"{share:.1f}%") for share in left], padding=4)
    ax.set_axisbelow(True)
    ax.axvline(100, color="grey", linewidth=0.8)
    ax.set_yticks(y, [_basis_label(name) for name in valuations])
    ax.set_xlim(0, 1.22 * max(left.max(), 100))
    scale = Message(
        "plot.percent_of_reference", "Percent of the total reserve under: {basis}", basis=model_label(reference_name)
    )
    return style.finish(ax, Message("plot.reserves", "Reserves under each basis"), scale, "", crowded=True)


def _basis_label(name: str) -> str:
    """A sensitivity goes on a line of its own, under the basis that it varies."""
    return "\n".join(style.plain(part, 26) for part in translate(model_label(name)).split(", "))


def cash_flows(valuation: Valuation, ax: "Axes | None" = None) -> "Axes":
    """The expected payments of each year from the valuation, by kind, before discounting.

    Args:
        valuation: What ``gamtables.reserves`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(500)
        >>> claims, tables = portfolio.open_claims(), portfolio.true_tables()
        >>> ax = gt.plots.cash_flows(gt.reserves(claims, tables, 0.02, 62, valuation_date="2022-12-31"))
    """
    ax, yearly = style.axes(ax), by_year(valuation.cash_flows())
    above, below = np.zeros((2, len(yearly)))
    for kind, (colour, _) in zip(valuation.kinds, style.lines(), strict=False):
        if kind in yearly:
            amounts = yearly[kind].to_numpy()
            label = translate(named(kind)).replace("_", " ")
            ax.bar(yearly.index, amounts, bottom=np.where(amounts < 0, below, above), color=colour, label=label)
            above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    ax.set_axisbelow(True)
    ax.set_ylim(bottom=1.05 * below.min(initial=0))
    ax.locator_params(axis="x", integer=True)
    title = Message("plot.cash_flows", "Expected payments to the open claims")
    years = Message("plot.years_from_valuation", "Year from the valuation")
    style.finish(ax, title, years, Message("plot.undiscounted_payments", "Payments of the year, undiscounted"))
    if above.max(initial=0) >= _WHOLE_AMOUNTS:
        ax.yaxis.set_major_formatter(lambda amount, _: localised_number(f"{amount:,.0f}"))
    return ax
