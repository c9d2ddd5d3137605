"""The passes over a source that is too large for memory: a survey of all its batches, and then their count."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from gamtables.claims.first_pass import BatchFields, Coding, FirstPassSummary
from gamtables.claims.ordering import Grouping, Keys, OrderCheck
from gamtables.claims.record_options import RecordOptions
from gamtables.claims.totals import Counted, Tally, Total
from gamtables.errors import DataError, held_warnings, located
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.experience.weights import telling_weights
from gamtables.io import frames
from gamtables.io.batches import batches, whole_groups
from gamtables.io.chunk import SourceChunk
from gamtables.io.request import Request
from gamtables.io.sources import inputs, source_of
from gamtables.messages import Message, translate
from gamtables.progress import Progress, followed

BATCH_ROWS = 1_000_000
_PARTITIONS = Message("batches.dask_frame", "The Dask DataFrame")

T = TypeVar("T")
Reading = TypeVar("Reading", bound=RecordOptions)


@dataclass(frozen=True)
class Job(ABC, Generic[Reading, Tally]):
    """What every batch needs to know, and how it is counted. It can be sent to another machine."""

    options: Reading
    batch_rows: int
    grouping: Grouping | None
    summary: FirstPassSummary | None = None
    codings: Mapping[str, Coding] | None = None

    @abstractmethod
    def read(self, fields: BatchFields) -> tuple[Spells, Cells | None, Tally]:
        """The spells of a batch, their cells if there are any, and what the findings will rest on."""

    @property
    def is_settled(self) -> bool:
        """Whether the batches can be counted in any order, since none has anything to settle for the others."""
        return True

    def after(self, counted: Counted[Tally]) -> Self:
        """With what this batch settles."""
        return self

    @property
    def request(self) -> Request:
        return Request(self.options.wanted(), self.options.duplicates != "keep", self.options, lenient=True)

    def survey(self, chunk: SourceChunk) -> tuple[FirstPassSummary, Keys | None]:
        source = source_of([chunk], self.options)
        summary = FirstPassSummary.of(source, self.options)
        return summary, self.grouping.keys(source) if self.grouping else None

    def count(self, chunk: SourceChunk) -> Counted[Tally]:
        assert self.summary is not None
        assert self.codings is not None
        with held_warnings() as messages, located(_place_of(chunk)):
            source = replace(source_of([chunk], self.options), orders=self.summary.day_first(chunk.name), whole=False)
            fields = BatchFields.of(source, self.options)
            fields.source_rows = self.summary.rows
            fields.written = {name for file, name in self.summary.written if file == chunk.name}
            fields.codings = self.codings
            fields.ledger.partial = True
            spells, cells, tally = self.read(fields)
        weights = telling_weights(spells.weight)
        return Counted(chunk.name, cells, spells.ledger, messages, fields.doubts, weights, tally)


AnyJob = Job[Any, Any]
Surveyed = TypeVar("Surveyed", bound=AnyJob)
Work = Callable[[AnyJob, SourceChunk], T]


@dataclass(frozen=True)
class Passes:
    """Over one source: files, frames, or a Dask DataFrame."""

    source: Any
    tell: Progress

    def surveyed(self, job: Surveyed) -> Surveyed:
        """The job, with what only all the rows can settle."""
        summary = FirstPassSummary()
        order = OrderCheck(job.grouping) if job.grouping else None
        with held_warnings():  # the count gives them again
            for of_batch, keys in self._each(job, Job.survey):
                summary.add(of_batch)
                if order and keys:
                    order.add(keys)
        if order:
            order.finish()
        if not summary.rows:
            raise DataError("batches.no_rows", "The data have no rows. Check the file or the filter that made them.")
        return replace(job, summary=summary, codings=summary.codings(job.options))

    def total(self, job: Job[Any, Tally]) -> Total[Tally]:
        return Total(self._each(job, Job.count))

    def _each(self, job: AnyJob, work: Work[T]) -> Iterator[T]:
        each = _on_partitions if frames.is_dask(self.source) else _in_turn
        return each(self.source, self.tell, job, work)


@contextmanager
def passes_over(source: Any, progress: Callable[[str], object] | None) -> Iterator[Passes]:
    """A caller's ``progress`` is given each step in the current language."""
    in_language = None if progress is None else lambda step: progress(translate(step))
    with followed(in_language, None) as tell:
        yield Passes(source, tell)


def _place_of(chunk: SourceChunk) -> Message:
    if not len(chunk.frame):
        return Message("batches.empty_place", "{file}, in an empty batch", file=chunk.name)
    return Message("batches.place", "{file}, in the batch from {first}", file=chunk.name, first=chunk.rows.name(0))


def _in_turn(source: Any, progress: Progress, job: AnyJob, work: Work[T]) -> Iterator[T]:
    rows = 0
    for given, name in inputs(source):
        chunks = batches(given, name, job.request, job.batch_rows)
        if job.grouping:
            chunks = whole_groups(chunks, job.grouping.column)
        for chunk in chunks:
            done = work(job, chunk)
            yield done
            if isinstance(done, Counted):
                job = job.after(done)
            rows += len(chunk.frame)
            progress(_rows_done(job, rows))


def _rows_done(job: AnyJob, rows: int) -> Message:
    if job.summary is None:
        return Message("batches.surveyed", "Looked over {count:,} row", "Looked over {count:,} rows", count=rows)
    return Message(
        "batches.counted",
        "Counted {count:,} row, {share:.0%}",
        "Counted {count:,} rows, {share:.0%}",
        count=rows,
        share=min(rows / job.summary.rows, 1),
    )


def _on_partitions(source: Any, progress: Progress, job: AnyJob, work: Work[T]) -> Iterator[T]:
    import dask

    partitions = source.to_delayed()
    task = dask.delayed(_on_frame, pure=False)
    if job.summary is None:
        step = Message("batches.surveying", "Looking over {count:,} partition", "Looking over {count:,} partitions")
    else:
        step = Message("batches.counting", "Counting {count:,} partition", "Counting {count:,} partitions")
    progress(step.given(count=len(partitions)))
    while partitions and job.summary and not job.is_settled:
        done = task(functools.partial(work, job), job.request, partitions.pop(0)).compute()
        yield done
        job = job.after(done)
    yield from dask.compute(*(task(functools.partial(work, job), job.request, partition) for partition in partitions))


def _on_frame(work: Callable[[SourceChunk], T], request: Request, frame: pd.DataFrame) -> T:
    return work(frames.read_frame(frame, _PARTITIONS, request))
