"""The plots of a study."""

from collections.abc import Sequence
from functools import partial

from gamtables.analysis.comparison import Comparison
from gamtables.estimators.capabilities import HasPartialEffects, HasSegmentRatios
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import cells_for
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.report import plots, style
from gamtables.report.content import Section
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.segments import Segment

_MOST_EFFECTS = 12
_MOST_CURVES = 7
_MOST_SURVIVAL_PANELS = 4
_MOST_RATIOS = 4


def draw_comparison(out: Outputs, data: Spells | Cells, comparison: Comparison) -> None:
    """The exposure; residuals of each model; and if there are several, their curves and their fit against roughness."""
    cells = comparison.cells
    exposure = data.cells() if isinstance(data, Spells) else data
    out.draw("exposure", [partial(plots.exposure_map, exposure)], "exposure")
    out.draw("comparison_residuals", [partial(plots.residual_map, comparison, name) for name in comparison.fits])
    if len(comparison.fits) == 1:
        return
    if cells.axes.of_lives:
        out.draw("comparison_curves", [partial(plots.compared_rates, comparison)], "comparison")
    else:
        ages = [None] if cells.row is None else style.typical_ages(cells, (0.15, 0.85))
        rates = [partial(plots.compared_rates, comparison, age) for age in ages]
        survival = [partial(plots.compared_survival, comparison, age) for age in ages]
        out.draw("comparison_curves", [*rates, *survival])
        out.draw("comparison_expected_duration", [partial(plots.compared_duration, comparison)], "comparison")
    out.draw("comparison_fit_and_roughness", [partial(plots.fit_against_roughness, comparison, None)], "comparison")


def draw_fit(out: Outputs, name: str, fit: Fit, data: Spells | Cells, segments: Sequence[Segment], shown: bool) -> None:
    """Rates, survivors, durations and effects of one model. If ``shown``, the report has the main ones."""
    if not (shown or out.layout.is_flat):
        return
    cells = cells_for(fit, data)
    tables = {segment.label: segment.table for segment in segments[:_MOST_CURVES]}
    section: Section | None = "tables" if shown else None
    if cells.axes.of_lives:
        out.draw(f"{name}_rates_by_age", [partial(plots.life_rates, tables, cells)], section)
    else:
        out.draw(f"{name}_rates_by_seniority", [partial(plots.rates_by_seniority, fit, cells)], section)
        if cells.row is not None:
            out.draw(f"{name}_rates_by_age", [partial(plots.rates_by_age, fit, cells)], section)
        survival = [partial(plots.survival_curves, segment.table) for segment in segments[:_MOST_SURVIVAL_PANELS]]
        out.draw(f"{name}_survival", survival, section)
        out.draw(f"{name}_expected_duration", [partial(plots.expected_duration, tables)], section)
    if isinstance(fit, HasPartialEffects) and fit.effect_names:
        effects = [partial(plots.partial_effect, fit, term) for term in fit.effect_names[:_MOST_EFFECTS]]
        out.draw(f"{name}_effects", effects)
    _draw_ratios(out, name, fit, section)


def _draw_ratios(out: Outputs, name: str, fit: Fit, section: Section | None) -> None:
    varying = _varying_levels(fit) if isinstance(fit, HasSegmentRatios) else []
    if not varying:
        return
    plotted = varying[:_MOST_RATIOS]
    selection = Message(
        "exhibit.ratios_plotted",
        "Only the levels whose rate ratio varies significantly are plotted, {most} at most ({plotted} of {varying}).",
        most=_MOST_RATIOS,
        plotted=len(plotted),
        varying=len(varying),
    )
    if section:
        out.show(section, Message("exhibit.ratios", "Rate ratios to the reference level"), selection, subject=name)
    out.draw(f"{name}_ratios", [partial(plots.segment_ratio, fit, level) for level in plotted], section, selection)


def _varying_levels(fit: HasSegmentRatios) -> list[dict[str, object]]:
    """The levels whose ratio to the reference level varies significantly."""
    ratios = fit.rate_ratios()
    if "varies" not in ratios:
        return []
    varying = ratios.index[ratios["varies"]]
    return [
        {name: level} for name, levels in fit.domain.levels.items() for level in levels if f"{name}[{level}]" in varying
    ]
