"""``count_claims``: from a source too large for memory straight to cells."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, Unpack

from pydantic import PositiveInt

from gamtables.arrays import FloatArray
from gamtables.claims.deductibles import proved_unit
from gamtables.claims.durations import Durations, names_of
from gamtables.claims.evidence import Evidence
from gamtables.claims.findings import claim_findings
from gamtables.claims.first_pass import BatchFields
from gamtables.claims.keywords import GivenColumns, GivenStatuses, ReadClaimsKeywords
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.ordering import Grouping
from gamtables.claims.passes import BATCH_ROWS, Job, passes_over
from gamtables.claims.reader import spells_and_evidence, warn_of_names
from gamtables.claims.totals import Counted
from gamtables.errors import OptionError, warn
from gamtables.experience.breaks import holds, merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks, chosen_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import Options
from gamtables.signatures import takes


class BatchSize(Options):
    """What claims and lives share, when they are counted in batches."""

    batch_rows: PositiveInt = BATCH_ROWS
    """The rows in a batch of a text file, compressed or not, or of a Parquet file. Workbooks and SAS datasets are read
    whole."""


class BatchOptions(BatchSize):
    """What ``count_claims`` takes beyond the options of ``read_claims``."""

    breaks: Breaks | None = None
    """The grid of seniority: its bounds, "whole" for whole units, or "fine" for the GAM's grid. By default the cells
    hold both grids, and each model takes the one that it would have cut the spells on, so it gives the same table."""


@takes(ReadClaimsOptions, BatchOptions)
def count_claims(
    source: Any,
    columns: GivenColumns,
    exits: Mapping[str, GivenStatuses] | None = None,
    censored: GivenStatuses = (),
    *,
    breaks: Literal["whole", "fine"] | Iterable[float] | None = None,
    batch_rows: int = BATCH_ROWS,
    progress: Callable[[str], object] | None = None,
    **options: Unpack[ReadClaimsKeywords],
) -> Cells:
    """Count the exits and the exposure of claims, holding one batch of rows at a time. It needs a ``horizon``.

    The source is read twice: first for what only all its rows can settle. A rule that joins rows needs them sorted
    by its column, and says so.

    Args:
        source: As for ``read_claims``, of which text and Parquet files are read in batches; or a Dask DataFrame,
            whose partitions are counted wherever its scheduler runs them.
        progress: A function, such as ``print``. After each batch it is given a line of text, in the current language.

    Returns:
        The cells of ``read_claims`` by age, seniority and every covariate, with the same ``ledger``.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(claims=300)
        >>> portfolio.claims.to_csv("claims.csv", index=False)
        >>> cells = gt.count_claims("claims.csv", **portfolio.options, batch_rows=200, breaks="whole")
        >>> cells.ledger.rows_read
        300
        >>> int(cells.events.sum()) == int(portfolio.spells().event.sum())
        True
    """
    checked = ReadClaimsOptions.of(options, columns=columns, exits=exits or {}, censored=censored)
    batching = BatchOptions.of({}, batch_rows=batch_rows, breaks=breaks)
    if checked.horizon is None:
        raise OptionError(
            "batches.needs_horizon", "Batches need one grid, chosen before they are all seen. Give horizon=."
        )
    warn_of_names(checked)
    with passes_over(source, progress) as passes:
        job = passes.surveyed(_ClaimJob(checked, batching.batch_rows, Grouping.of(checked), breaks=batching.breaks))
        total = passes.total(job)
        edges = total.tally.evidence.edges
        if unit := proved_unit(edges, checked):
            job = replace(job, options=checked.model_copy(update={"deductible_unit": unit}))
            total = passes.total(job)
        grids = total.tally.durations.grids(checked, batching.breaks)
        if not all(holds(total.cells.breaks, grid) for grid in grids.values()):
            passes.tell(
                Message(
                    "batches.counting_again",
                    "The first batch was not like the others: counting again, on the grid that suits them all",
                )
            )
            total = passes.total(replace(job, grid=_union(grids)))
    cells = total.cells.pooled(checked.covariates, _union(grids))[0] if grids else total.cells
    cells.ledger = total.ledger
    cells.grids = grids if batching.breaks is None else {}
    cells.exit_times = total.tally.durations.exit_times(checked)
    warnings = total.warnings()
    said = {warning.code for warning in warnings}
    for message in warnings + claim_findings(replace(total.tally.evidence, edges=edges), total.ledger, checked, said):
        warn(message)
    return cells


def _union(grids: Mapping[str | None, FloatArray]) -> FloatArray:
    return functools.reduce(merged, grids.values())


@dataclass(frozen=True)
class _Tally:
    evidence: Evidence
    durations: Durations

    def __add__(self, other: "_Tally") -> "_Tally":
        return _Tally(self.evidence + other.evidence, self.durations + other.durations)


@dataclass(frozen=True)
class _ClaimJob(Job[ReadClaimsOptions, _Tally]):
    breaks: Breaks | None = None
    grid: FloatArray | None = None

    def read(self, fields: BatchFields) -> tuple[Spells, Cells | None, _Tally]:
        spells, evidence = spells_and_evidence(fields, self.options)
        cells = spells.cells(self.options.covariates, self._grid(spells)) if len(spells) else None
        return spells, cells, _Tally(evidence, Durations.of(spells))

    def _grid(self, spells: Spells) -> FloatArray:
        if self.grid is not None:
            return self.grid
        if isinstance(self.breaks, tuple):
            return chosen_breaks(spells, self.breaks)
        return _union({name: chosen_breaks(spells, name) for name in names_of(self.breaks)})

    @property
    def is_settled(self) -> bool:
        return self.grid is not None

    def after(self, counted: Counted[_Tally]) -> Self:
        """The first batch that has cells fixes the grid."""
        return replace(self, grid=counted.cells.breaks) if self.grid is None and counted.cells else self
