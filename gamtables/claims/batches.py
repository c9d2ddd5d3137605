"""``count_claims``: from a source too large for memory straight to cells."""

import functools
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PositiveInt

from gamtables.arrays import FloatArray
from gamtables.claims.census import BatchFields, Census, Coding
from gamtables.claims.options import ClaimOptions
from gamtables.claims.ordering import Grouping, Spans
from gamtables.claims.reader import spells_from, warn_of_names
from gamtables.errors import DataError, OptionError, held_warnings, located, warn
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks, chosen_breaks, common_entries, default_breaks
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.io import frames
from gamtables.io.batches import batches, whole_groups
from gamtables.io.part import Part
from gamtables.io.request import Request
from gamtables.io.sources import inputs, short_names, source_of
from gamtables.options import Options
from gamtables.units import days_in

BATCH_ROWS = 1_000_000
_PARTITIONS = "The Dask DataFrame"

Progress = Callable[[str], None]


class BatchOptions(Options):
    """See ``count_claims``."""

    batch_rows: PositiveInt = BATCH_ROWS
    breaks: Breaks = "fine"


def count_claims(
    source: Any,
    columns: Mapping[str, Any],
    exits: Mapping[str, Iterable[object]] | None = None,
    censored: Iterable[object] = (),
    *,
    breaks: Any = "fine",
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
        breaks: The grid: its bounds, "whole" for whole units, or "fine" for the one that the GAM would choose.
        progress: Is told of each batch.
        **options: Those of ``read_claims``, with a ``horizon``.
    """
    options |= {"columns": columns, "exits": exits or {}, "censored": censored}
    checked = ClaimOptions(**options)
    batching = BatchOptions(batch_rows=batch_rows, breaks=breaks)
    if checked.horizon is None:
        raise OptionError("Batches need one grid, chosen before they are all seen. Give horizon=.")
    warn_of_names(checked)
    job = _Job(checked, batching, Request(checked.wanted(), checked.duplicates != "keep", checked, lenient=True))
    job = replace(job, grouping=Grouping.of(checked))
    return _total((_on_partitions if frames.is_dask(source) else _in_turn)(job, source, progress))


class _Counted(NamedTuple):
    """One batch. It has no cells if none of its rows is kept."""

    file: str
    cells: Cells | None
    ledger: Ledger
    warnings: list[str]


@dataclass(frozen=True)
class _Job:
    """What every batch needs to know. It can be sent to another machine."""

    options: ClaimOptions
    batching: BatchOptions
    request: Request
    grouping: Grouping | None = None
    census: Census | None = None
    codings: Mapping[str, Coding] | None = None
    grid: FloatArray | None = None

    def survey(self, part: Part) -> tuple[Census, Spans]:
        source = source_of([part], self.options)
        spans = self.grouping.spans(source.frame[self.grouping.column]) if self.grouping else {}
        return Census.of(source, self.options), spans

    def surveyed(self, surveys: Iterable[tuple[Census, Spans]]) -> "_Job":
        census = Census()
        for own, spans in surveys:
            census.add(own)
            if self.grouping:
                self.grouping.check(spans)
        if not census.rows:
            raise DataError("The data have no rows. Check the file or the filter that made them.")
        return replace(self, census=census, codings=census.codings(self.options))

    def count(self, part: Part) -> _Counted:
        assert self.census is not None
        assert self.codings is not None
        with held_warnings() as messages, located(f"{part.name}, in the batch from {_first_row(part)}"):
            source = replace(source_of([part], self.options), orders=self.census.day_first(part.name), whole=False)
            fields = BatchFields.of(source, self.options)
            fields.codings, fields.tally.partial = self.codings, True
            spells = spells_from(fields, self.options)
            cells = spells.cells(self.options.covariates, self._grid(spells)) if len(spells) else None
        return _Counted(part.name, cells, spells.ledger, messages)

    def _grid(self, spells: Spells) -> FloatArray:
        if self.grid is not None:
            return self.grid
        if self.batching.breaks != "fine" or not (self.census and self.census.deductibles):
            return chosen_breaks(spells, self.batching.breaks)
        days, counts = np.array(sorted(self.census.deductibles.items())).T
        common = common_entries(days[days > 0], counts[days > 0], self.census.rows)
        return default_breaks(spells, common / days_in(spells.unit, spells.days_per_month))

    def after(self, counted: _Counted) -> "_Job":
        """The first batch that has cells fixes the grid."""
        return replace(self, grid=counted.cells.breaks) if self.grid is None and counted.cells else self


def _first_row(part: Part) -> str:
    return part.rows.name(0) if len(part.frame) else "its start"


def _in_turn(job: _Job, source: Any, progress: Progress) -> Iterator[_Counted]:
    def parts(saying: Callable[[int], str]) -> Iterator[Part]:
        done = 0
        for given, name in inputs(source):
            own = batches(given, name, job.request, job.batching.batch_rows)
            for part in whole_groups(own, job.grouping.column) if job.grouping else own:
                yield part
                progress(saying(done := done + len(part.frame)))

    job = job.surveyed(job.survey(part) for part in parts("Looked over {:,} rows".format))
    total = job.census.rows if job.census else 1
    for part in parts(lambda done: f"Counted {done:,} rows, {min(done / total, 1):.0%}"):
        yield (counted := job.count(part))
        job = job.after(counted)


def _on_partitions(job: _Job, source: Any, progress: Progress) -> Iterator[_Counted]:
    import dask

    partitions, task = source.to_delayed(), dask.delayed(_on_frame, pure=False)
    progress(f"Looking over {len(partitions):,} partitions")
    job = job.surveyed(dask.compute(*(task(job.survey, own) for own in partitions)))
    progress("Counting them")
    while partitions and job.grid is None:
        yield (counted := task(job.count, partitions.pop(0)).compute())
        job = job.after(counted)
    yield from dask.compute(*(task(job.count, own) for own in partitions))


def _on_frame(work: Any, frame: pd.DataFrame) -> Any:
    """``work`` is a method of a job."""
    return work(frames.read_frame(frame, _PARTITIONS, work.__self__.request))


def _total(batches: Iterable[_Counted]) -> Cells:
    """A warning that several batches give is given once."""
    cells, ledgers, files = list[Cells](), [], []
    alike: dict[str, list[str]] = {}
    for batch in batches:
        with held_warnings():  # about the covariates' names and levels, and already given
            cells = [functools.reduce(operator.add, [*cells, batch.cells])] if batch.cells else cells
        ledgers.append(batch.ledger)
        files.append(batch.file)
        for message in dict.fromkeys(batch.warnings):
            alike.setdefault(re.sub(r"[0-9][0-9,.-]*", "", message), []).append(message)
    for first, *others in alike.values():
        warn(f"In {len(others) + 1:,} of {len(ledgers):,} batches: {first}" if len(ledgers) > 1 else first)
    ledger = Ledger.joined(ledgers, short_names(files)).checked()
    cells[0].ledger = ledger
    return cells[0]
