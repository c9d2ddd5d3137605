"""Claims whose continuous covariates are taken at the means of narrow bands, and what their exact cells would give.

With a value of its own, each claim has a cell in every interval that it crosses. In bands, claims share cells. The
model stays that of the exact cells: its knots follow the exact values, and its smooths are centred over those cells.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from gamtables.arrays import AnyArray, FloatArray, IntArray, combine, distinct, sum_by
from gamtables.experience.breaks import merged
from gamtables.experience.cells import Cells
from gamtables.experience.exposure import Counts, tabulate
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam.bands import narrow_bands
from gamtables.smoothing.margins import Coded, Sample
from gamtables.smoothing.specs import TermSpec

_CLAIMS_AT_ONCE = 25_000


class ExactCells(NamedTuple):
    """What the exact cells of some claims have that their banded cells lack."""

    counts: FloatArray
    """How many of them each banded cell stands for."""
    loglik: float
    """What they add to the Poisson log-likelihood, whatever the rates."""
    deviance: float
    """What they add to the deviance."""


@dataclass(frozen=True, eq=False)
class Banding:
    """The ``exact`` claims, and the same ``claims`` in bands."""

    exact: Spells
    claims: Spells
    values: Mapping[str, FloatArray]
    """For each banded covariate, its sorted distinct values."""
    codes: Mapping[str, IntArray]
    """For each banded covariate, each claim's position among those."""
    notes: list[Message]

    @classmethod
    def of(cls, claims: Spells, names: Collection[str], weight: float, shrunk: bool) -> "Banding | None":
        """None if none of these covariates gains by it. ``weight`` is what one exit weighs."""
        exits = float(claims.weights @ claims.event) / weight
        values, codes, means, notes = {}, {}, {}, []
        for name in names:
            if claims.covariates[name].levels is not None:
                continue
            numbers, positions = claims.covariates[name].coded(name)
            bands = narrow_bands(numbers, sum_by(positions, None, 0), min(exits, float(claims.event.sum())), shrunk)
            if bands:
                values[name], codes[name] = numbers.astype(np.float64), positions
                means[name] = bands.means[bands.of_values][positions]
                notes.append(_note_of_bands(name, len(bands.means)))
        return cls(claims, claims.assign(**means), values, codes, notes) if means else None

    def exact_cells(self, cells: Cells) -> ExactCells:
        """For ``cells`` that were cut from the banded claims."""
        of_cells, of_claims = self._groups(cells)
        intervals = len(cells.breaks) - 1
        counts = np.zeros((max(of_cells.max(), of_claims.max()) + 1) * intervals)
        constants = -_constants(cells.events, cells.exposure)
        for exact in self._batches(of_claims, cells.breaks):
            np.add.at(counts, exact.group * intervals + exact.interval, 1.0)
            constants += _constants(exact.events, exact.exposure)
        return ExactCells(counts[of_cells * intervals + cells.interval], *constants.tolist())

    def _groups(self, cells: Cells) -> tuple[IntArray, IntArray]:
        """The combination of age and banded covariates of each cell, and that of each claim."""
        keys: list[tuple[AnyArray, AnyArray]] = []
        if cells.row is not None and self.claims.age is not None:
            keys.append((cells.row, self.claims.age.astype(np.int64)))
        keys += [(column.values, self.claims.covariates[name].values) for name, column in cells.covariates.items()]
        coded = [distinct(np.concatenate(key), sort=False) for key in keys]
        rows = len(cells) + len(self.claims)
        group, _ = combine([codes for _, codes in coded], [len(values) for values, _ in coded], rows)
        return group[: len(cells)], group[len(cells) :]

    def _batches(self, group: IntArray, breaks: FloatArray) -> Iterator[Counts]:
        """The exact cells of a few claims at a time, each under the ``group`` of its banded cell."""
        claims = self.exact
        key = group
        for name, codes in self.codes.items():
            key = key * len(self.values[name]) + codes
            if len(self.codes) > 1:  # or the next product might overflow
                key = distinct(key, sort=False)[1]
        order = np.argsort(key)
        exact_group = np.cumsum(np.diff(key[order], prepend=key[order[0]]) > 0)
        ends = np.array([0, np.ceil(claims.exit.max())])
        covering = merged(breaks, ends[(ends < breaks[0]) | (ends > breaks[-1])])
        before = int(np.searchsorted(covering, (breaks[0] + breaks[1]) / 2)) - 1
        starts = np.unique(np.searchsorted(exact_group, exact_group[::_CLAIMS_AT_ONCE]))
        for rows, within in zip(np.split(order, starts[1:]), np.split(exact_group, starts[1:]), strict=True):
            within = within - within[0]
            weight = None if claims.weight is None else claims.weight[rows]
            counts = tabulate(claims.entry[rows], claims.exit[rows], claims.event[rows], weight, within, covering)
            banded_group = np.zeros(within[-1] + 1, dtype=np.intp)
            banded_group[within] = group[rows]
            counts = counts._replace(group=banded_group[counts.group], interval=counts.interval - before)
            yield counts.take((counts.interval >= 0) & (counts.interval < len(breaks) - 1))


def in_bands(sample: Sample, names: Collection[str], exits: float) -> tuple[Sample, list[Message]]:
    """The same rows with some numbers in bands, and notes that say so. Their curves are then many times quicker."""
    numbers, notes = dict(sample.numbers), []
    for name in names:
        column = numbers.get(name)
        if column is None or column.exact is not None:
            continue
        if bands := narrow_bands(column.values, sample.tally(name), exits, shrunk=True):
            numbers[name] = Coded(bands.means, bands.of_values[column.codes], column.values)
            notes.append(_note_of_bands(name, len(bands.means)))
    return replace(sample, numbers=numbers), notes


def _constants(events: FloatArray, exposure: FloatArray) -> FloatArray:
    """The parts of the log-likelihood and of the deviance that depend on how the exits are shared between cells."""
    exposure, events = exposure[events > 0], events[events > 0]
    placing = xlogy(events, exposure)
    return np.array([(placing - gammaln(events + 1)).sum(), 2 * (xlogy(events, events) - placing).sum()])


def may_be_factors(specs: Sequence[TermSpec]) -> set[str]:
    """The columns whose numbers a formula may take for the codes of levels."""
    names = {name for spec in specs for name in (spec.names if spec.kind == "random" else spec.factors)}
    return names | {spec.names[1] for spec in specs if spec.kind in ("fs", "sz") and not spec.factors}


def _note_of_bands(name: str, bands: int) -> Message:
    return Message(
        "gam.number_banded",
        "The fit takes {name!r} at the means of up to {bands} narrow bands. Predictions use its exact value.",
        name=name,
        bands=bands,
    )
