"""What the report and the workbook show of the data, the comparison and the model retained."""

import functools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import cells_for
from gamtables.experience.breaks import holds, merged, regular_breaks
from gamtables.experience.cells import Cells, whole_if_possible
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.report import plots
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.segments import Segment, long_cells
from gamtables.tables.life import LifeTable

_MOST_SHOWN, _MOST_TERMS = 6, 40
_MUCH_SET_ASIDE = 0.05
_SCORES = ["edf", "delta_aic", "actual_to_expected", "cv_delta", "cv_delta_se", "cv_reserve_delta"]
_SCORES += ["cv_reserve_delta_se", "test_deviance", "test_reserve_deviance", "test_actual_to_expected"]


def of_data(out: Outputs, data: Any, later: Any, title: str) -> None:
    """The ledger of the data to fit, and that of the ``later`` period. Rows that are used in either are not lost."""
    of_ledger(out, data.ledger, data.heading(), "ledger", title)
    lost = data.ledger.rows_set_aside
    if later is not None:
        of_ledger(out, later.ledger, later.heading(), "ledger_later", "Ledger of the later period")
        lost = len(_set_aside(data.ledger).intersection(_set_aside(later.ledger)))
    if (share := lost / data.ledger.rows_read) > _MUCH_SET_ASIDE:
        out.dossier.cautions.append((out.part, f"{share:.0%} of the rows are set aside. The ledger says why."))


def of_ledger(out: Outputs, ledger: Ledger, heading: str, name: str, title: str) -> None:
    """The rules and their counts. The lines that they touched go to a file of their own, and nowhere else."""
    out.say("Data", f"{heading}\n{ledger}")
    out.write(name, ledger.to_frame())
    out.write_long(f"{name}_rows", ledger.details_by_batch())
    out.write(f"{name}_comparison", ledger.compare())
    rules = ledger.to_frame().set_index("rule")
    out.show("data", title, heading, ledger.heading(), frame=rules)
    out.sheet("Ledger", title, rules)
    out.draw(name, [partial(plots.ledger_waterfall, ledger)], "data" if ledger.rows_kept < ledger.rows_read else None)


def _set_aside(ledger: Ledger) -> "pd.Index[Any]":
    rules = ledger.to_frame().query("action == 'set_aside'")["rule"]
    return functools.reduce(pd.Index.append, map(ledger.rows, rules), ledger.rows("kept")[:0])


def of_comparison(out: Outputs, comparison: Comparison) -> None:
    scores = comparison.to_frame().drop(columns="seconds")
    reading = "For each gap and score, lower is better. Actual over expected should be near 1."
    # In sample, the Brier score favours the roughest model.
    briers = [column for column in ("cv_brier", "test_brier") if column in scores] or ["brier"]
    shown = scores[[column for column in _SCORES if column in scores] + briers]
    out.show("comparison", "Scores", comparison.heading(), reading, *comparison.remarks(), frame=shown)
    out.sheet("Comparison", "Scores", scores)
    if comparison.segment_scores is not None and len(comparison.fits) > 1:
        by_segment = comparison.by_segment()
        out.write("comparison_by_segment", by_segment)
        gaps = by_segment.sub(by_segment.min(axis=1), axis=0).head(_MOST_TERMS)
        reading = (
            "Each figure is a model's gap to the best, in held-out deviance weighted by its bearing on the reserve."
        )
        out.show("comparison", "Scores by segment", reading, frame=gaps, digits=1)


