"""Claims whose continuous covariates are taken at the means of narrow bands, and what their exact cells would give.

With a value of its own, each claim has a cell in every interval that it crosses. In bands, claims share cells. The
model stays that of the exact cells: its knots follow the exact values, and its smooths are centred over those cells.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from gamtables.arrays import FloatArray, IntArray, combine, distinct, sum_by
from gamtables.estimators.cell_shares import shares_of
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam.bands import narrow_bands
from gamtables.smoothing.margins import Coded, Sample
from gamtables.smoothing.specs import TermSpec

FEWEST_CLAIMS = 50_000
"""Fewer claims keep their exact cells. They can afford to, and their REML more often has two local minima, between
which the slightest change of the data can tip a fit."""


def is_large(claims: Spells) -> bool:
    return len(claims) >= FEWEST_CLAIMS


class ExactCells(NamedTuple):
    """What the exact cells of some claims have that their banded cells lack."""

    counts: FloatArray
    """How many of them each banded cell stands for."""
    loglik: FloatArray
    """What they add to the Poisson log-likelihood of each banded cell, whatever the rates."""
    deviance: FloatArray
    """What they add to its deviance."""


@dataclass(frozen=True, eq=False)
class Banding:
    """Some ``claims`` whose continuous covariates are in bands."""

    claims: Spells
    values: Mapping[str, FloatArray]
    """For each banded covariate, its sorted distinct values."""
    codes: Mapping[str, IntArray]
    """For each banded covariate, each claim's position among those."""
    notes: list[Message]

    @classmethod
    def of(cls, claims: Spells, names: Collection[str], weight: float) -> "Banding | None":
        """None if none of these covariates gains by it. ``weight`` is what one exit weighs."""
        if not is_large(claims):
            return None
        exits = float(claims.weights @ claims.event) / weight
        values, codes, means, notes = {}, {}, {}, []
        for name in names:
            if claims.covariates[name].levels is not None:
                continue
            numbers, positions = claims.covariates[name].coded(name)
            bands = narrow_bands(numbers, sum_by(positions, None, 0), min(exits, float(claims.event.sum())))
            if bands:
                values[name], codes[name] = numbers.astype(np.float64), positions
                means[name] = bands.means[bands.of_values][positions]
                notes.append(_note_of_bands(name, len(bands.means)))
        return cls(claims.assign(**means), values, codes, notes) if means else None

    def exact_cells(self, cells: Cells) -> ExactCells:
        """For ``cells`` that were cut from the banded claims."""
        owners = self._exact_groups(cells)
        counts = np.zeros(len(cells))
        constants = -_constants(np.arange(len(cells)), cells.events, cells.exposure, len(cells))
        is_tied = np.bincount(owners) > 1
        for shares in shares_of(self.claims, owners, cells):
            tied = is_tied[shares.owner]
            keys, exact_cell = distinct(shares.owner[tied] * len(cells) + shares.cell[tied], sort=False)
            cell = np.concatenate([shares.cell[~tied], keys % len(cells)])
            events, exposure = (
                np.concatenate([column[~tied], sum_by(exact_cell, column[tied], 0)])
                for column in (shares.events, shares.exposure)
            )
            counts += sum_by(cell, None, len(cells))
            constants += _constants(cell, events, exposure, len(cells))
        return ExactCells(counts, *constants)

    def _exact_groups(self, cells: Cells) -> IntArray:
        """Number the combinations of age and exact covariates."""
        claims = self.claims
        codes = [claims.covariates[name].coded(name)[1] for name in cells.covariates if name not in self.codes]
        codes += self.codes.values()
        if claims.age is not None:
            codes.append(distinct(claims.age.astype(np.int64))[1])
        return combine(codes, [int(code.max()) + 1 for code in codes], len(claims))[0]


def in_bands(sample: Sample, names: Collection[str], exits: float) -> tuple[Sample, list[Message]]:
    """The same rows with some numbers in bands, and notes that say so. Their curves are then many times quicker."""
    numbers, notes = dict(sample.numbers), []
    for name in names:
        column = numbers.get(name)
        if column is None or column.exact is not None:
            continue
        if bands := narrow_bands(column.values, sample.tally(name), exits):
            numbers[name] = Coded(bands.means, bands.of_values[column.codes], column.values)
            notes.append(_note_of_bands(name, len(bands.means)))
    return replace(sample, numbers=numbers), notes


def _constants(cell: IntArray, events: FloatArray, exposure: FloatArray, size: int) -> FloatArray:
    """By ``cell``: the parts of the log-likelihood and of the deviance that depend on how its exits are shared out."""
    cell, exposure, events = cell[events > 0], exposure[events > 0], events[events > 0]
    placing = xlogy(events, exposure)
    parts = (placing - gammaln(events + 1), 2 * (xlogy(events, events) - placing))
    return np.array([sum_by(cell, part, size) for part in parts])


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
