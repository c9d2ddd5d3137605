"""The plots of a study, as PNG files."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from gamtables.analysis.comparison import Comparison
from gamtables.estimators.fit import Fit
from gamtables.estimators.gam import GamFit
from gamtables.estimators.scoring import cells_for
from gamtables.experience.spells import Spells
from gamtables.report import plots, style
from gamtables.study.segments import Segment

_MOST_PANELS, _MOST_CURVES = 12, 7


def write_ledger(spells: Spells, path: Path, caption: str) -> None:
    write_figure(path, caption, [partial(plots.ledger_waterfall, spells.ledger)])


def write_exposure(spells: Spells, path: Path, caption: str) -> None:
    write_figure(path, caption, [partial(plots.exposure_map, spells)])


def write_comparison(comparison: Comparison, stem: Path, caption: str) -> None:
    """Residuals of each model; and if there are several, their curves overlaid and their fit against roughness."""
    figures = {"residuals": [partial(plots.residual_map, comparison, name) for name in comparison.fits]}
    if len(comparison.fits) > 1:
        ages = [None] if comparison.cells.age is None else style.typical_ages(comparison.cells, (0.15, 0.85))
        curves = (plots.compared_rates, plots.compared_survival)
        figures["curves"] = [partial(draw, comparison, age) for draw in curves for age in ages]
        figures["expected_duration"] = [partial(plots.compared_duration, comparison)]
        figures["fit_and_roughness"] = [partial(plots.fit_against_roughness, comparison, None)]
    _write_all(stem, caption, figures)


def write_fit(fit: Fit, spells: Spells, segments: Sequence[Segment], stem: Path, caption: str) -> None:
    """Rates, survivors, durations and effects of one model, in files whose names start with ``stem``."""
    cells = cells_for(fit, spells)
    figures: dict[str, list[Callable[..., Any]]] = {
        "rates_by_seniority": [partial(plots.rates_by_seniority, fit, cells)],
        "survival": [partial(plots.survival_curves, segment.table) for segment in segments[:4]],
    }
    if cells.age is not None:
        figures["rates_by_age"] = [partial(plots.rates_by_age, fit, cells)]
    tables = {segment.label: segment.table for segment in segments[:_MOST_CURVES]}
    figures["expected_duration"] = [partial(plots.expected_duration, tables)]
    if isinstance(fit, GamFit) and fit.effect_names:
        figures["effects"] = [partial(plots.partial_effect, fit, name) for name in fit.effect_names[:_MOST_PANELS]]
    _write_all(stem, caption, figures)


def _write_all(stem: Path, caption: str, figures: Mapping[str, Sequence[Callable[..., Any]]]) -> None:
    for name, panels in figures.items():
        write_figure(stem.with_name(f"{stem.name}_{name}.png"), caption, panels)


def write_figure(path: Path, caption: str, panels: Sequence[Callable[..., Any]]) -> None:
    # A bare Figure needs no screen, and leaves pyplot's state alone.
    from matplotlib.figure import Figure

    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=style.SIZE if columns == 1 else (13, 4.6 * rows), layout="constrained")
    for position, draw in enumerate(panels, start=1):
        draw(ax=figure.add_subplot(rows, columns, position))
    figure.supxlabel(style.plain(caption, 140), fontsize=7.5, color="dimgrey")
    figure.savefig(path, dpi=130)
