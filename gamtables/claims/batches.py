"""``count_claims``: from a source too large for memory straight to cells."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar, Unpack

import pandas as pd
from pydantic import PositiveInt

from gamtables.arrays import FloatArray
from gamtables.claims.deductibles import proved_unit
from gamtables.claims.findings import claim_findings
from gamtables.claims.first_pass import BatchFields, Coding, FirstPassSummary
from gamtables.claims.keywords import GivenColumns, GivenStatuses, ReadClaimsKeywords
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.ordering import Grouping, Keys, OrderCheck
from gamtables.claims.reader import spells_and_evidence, warn_of_names
from gamtables.claims.totals import Counted, Durations, Total, names_of
from gamtables.errors import DataError, OptionError, held_warnings, located, warn
from gamtables.experience.breaks import holds, merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks, chosen_breaks
from gamtables.experience.spells import Spells
from gamtables.experience.weights import telling_weights
from gamtables.io import frames
from gamtables.io.batches import batches, whole_groups
from gamtables.io.chunk import SourceChunk
from gamtables.io.request import Request
from gamtables.io.sources import inputs, source_of
from gamtables.messages import Message, translate
from gamtables.options import Options
from gamtables.signatures import takes

BATCH_ROWS = 1_000_000
_PARTITIONS = Message("batches.dask_frame", "The Dask DataFrame")

T = TypeVar("T")
Progress = Callable[[Message], None]


class BatchOptions(Options):
    """What ``count_claims`` takes beyond the options of ``read_claims``."""

    batch_rows: PositiveInt = BATCH_ROWS
    """The rows in a batch of a text file, compressed or not, or of a Parquet file. Workbooks and SAS datasets are read
    whole."""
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

    def tell(step: Message) -> None:
        if progress is not None:
            progress(translate(step))

    request = Request(checked.wanted(), checked.duplicates != "keep", checked, lenient=True)
    each = functools.partial(_on_partitions if frames.is_dask(source) else _in_turn, source, tell)
    job = _Job(checked, batching, request, Grouping.of(checked))
    job = job.surveyed(each(job, _Job.survey))
    total = Total(each(job, _Job.count))
    edges = total.evidence.edges
    if unit := proved_unit(edges, checked):
        job = replace(job, options=checked.model_copy(update={"deductible_unit": unit}))
        total = Total(each(job, _Job.count))
    grids = total.grids(checked, batching.breaks)
    if not all(holds(total.cells.breaks, grid) for grid in grids.values()):
        tell(
            Message(
                "batches.counting_again",
                "The first batch was not like the others: counting again, on the grid that suits them all",
            )
        )
        total = Total(each(replace(job, grid=_union(grids)), _Job.count))
    cells = total.cells.pooled(checked.covariates, _union(grids))[0] if grids else total.cells
    cells.ledger = total.ledger
    cells.grids = grids if batching.breaks is None else {}
    cells.exit_times = total.exit_times(checked)
    warnings = total.warnings()
    said = {warning.code for warning in warnings}
    for message in warnings + claim_findings(replace(total.evidence, edges=edges), total.ledger, checked, said):
        warn(message)
    return cells


def _place_of(chunk: SourceChunk) -> Message:
    if not len(chunk.frame):
        return Message("batches.empty_place", "{file}, in an empty batch", file=chunk.name)
    return Message("batches.place", "{file}, in the batch from {first}", file=chunk.name, first=chunk.rows.name(0))


def _union(grids: Mapping[str | None, FloatArray]) -> FloatArray:
    return functools.reduce(merged, grids.values())


@dataclass(frozen=True)
class _Job:
    """What every batch needs to know. It can be sent to another machine."""

    options: ReadClaimsOptions
    batching: BatchOptions
    request: Request
    grouping: Grouping | None
    summary: FirstPassSummary | None = None
    codings: Mapping[str, Coding] | None = None
    grid: FloatArray | None = None

    def survey(self, chunk: SourceChunk) -> tuple[FirstPassSummary, Keys | None]:
        source = source_of([chunk], self.options)
        summary = FirstPassSummary.of(source, self.options)
        return summary, self.grouping.keys(source) if self.grouping else None

    def surveyed(self, surveys: Iterable[tuple[FirstPassSummary, Keys | None]]) -> "_Job":
        summary = FirstPassSummary()
        order = OrderCheck(self.grouping) if self.grouping else None
        with held_warnings():  # the count gives them again
            for of_batch, keys in surveys:
                summary.add(of_batch)
                if order and keys:
                    order.add(keys)
        if order:
            order.finish()
        if not summary.rows:
            raise DataError("batches.no_rows", "The data have no rows. Check the file or the filter that made them.")
        return replace(self, summary=summary, codings=summary.codings(self.options))

    def count(self, chunk: SourceChunk) -> Counted:
        assert self.summary is not None
        assert self.codings is not None
        with held_warnings() as messages, located(_place_of(chunk)):
            source = replace(source_of([chunk], self.options), orders=self.summary.day_first(chunk.name), whole=False)
            fields = BatchFields.of(source, self.options)
            fields.written = {name for file, name in self.summary.written if file == chunk.name}
            fields.codings = self.codings
            fields.ledger.partial = True
            spells, evidence = spells_and_evidence(fields, self.options)
            cells = spells.cells(self.options.covariates, self._grid(spells)) if len(spells) else None
        weights = telling_weights(spells.weight)
        return Counted(
            chunk.name, cells, spells.ledger, Durations.of(spells), messages, fields.doubts, weights, evidence
        )

    def _grid(self, spells: Spells) -> FloatArray:
        if self.grid is not None:
            return self.grid
        if isinstance(self.batching.breaks, tuple):
            return chosen_breaks(spells, self.batching.breaks)
        return _union({name: chosen_breaks(spells, name) for name in names_of(self.batching.breaks)})

    def after(self, done: object) -> "_Job":
        """The first batch that has cells fixes the grid."""
        cells = done.cells if isinstance(done, Counted) else None
        return replace(self, grid=cells.breaks) if self.grid is None and cells else self


Work = Callable[[_Job, SourceChunk], T]


def _in_turn(source: Any, progress: Progress, job: _Job, work: Work[T]) -> Iterator[T]:
    rows = 0
    for given, name in inputs(source):
        chunks = batches(given, name, job.request, job.batching.batch_rows)
        if job.grouping:
            chunks = whole_groups(chunks, job.grouping.column)
        for chunk in chunks:
            done = work(job, chunk)
            yield done
            job = job.after(done)
            rows += len(chunk.frame)
            progress(_rows_done(job, rows))


def _rows_done(job: _Job, rows: int) -> Message:
    if job.summary is None:
        return Message("batches.surveyed", "Looked over {count:,} row", "Looked over {count:,} rows", count=rows)
    return Message(
        "batches.counted",
        "Counted {count:,} row, {share:.0%}",
        "Counted {count:,} rows, {share:.0%}",
        count=rows,
        share=min(rows / job.summary.rows, 1),
    )


def _on_partitions(source: Any, progress: Progress, job: _Job, work: Work[T]) -> Iterator[T]:
    import dask

    partitions = source.to_delayed()
    task = dask.delayed(_on_frame, pure=False)
    if job.summary is None:
        step = Message("batches.surveying", "Looking over {count:,} partition", "Looking over {count:,} partitions")
    else:
        step = Message("batches.counting", "Counting {count:,} partition", "Counting {count:,} partitions")
    progress(step.given(count=len(partitions)))
    while partitions and job.summary and job.grid is None:
        done = task(functools.partial(work, job), job.request, partitions.pop(0)).compute()
        yield done
        job = job.after(done)
    yield from dask.compute(*(task(functools.partial(work, job), job.request, partition) for partition in partitions))


def _on_frame(work: Callable[[SourceChunk], T], request: Request, frame: pd.DataFrame) -> T:
    return work(frames.read_frame(frame, _PARTITIONS, request))
