"""The cells that a smoothing uses, and those that its cross-validation holds out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit
from gamtables.estimators.groups import CurveGroups
from gamtables.experience.cells import Cells


class Selection(NamedTuple):
    """Some cells, and those of them that one grid covers."""

    cells: Cells
    chosen: BoolArray


class Split(NamedTuple):
    """For one fold: the crude estimate without it, the cells without it, and its own."""

    crude: Fit
    training: Cells
    held_out: Cells


class SegmentSplit(NamedTuple):
    """A ``Split``, for the main surface of one segment."""

    crude: Fit
    training: Selection
    held_out: Selection


def split_of_segment(
    split: Split, domain: FitDomain, groups: CurveGroups, segment: int, spikes: Sequence[int]
) -> SegmentSplit:
    """Choose, on each side of a split, the cells of a segment that lie outside the ``spikes``."""

    def main_surface(cells: Cells) -> Selection:
        in_segment = groups.locate(domain.profiles_of(cells))[0] == segment
        return Selection(cells, in_segment & ~np.isin(np.floor(cells.middle), spikes))

    return SegmentSplit(split.crude, main_surface(split.training), main_surface(split.held_out))