def of_model(out: Outputs, name: str, fit: Fit, data: Spells | Cells, segments: Sequence[Segment]) -> None:
    """Its experience and its tables: whole in the workbook, and an extract of the first few in the report."""
    _of_experience(out, name, fit, data)
    if 0 < len(fit.coefficients) <= _MOST_TERMS:
        out.show("tables", "Coefficients", frame=fit.coefficients.rename_axis("term"), subject=name)
    if fit.notes:
        out.show("tables", "Notes", *fit.notes, subject=name)
    for k, segment in enumerate(segments):
        table, subject = segment.table, f"{name}, {segment.label}" if segment.values else name
        lives = isinstance(table, LifeTable)
        title, digits = ("Probability within the year", 6) if lives else ("Survivors of 10,000", 0)
        values, flagged = table.to_frame(), table.to_frame("extrapolated") | table.to_frame("repaired")
        # A step's flag goes to the survivors at its end.
        flagged = flagged if lives else flagged.rename(columns=lambda step: step + 1)
        flagged = flagged.reindex(columns=values.columns, fill_value=False)
        bounds = tuple(table.to_frame(side) for side in ("lower", "upper")) if table.has_bounds else None
        tag = " ".join(map(str, segment.values.values()))
        style: dict[str, Any] = {"subject": subject, "digits": digits}
        out.sheet("Probabilities" if lives else "Survivors", title, values, flagged=flagged, tag=tag, **style)
        for side, own in zip(("Lower bounds", "Upper bounds"), bounds or (), strict=False):
            out.sheet(side, side, own, flagged=flagged, **style)
        if k < _MOST_SHOWN:
            rows, columns = _extract(values, lives)
            legend = [f"Under each figure is its {table.level or 0.95:.0%} interval."] * bool(bounds)
            marks = flagged.loc[rows, columns]
            if not lives:  # each count of survivors rests on the steps since the one shown before it
                marks = flagged.cumsum(axis=1).loc[rows, [values.columns[0], *columns]].diff(axis=1).iloc[:, 1:] > 0
            legend += ["A star marks where the table is extrapolated or repaired."] * bool(marks.any(axis=None))
            out.show(
                "tables",
                title,
                " ".join(["This is an extract of the table in the workbook.", *legend]),
                frame=values.loc[rows, columns].rename_axis(columns="year" if lives else f"{table.unit} of seniority"),
                flagged=marks,
                bounds=bounds and tuple(own.loc[rows, columns] for own in bounds),
                **style | {"digits": 5 if lives else 0},
            )
    if len(segments) > _MOST_SHOWN:
        out.show("tables", "Other segments", f"The workbook has all {len(segments):,} tables.")
    out.sheet("Table cells", "Tables in long form", long_cells(segments), subject=name)
    flagged_cells = sum(own.table.n_extrapolated + own.table.n_repaired for own in segments)
    if flagged_cells:
        cells = sum(len(own.table.to_long().dropna(subset="q")) for own in segments)
        caution = f"{flagged_cells:,} of the {cells:,} cells of the tables retained are extrapolated or repaired."
        out.dossier.cautions.append((out.part, caution))


def _extract(values: pd.DataFrame, lives: bool) -> tuple[Any, Any]:
    """The first and the last, and round ones between."""

    def some(labels: "pd.Index[Any]", most: int) -> list[Any]:
        step = next(own for own in (1, 2, 5, 10, 20, 50, 100, 1000, 10**5) if len(labels) <= own * most)
        return [own for k, own in enumerate(labels) if k in (0, len(labels) - 1) or own % step == 0]

    span = len(values.columns) - 1
    places = sorted({max(round(span * share), 1) for share in (1 / 36, 1 / 18, 1 / 12, 1 / 6, 1 / 3, 2 / 3, 35 / 36)})
    return some(values.index, 12), some(values.columns, 6) if lives else values.columns[places]


def _of_experience(out: Outputs, name: str, fit: Fit, data: Spells | Cells) -> None:
    """Exits, exposure, and crude and fitted rates on the same exposure, by whole units where the cells allow."""
    cells = cells_for(fit, data)
    whole = regular_breaks(0, cells.breaks[-1])
    if isinstance(data, Spells):
        cells = data.cells(fit.domain.covariates, merged(whole, cells.breaks))
    pooled, place = cells.pooled(list(fit.domain.levels), whole if holds(cells.breaks, whole) else None)
    expected = np.bincount(place, fit.expected_exits(cells), len(pooled))
    rates = {"crude_rate": pooled.events / pooled.exposure, "fitted_rate": expected / pooled.exposure}
    long = pooled.to_frame().join(pd.DataFrame({"expected": expected, **rates}), lsuffix=" (covariate)")
    out.sheet("Experience cells", "Experience in long form", long, subject=name)
    axes, time = cells.axes, whole_if_possible(pooled.time)
    row = np.full(len(pooled), "all") if pooled.row is None else pooled.row
    sums = pd.DataFrame({"exits": pooled.events, "exposure": pooled.exposure, "expected": expected})
    keys = [pd.Series(row, name=axes.row), pd.Series(time, name=axes.time)]
    wide: Any = sums.groupby(keys[::-1] if axes.of_lives else keys).sum().unstack()
    unit = f"{cells.unit}s"
    out.sheet("Exits", "Exits", wide["exits"], digits=2 * cells.weighted)
    out.sheet("Exposure", f"Exposure ({unit})", wide["exposure"], digits=2)
    out.sheet("Crude rates", f"Exits per {cells.unit} of exposure", wide["exits"] / wide["exposure"], digits=5)
    fitted = wide["expected"] / wide["exposure"]
    out.sheet("Fitted rates", f"Exits per {cells.unit} of exposure", fitted, digits=5, subject=name)
    age = time if axes.of_lives else pooled.row
    if age is not None:
        bands = sums.groupby(pd.Series(age // 10 * 10, name="age")).sum()[["exits", "exposure"]]
        bands = bands.rename(index=lambda low: f"{low:g} to {low + 9:g}")
        out.show(
            "exposure",
            "Experience by age",
            f"Exposure is in {unit}.",
            frame=bands.assign(crude_rate=bands["exits"] / bands["exposure"]),
        )
