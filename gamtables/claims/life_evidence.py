"""What is doubtful in lives that were read without an error. A whole source and its batches give the same findings."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray, IntArray
from gamtables.claims.centuries import FAR
from gamtables.claims.cover import Cover
from gamtables.claims.evidence import RowSample
from gamtables.claims.fields import Fields
from gamtables.claims.findings import today, unsaid, window_days
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.experience.ledger import Ledger
from gamtables.experience.lives import Lives
from gamtables.experience.losses import large_losses
from gamtables.io.vocabulary import hints_at
from gamtables.messages import Message
from gamtables.plausibility.cover import CoverEndings
from gamtables.plausibility.placeholders import shared_birth
from gamtables.plausibility.windows import AGE_BANDS, Daily, Observation, window_without_exits

_SAMPLED_EXITS = 250_000


def cover_endings(cover: Cover, fields: Fields, options: ReadLivesOptions) -> CoverEndings:
    """To be taken before the window cuts the periods."""
    rows = np.flatnonzero(fields.ledger.kept)
    periods = cover.birth[rows], cover.start[rows], cover.stop[rows] - 1, cover.cause[rows] >= 0
    return CoverEndings.of(*periods, window_days(options), fields.source_rows)


@dataclass(frozen=True, eq=False)
class LifeEvidence:
    endings: CoverEndings
    seen: Observation
    births: Daily
    exits: int
    """Those that are counted."""
    overlaps: int
    """The periods that count beside another of the same life."""
    sample: RowSample
    sample_of_exits: RowSample
    exact_ages: frozenset[bool]
    """As for ``Cover``. Batches that disagree must be counted again."""

    @classmethod
    def of(
        cls, lives: Lives, cover: Cover, fields: Fields, options: ReadLivesOptions, endings: CoverEndings
    ) -> "LifeEvidence":
        rows = np.flatnonzero(fields.ledger.kept)
        birth, start, stop, exited = cover.birth[rows], cover.start[rows], cover.stop[rows], cover.cause[rows] >= 0
        overlaps = 0
        if cover.life is not None and not options.count_once:
            overlaps = _overlaps(cover.life[rows], birth, start, np.where(exited, FAR, stop))
        return cls(
            endings,
            Observation.of(birth, start, stop - 1, exited, AGE_BANDS),
            Daily.of(birth),
            int(lives.event.sum()),
            overlaps,
            *_samples(lives, cover, rows),
            cover.exact_ages,
        )

    def __add__(self, other: "LifeEvidence") -> "LifeEvidence":
        return LifeEvidence(
            self.endings + other.endings,
            self.seen + other.seen,
            self.births + other.births,
            self.exits + other.exits,
            self.overlaps + other.overlaps,
            self.sample + other.sample,
            self.sample_of_exits + other.sample_of_exits,
            self.exact_ages | other.exact_ages,
        )


def _overlaps(life: IntArray, birth: FloatArray, start: FloatArray, stop: FloatArray) -> int:
    rows = np.flatnonzero(np.bincount(life)[life] > 1)
    rows = rows[np.lexsort((start[rows], birth[rows], life[rows]))]
    same = (np.diff(life[rows]) == 0) & (np.diff(birth[rows]) == 0)
    return int(np.count_nonzero(same & (start[rows][1:] < stop[rows][:-1])))


def _samples(lives: Lives, cover: Cover, rows: IntArray) -> tuple[RowSample, RowSample]:
    """Of the periods, and of those that exit. Both are empty for lives with an id, of which a copy is an overlap."""
    if cover.life is not None:
        none = np.zeros(0)
        return RowSample.of(none, []), RowSample.of(none, [], [none, none])
    columns = [cover.issued[rows], cover.stop[rows], cover.cause[rows], lives.weights]
    columns += [covariate.values for covariate in lives.covariates.values()]
    exited = cover.cause[rows] >= 0
    exits = rows[exited]
    of_exits = [cover.issued[exits], lives.weights[exited]]
    return (
        RowSample.of(cover.birth[rows], columns),
        RowSample.of(cover.birth[exits], of_exits, [cover.start[exits], cover.stop[exits]], _SAMPLED_EXITS),
    )


def life_findings(
    evidence: LifeEvidence, ledger: Ledger, options: ReadLivesOptions, said: Collection[str]
) -> list[Message]:
    """``said`` has the codes of the warnings already given, which are not said again in other words."""
    if options.causes:
        of_statuses = evidence.endings.finding(today(), window_days(options)[1])
    else:
        of_statuses = _deaths_uncounted(options)
    findings = [
        _overlapping(evidence.overlaps),
        of_statuses or window_without_exits(evidence.seen),
        *large_losses(ledger, evidence.exits),
        shared_birth(evidence.births),
        evidence.sample.copies() or evidence.sample_of_exits.repeated_exits(),
    ]
    return unsaid(findings, said)


def _overlapping(count: int) -> Message | None:
    if not count:
        return None
    return Message(
        "data.overlapping_periods",
        "{count:,} period overlaps another of the same life, or follows the life's exit, and both periods count. "
        "Pass count_once=True to count lives.",
        "{count:,} periods overlap another of the same life, or follow the life's exit, and both periods count. "
        "Pass count_once=True to count lives.",
        count=count,
    )


def _deaths_uncounted(options: ReadLivesOptions) -> Message | None:
    """For lives that have no exit. Those of a study of incidence have other ends than deaths too."""
    name, *others = options.columns["end"]
    if others or not hints_at("death", name):
        return None
    return Message(
        "data.deaths_not_counted",
        "The lives end on {column!r}, but none of them exits, since nothing says that those dates are deaths. To count "
        "them, give exit_dates={dates!s}.",
        column=name,
        dates={"death": name},
    )
