"""Tables that a study makes from those of two models: a pooled tail, or a general table times multipliers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.analysis.reliability import reliability
from gamtables.arrays import BoolArray
from gamtables.errors import DataError, located
from gamtables.experience.spells import Spells
from gamtables.models.cox.fit import CoxFit
from gamtables.study.reading.table_options import TableOptions
from gamtables.study.segments import Segment
from gamtables.tables.operations import ratio, scaled, with_tail
from gamtables.tables.table import Table

Segments = Mapping[str, Sequence[Segment]]


def _members(segment: Segment, spells: Spells) -> BoolArray:
    frame = spells.to_frame()
    factors = [name for name in segment.values if spells.covariates[name].is_factor or frame[name].nunique() <= 2]
    return np.asarray((frame[factors] == pd.Series(segment.values)[factors]).all(axis=1))


def _single(name: str, segments: Segments) -> Table:
    if len(segments.get(name, ())) != 1:
        raise DataError(f"The model {name!r} must give one table, for everyone. Give it no covariates.")
    table: Table = segments[name][0].table
    return table


def with_tails(segments: Segments, spells: Spells, options: TableOptions) -> dict[str, Sequence[Segment]]:
    """Each segment goes on with another model's exit probabilities, from where its own data stop carrying it."""
    changed = dict(segments)
    for name, tail in options.tails.items():
        with located(f"[tables], the tail of {name}"):
            pooled, own = _single(tail.model, segments), []
            for segment in segments.get(name, ()):
                table = segment.table
                cutoffs = reliability(spells.where(_members(segment, spells)), max_width=tail.max_width).ages["cutoff"]
                # Rows that differ are curves of their own, each carried only as far as its own age's claims go.
                by_age = tail.after is None and len(table.to_frame().drop_duplicates()) > 1
                common = int(cutoffs.iloc[-1]) if tail.after is None else tail.after
                after = {age: int(cutoffs.get(age, 0)) for age in table.ages} if by_age else common
                own.append(replace(segment, table=with_tail(table, pooled, after)))
            changed |= {name: own} if own else {}
    return changed


def multiplied(segments: Segments, spells: Spells, model: str, base: str) -> list[tuple[Segment, pd.DataFrame]]:
    """The ``base`` table times each segment's multipliers: its survivors under ``model``, over those of all claims.

    The latter have the mean cumulative hazard of the segments, by number of claims.
    """
    with located("[tables], multipliers"):
        general, parts = _single(base, segments), segments.get(model, ())
        shares = np.array([_members(segment, spells).sum() for segment in parts])
        if shares.sum() != len(spells):
            raise DataError(f"The segments of {model!r} must hold every claim once. Leave segments= out.")
        frames = [segment.table.to_frame() for segment in parts]
        mean = np.prod(
            [frame.to_numpy() ** share for frame, share in zip(frames, shares / shares.sum(), strict=True)], axis=0
        )
        everyone = Table(pd.DataFrame(mean, frames[0].index, frames[0].columns), general.unit)
        multipliers = [ratio(segment.table, everyone) for segment in parts]
        return [
            (replace(segment, table=scaled(general, own, on="survivors")), own)
            for segment, own in zip(parts, multipliers, strict=True)
        ]


def multiplied_lives(
    segments: Segments, lives: Spells, fit: CoxFit, model: str, base: str
) -> list[tuple[Segment, pd.DataFrame]]:
    """The ``base`` table's rates times each segment's Cox multipliers, over their mean by exposure at each age."""
    with located("[tables], multipliers"):
        general: Any = _single(base, segments)
        parts, ages = segments[model], general.ages
        members = [_members(segment, lives) for segment in parts]
        if sum(rows.sum() for rows in members) != len(lives):
            raise DataError(f"The segments of {model!r} must hold every life once. Leave segments= out.")
        ratios = pd.DataFrame([fit.multipliers(**segment.values).reindex(ages, method="nearest") for segment in parts])
        cells = [lives.where(rows).cells() for rows in members]
        exposure = pd.DataFrame([pd.Series(own.exposure).groupby(own.time).sum() for own in cells]).fillna(0)
        weights = exposure.T.sort_index().reindex(ages, method="nearest").T.to_numpy()
        relative = ratios.div(pd.Series(np.average(ratios, axis=0, weights=weights), ages))
        return [
            (replace(segment, table=general.scaled(own)), own.to_frame("multiplier"))
            for segment, (_, own) in zip(parts, relative.iterrows(), strict=True)
        ]
