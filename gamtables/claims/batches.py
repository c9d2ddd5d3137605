"""``count_claims``: from a source too large for memory straight to cells."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd
from pydantic import PositiveInt

from gamtables.arrays import FloatArray
from gamtables.claims.first_pass import BatchFields, Coding, FirstPassSummary
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.ordering import Grouping, Keys, OrderCheck
from gamtables.claims.reader import spells_from, warn_of_names
from gamtables.claims.totals import Counted, Durations, Total, names_of
from gamtables.errors import DataError, OptionError, held_warnings, located, warn
from gamtables.experience.breaks import holds, merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks, chosen_breaks
from gamtables.experience.spells import Spells
from gamtables.io import frames
from gamtables.io.batches import batches, whole_groups
from gamtables.io.chunk import SourceChunk
from gamtables.io.request import Request
from gamtables.io.sources import inputs, source_of
from gamtables.options import Options

BATCH_ROWS = 1_000_000
_PARTITIONS = "The Dask DataFrame"

T = TypeVar("T")
Progress = Callable[[str], None]


class BatchOptions(Options):
    """See ``count_claims``."""

    batch_rows: PositiveInt = BATCH_ROWS
    breaks: Breaks | None = None


def count_claims(
    source: Any,
    columns: Mapping[str, Any],
    exits: Mapping[str, Iterable[object]] | None = None,
    censored: Iterable[object] = (),
    *,
    breaks: Any = None,
    batch_rows: int = BATCH_ROWS,
    progress: Progress = lambda step: None,
    **options: Any,
) -> Cells:
    """The cells of ``read_claims`` by all its covariates, with its ``ledger``, holding one batch of rows at a time.

    The source is read twice: first for what only all its rows can settle. A rule that joins rows needs them sorted
    by its column, and says so.

    Args:
        source: As for ``read_claims``, of which text and Parquet files are read in batches; or a Dask DataFrame,
            whose partitions are counted wherever its scheduler runs them.
        breaks: The grid: its bounds, "whole" for whole units, or "fine" for the GAM's. By default it holds both, and
            each model takes the one that it would have cut the spells on.
        progress: Is told of each batch.
        **options: Those of ``read_claims``, with a ``horizon``.
    """
    options |= {"columns": columns, "exits": exits or {}, "censored": censored}
    checked = ReadClaimsOptions(**options)
    batching = BatchOptions(batch_rows=batch_rows, breaks=breaks)
    if checked.horizon is None:
        raise OptionError("Batches need one grid, chosen before they are all seen. Give horizon=.")
    warn_of_names(checked)
    request = Request(checked.wanted(), checked.duplicates != "keep", checked, lenient=True)
    each = functools.partial(_on_partitions if frames.is_dask(source) else _in_turn, source, progress)
    job = _Job(checked, batching, request, Grouping.of(checked))
    job = job.surveyed(each(job, _Job.survey))
    total = Total(each(job, _Job.count))
    grids = total.grids(checked, batching.breaks)
    if not all(holds(total.cells.breaks, own) for own in grids.values()):
        progress("The first batch was not like the others: counting again, on the grid that suits them all")
        total = Total(each(replace(job, grid=_union(grids)), _Job.count))
    cells = total.cells.pooled(checked.covariates, _union(grids))[0] if grids else total.cells
    cells.ledger, cells.grids = total.ledger, grids if batching.breaks is None else {}
    cells.exit_times = total.exit_times(checked)
    for message in total.warnings():
        warn(message)
    return cells


def _union(grids: Mapping[str | None, FloatArray]) -> FloatArray:
    return functools.reduce(merged, grids.values())


@dataclass(frozen=True)
class _Job:
    """What every batch needs to know. It can be sent to another machine."""

    options: ReadClaimsOptions
    batching: BatchOptions
    request: Request
    grouping: Grouping | None
    census: FirstPassSummary | None = None
    codings: Mapping[str, Coding] | None = None
    grid: FloatArray | None = None

    def survey(self, part: SourceChunk) -> tuple[FirstPassSummary, Keys | None]:
        source = source_of([part], self.options)
        return FirstPassSummary.of(source, self.options), self.grouping.keys(source) if self.grouping else None

    def surveyed(self, surveys: Iterable[tuple[FirstPassSummary, Keys | None]]) -> "_Job":
        census, order = FirstPassSummary(), self.grouping and OrderCheck(self.grouping)
        with held_warnings():  # the count gives them again
            for own, keys in surveys:
                census.add(own)
                if order and keys:
                    order.add(keys)
        if order:
            order.finish()
        if not census.rows:
            raise DataError("The data have no rows. Check the file or the filter that made them.")
        return replace(self, census=census, codings=census.codings(self.options))

    def count(self, part: SourceChunk) -> Counted:
        assert self.census is not None
        assert self.codings is not None
        first = part.rows.name(0) if len(part.frame) else "its start"
        with held_warnings() as messages, located(f"{part.name}, in the batch from {first}"):
            source = replace(source_of([part], self.options), orders=self.census.day_first(part.name), whole=False)
            fields = BatchFields.of(source, self.options)
            fields.written = {name for file, name in self.census.written if file == part.name}
            fields.codings, fields.tally.partial = self.codings, True
            spells = spells_from(fields, self.options)
            cells = spells.cells(self.options.covariates, self._grid(spells)) if len(spells) else None
        return Counted(part.name, cells, spells.ledger, Durations.of(spells), messages, fields.doubts)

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
        parts = batches(given, name, job.request, job.batching.batch_rows)
        for part in whole_groups(parts, job.grouping.column) if job.grouping else parts:
            yield (done := work(job, part))
            job, rows = job.after(done), rows + len(part.frame)
            share = job.census and min(rows / job.census.rows, 1)
            progress(f"Looked over {rows:,} rows" if share is None else f"Counted {rows:,} rows, {share:.0%}")


def _on_partitions(source: Any, progress: Progress, job: _Job, work: Work[T]) -> Iterator[T]:
    import dask

    partitions, task = source.to_delayed(), dask.delayed(_on_frame, pure=False)
    progress(f"{'Counting' if job.census else 'Looking over'} {len(partitions):,} partitions")
    while partitions and job.census and job.grid is None:
        yield (done := task(functools.partial(work, job), job.request, partitions.pop(0)).compute())
        job = job.after(done)
    yield from dask.compute(*(task(functools.partial(work, job), job.request, own) for own in partitions))


def _on_frame(work: Callable[[SourceChunk], T], request: Request, frame: pd.DataFrame) -> T:
    return work(frames.read_frame(frame, _PARTITIONS, request))
