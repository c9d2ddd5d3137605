"""Which of some cells each spell was counted in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray, combine, distinct
from gamtables.experience.breaks import merged
from gamtables.experience.cells import Cells
from gamtables.experience.exposure import first_and_last, split
from gamtables.experience.spells import Spells

_OWNER = "owner of the spell"  # not a message
_OWNERS_AT_ONCE = 50_000


class Shares(NamedTuple):
    """The exits and the exposure that some owners of spells have in some cells. A pair may come several times."""

    owner: IntArray
    cell: IntArray
    events: FloatArray
    exposure: FloatArray


def shares_of(spells: Spells, owners: IntArray, cells: Cells) -> Iterator[Shares]:
    """For ``cells`` that were cut from these spells, a few ``owners`` at a time. All of an owner's come together."""
    # Breaks that leave spells out were warned of when the cells were cut.
    ends = np.array([0, np.ceil(spells.exit.max())])
    covering = merged(cells.breaks, ends[(ends < cells.breaks[0]) | (ends > cells.breaks[-1])])
    order = np.argsort(owners, kind="stable")
    batches = np.split(order, np.searchsorted(owners[order], range(_OWNERS_AT_ONCE, owners.max() + 1, _OWNERS_AT_ONCE)))
    if cells.axes.of_lives or cells.dated:
        return _cut_again(spells.assign(**{_OWNER: owners}), batches, cells, covering)
    return _split(spells, owners, batches, cells, covering)


def _split(
    claims: Spells, owners: IntArray, batches: list[IntArray], cells: Cells, covering: FloatArray
) -> Iterator[Shares]:
    """Where only seniority moves along a claim, its cells are those of its age and covariates."""
    keys = [(column.values, claims.covariates[name].values) for name, column in cells.covariates.items()]
    if cells.row is not None and claims.age is not None:
        keys.append((cells.row, claims.age.astype(np.int64)))
    of_cells, of_claims = _joint_codes(keys, len(cells), len(claims))
    intervals = len(covering) - 1
    wanted = of_cells * intervals + np.searchsorted(covering, cells.middle) - 1
    order = np.argsort(wanted)
    wanted = wanted[order]
    for rows in batches:
        entry, exit_ = claims.entry[rows], claims.exit[rows]
        first, last = first_and_last(covering, entry, exit_)
        spell, interval = split(first, last)
        time = np.minimum(exit_[spell], covering[interval + 1]) - np.maximum(entry[spell], covering[interval])
        exits = claims.event[rows][spell] & (interval == last[spell])
        key = of_claims[rows][spell] * intervals + interval
        place = np.minimum(np.searchsorted(wanted, key), len(wanted) - 1)
        weights = claims.weights[rows][spell]
        pieces = Shares(owners[rows][spell], order[place], exits * weights, time * weights)
        kept = wanted[place] == key
        yield pieces if kept.all() else Shares(*(column[kept] for column in pieces))


def _cut_again(owned: Spells, batches: list[IntArray], cells: Cells, covering: FloatArray) -> Iterator[Shares]:
    """Where the calendar cuts the spells too."""
    for rows in batches:
        chosen = np.zeros(len(owned), dtype=bool)
        chosen[rows] = True
        pieces = (owned if len(batches) == 1 else owned.where(chosen)).cells([*cells.covariates, _OWNER], covering)
        keys = [(cells.interval, np.searchsorted(cells.breaks, pieces.middle) - 1)]
        if cells.row is not None:
            keys.append((cells.row, pieces.row_or_zeros))
        keys += [(column.values, pieces.covariates[name].values) for name, column in cells.covariates.items()]
        of_cells, of_pieces = _joint_codes(keys, len(cells), len(pieces))
        place = np.full(max(of_cells.max(), of_pieces.max()) + 1, -1, dtype=np.intp)
        place[of_cells] = np.arange(len(cells))
        cell = place[of_pieces]
        kept = cell >= 0
        owner = pieces.covariates[_OWNER].values.astype(np.intp)
        yield Shares(owner[kept], cell[kept], pieces.events[kept], pieces.exposure[kept])


def _joint_codes(keys: list[tuple[AnyArray, AnyArray]], first: int, second: int) -> tuple[IntArray, IntArray]:
    """Number the combinations of some columns alike in two sets of rows, of these lengths."""
    coded = [distinct(np.concatenate(key), sort=False) for key in keys]
    joint, _ = combine([codes for _, codes in coded], [len(values) for values, _ in coded], first + second)
    return joint[:first], joint[first:]
