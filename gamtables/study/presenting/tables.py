"""The tables of a study: their files, their sheets, and their extracts in the report."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gamtables.estimators.fit import Fit
from gamtables.messages import Message, joined
from gamtables.report import sheet_names
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.segments import Segment, long_cells
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

_MOST_EXTRACTS = 6
_MOST_TERMS = 40
# Of the span of a table: months 1, 2, 3, 6, 12, 24 and 35 of 36.
_SHARES_SHOWN = (1 / 36, 1 / 18, 1 / 12, 1 / 6, 1 / 3, 2 / 3, 35 / 36)

_SURVIVORS = Message("exhibit.survivors", "Survivors of 10,000")
PROBABILITIES = Message("exhibit.probabilities", "Probability within the year")
_SENIORITY = {
    "day": Message("exhibit.day_of_seniority", "day of seniority"),
    "month": Message("exhibit.month_of_seniority", "month of seniority"),
    "year": Message("exhibit.year_of_seniority", "year of seniority"),
}


def write_tables(out: Outputs, name: str, segments: Sequence[Segment]) -> None:
    """All in one long file; and each in a file of its own, unless the model is only compared."""
    if out.layout.is_flat or (out.part, name) not in out.content.unused_models:
        for segment in segments:
            out.write(f"{name}_table{segment.suffix}", segment.table, "tables")
    out.write(f"{name}_cells", long_cells(segments), "tables")


def write_fit(out: Outputs, name: str, fit: Fit) -> None:
    if len(fit.coefficients):
        out.write(f"{name}_coefficients", fit.coefficients.rename_axis("term"), "fits")
    if fit.can_be_saved:
        fit.save(out.path(f"{name}.gamtables", "fits"))


def show_tables(out: Outputs, name: str, fit: Fit, segments: Sequence[Segment]) -> None:
    """Those of the model retained: whole in the workbook, and an extract of the first few in the report."""
    if 0 < len(fit.coefficients) <= _MOST_TERMS:
        coefficients = fit.coefficients.rename_axis("term")
        out.show("settings", Message("exhibit.coefficients", "Coefficients"), frame=coefficients, subject=name)
    if fit.notes:
        out.show("conventions", Message("exhibit.notes", "Notes on the model"), *fit.notes, subject=name)
    detailed = out.layout.detailed(segments)
    for place, segment in enumerate(detailed):
        subject = joined([name, segment.label], ", ") if segment.values else name
        _write_sheets(out, segment, subject)
        if place < _MOST_EXTRACTS:
            _show_extract(out, segment.table, subject)
    if len(segments) > _MOST_EXTRACTS:
        others = Message("exhibit.other_segments", "Other segments")
        where = Message("exhibit.all_tables", "The workbook has all {tables:,} tables.", tables=len(segments))
        if len(detailed) < len(segments):
            where = Message(
                "exhibit.first_tables",
                "The workbook has the first {shown} of the {tables:,} segments. The folder {folder!r} has the table of "
                "each.",
                shown=len(detailed),
                tables=len(segments),
                folder="tables",
            )
            out.conclude(others, where)
        out.show("tables", others, where)
    title = Message("exhibit.table_cells", "Tables in long form")
    out.sheet(sheet_names.TABLE_CELLS, title, long_cells(detailed), subject=name)
    count = Message(
        "exhibit.table_count",
        "The study gives {count:,} table: {extent}.",
        "The study gives {count:,} tables, one for each segment: {extent}.",
        count=len(segments),
        extent=extent(segments[0].table),
    )
    for finding in (count, *_report_flagged_cells(out, [segment.table for segment in segments])):
        out.find("tables", finding)


def extent(table: Table | LifeTable) -> Message:
    """Its ages, and its seniorities or its years."""
    covered = table.heading().values
    return joined([covered["ages"], covered["span"]], ", ")


def _flagged(table: Table | LifeTable) -> pd.DataFrame:
    """Which values of ``to_frame()`` are extrapolated or repaired."""
    flagged = table.to_frame("extrapolated") | table.to_frame("repaired")
    if isinstance(table, Table):  # a step's flag goes to the survivors at its end
        flagged = flagged.rename(columns=lambda step: step + 1)
    return flagged.reindex(columns=table.to_frame().columns, fill_value=False)


def _write_sheets(out: Outputs, segment: Segment, subject: str) -> None:
    table = segment.table
    if isinstance(table, LifeTable):
        sheet, title, digits = sheet_names.PROBABILITIES, PROBABILITIES, 6
    else:
        sheet, title, digits = sheet_names.SURVIVORS, _SURVIVORS, 0
    flagged = _flagged(table)
    tag = " ".join(map(str, segment.values.values()))
    out.sheet(sheet, title, table.to_frame(), flagged=flagged, tag=tag, subject=subject, digits=digits)
    if table.has_bounds:
        for side, bounds in (("lower", sheet_names.LOWER_BOUNDS), ("upper", sheet_names.UPPER_BOUNDS)):
            out.sheet(bounds, bounds, table.to_frame(side), flagged=flagged, subject=subject, digits=digits)


def _show_extract(out: Outputs, table: Table | LifeTable, subject: str) -> None:
    values = table.to_frame()
    rows = _round_labels(values.index, 12 if isinstance(table, LifeTable) else 7)
    if isinstance(table, LifeTable):
        title, across, digits = PROBABILITIES, "year", 5
        columns = _round_labels(values.columns, 6)
        marks = _flagged(table).loc[rows, columns]
    else:
        title, across, digits = _SURVIVORS, _SENIORITY[table.unit], 0
        columns = _telling_seniorities(values.columns)
        # Each count of survivors rests on the steps since the one shown before it.
        flags_so_far = _flagged(table).cumsum(axis=1).loc[rows, [values.columns[0], *columns]]
        marks = flags_so_far.diff(axis=1).iloc[:, 1:] > 0

    legend = [Message("exhibit.extract", "This is an extract of the table in the workbook.")]
    bounds = None
    if table.has_bounds:
        bounds = (table.to_frame("lower").loc[rows, columns], table.to_frame("upper").loc[rows, columns])
        level = table.level or 0.95
        legend.append(Message("exhibit.intervals", "Under each figure is its {level:.0%} interval.", level=level))
    if marks.any(axis=None):
        legend.append(Message("exhibit.stars", "A star marks where the table is extrapolated or repaired."))
    extract = values.loc[rows, columns].rename_axis(columns=across)
    out.show(
        "tables", title, joined(legend), frame=extract, flagged=marks, bounds=bounds, subject=subject, digits=digits
    )


def _round_labels(labels: "pd.Index[Any]", most: int) -> list[Any]:
    """The first and the last, and about ``most`` round ones between."""
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 1000, 10**5) if len(labels) <= step * most)
    ends = (0, len(labels) - 1)
    return [label for place, label in enumerate(labels) if place in ends or label % step == 0]


def _telling_seniorities(seniorities: "pd.Index[Any]") -> list[Any]:
    span = len(seniorities) - 1
    places = sorted({max(round(span * share), 1) for share in _SHARES_SHOWN})
    return list(seniorities[places])


def _report_flagged_cells(out: Outputs, tables: Sequence[Table | LifeTable]) -> list[Message]:
    """Return the warning, if there is one."""
    flagged = sum(table.n_extrapolated + table.n_repaired for table in tables)
    if not flagged:
        return []
    warning = Message(
        "extrapolation.retained_tables",
        "{count:,} of the {cells:,} cells of the tables retained is extrapolated or repaired.",
        "{count:,} of the {cells:,} cells of the tables retained are extrapolated or repaired.",
        count=flagged,
        cells=sum(len(table.to_long().dropna(subset="q")) for table in tables),
    )
    out.report_warning(warning)
    return [warning]
