"""``count_lives``: from periods of cover too many for memory straight to cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

from pydantic import PositiveFloat

from gamtables.axes import Calendar
from gamtables.claims.batches import BatchSize
from gamtables.claims.durations import names_of
from gamtables.claims.first_pass import BatchFields
from gamtables.claims.keywords import GivenColumns, GivenStatuses, ReadLivesKeywords
from gamtables.claims.life_evidence import LifeEvidence, life_findings
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.claims.lives_reader import check_covariate_names, lives_and_evidence
from gamtables.claims.ordering import Grouping
from gamtables.claims.passes import BATCH_ROWS, Job, passes_over
from gamtables.errors import warn
from gamtables.experience.breaks import checked_breaks, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.lives import Lives
from gamtables.messages import Message
from gamtables.options import OneOrMore, Several
from gamtables.signatures import takes


class LifeBatchOptions(BatchSize):
    """What ``count_lives`` takes beyond the options of ``read_lives``."""

    calendar: Calendar = "year"
    """What the cells are by, beside age: "year" for the calendar year, "generation" for the year of birth, or "none".
    Cells cannot be cut again, so this stands for the ``calendar`` of every model."""
    durations: Several[PositiveFloat] = ()
    """The durations of cover, in years and in increasing order, at which the lives are cut as by ``by_duration``. The
    band is then the covariate ``duration``."""


@takes(ReadLivesOptions, LifeBatchOptions)
def count_lives(
    source: Any,
    columns: GivenColumns,
    exits: Mapping[str, GivenStatuses] | None = None,
    censored: GivenStatuses = (),
    *,
    calendar: Calendar = "year",
    durations: OneOrMore[float] = (),
    batch_rows: int = BATCH_ROWS,
    progress: Callable[[str], object] | None = None,
    **options: Unpack[ReadLivesKeywords],
) -> Cells:
    """Count the exits and the exposure of lives, holding one batch of rows at a time.

    The source is read twice: first for what only all its rows can settle. Rows that have an ``id`` must be sorted by
    that id, so that the periods of a life are in one batch.

    Args:
        source: As for ``read_lives``, of which text and Parquet files are read in batches; or a Dask DataFrame,
            whose partitions are counted wherever its scheduler runs them.
        progress: A function, such as ``print``. After each batch it is given a line of text, in the current language.

    Returns:
        The cells of ``read_lives`` by age, ``calendar`` and every covariate, with the same ``ledger``.

    Example:
        >>> import gamtables as gt
        >>> simulated = gt.datasets.simulated_lives(300, kind="annuitants")
        >>> simulated.policies.to_csv("lives.csv", index=False)
        >>> columns = {name: name for name in ["id", "birth", "start", "end", "status", "sex"]}
        >>> statuses = {"exits": {"death": ["dead"]}, "censored": ["insured", "lapsed"]}
        >>> window = ("2013-01-01", "2022-12-31")
        >>> cells = gt.count_lives("lives.csv", columns, **statuses, window=window, count_once=True, batch_rows=100)
        >>> cells.ledger.rows_read == len(simulated.policies)
        True
        >>> int(cells.events.sum()) == int(simulated.lives().event.sum())
        True
    """
    checked = ReadLivesOptions.of(options, columns=columns, exits=exits or {}, censored=censored)
    layout = LifeBatchOptions.of({}, batch_rows=batch_rows, calendar=calendar, durations=durations)
    check_covariate_names(checked)
    if layout.durations:
        checked_breaks([0, *layout.durations])
    job = _LifeJob(
        checked, layout.batch_rows, Grouping.of_lives(checked), calendar=layout.calendar, durations=layout.durations
    )
    with passes_over(source, progress) as passes:
        job = passes.surveyed(job)
        total = passes.total(job)
        if len(total.tally.exact_ages) > 1:
            passes.tell(
                Message(
                    "batches.exact_ages", "Only some batches have ages with decimals: counting again, with exact ages"
                )
            )
            total = passes.total(replace(job, has_exact_ages=True))
    cells = standing_for_lives(total.cells, list(total.cells.covariates))
    cells.ledger = total.ledger
    warnings = total.warnings()
    for message in warnings + life_findings(total.tally, total.ledger, checked, {warning.code for warning in warnings}):
        warn(message)
    return cells


def standing_for_lives(cells: Cells, by: Sequence[str]) -> Cells:
    """The cells by these covariates, on the grid of their lives. A model then pools them as it would cut the lives."""
    whole_ages = regular_breaks(0, cells.time.max() + 1)
    pooled = cells.pooled(by, whole_ages)[0]
    pooled.grids = dict.fromkeys(names_of(None), whole_ages)
    return pooled


@dataclass(frozen=True)
class _LifeJob(Job[ReadLivesOptions, LifeEvidence]):
    calendar: Calendar = "year"
    durations: tuple[float, ...] = ()
    has_exact_ages: bool = False

    def read(self, fields: BatchFields) -> tuple[Lives, Cells | None, LifeEvidence]:
        lives, evidence = lives_and_evidence(fields, self.options, self.has_exact_ages)
        if not len(lives):
            return lives, None, evidence
        pieces = lives.by_duration(self.durations) if self.durations else lives
        return lives, pieces.by(self.calendar).cells(list(pieces.covariates)), evidence
