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
from gamtables.messages import Message
from gamtables.models.cox.fit import CoxFit
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.tables import write_tables
from gamtables.study.reading.names import MULTIPLIED
from gamtables.study.reading.table_options import Multipliers, Tail
from gamtables.study.results import SubStudyResult
from gamtables.study.segments import Segment
from gamtables.tables.life import LifeTable
from gamtables.tables.operations import ratio, scaled, with_tail
from gamtables.tables.table import Table

Segments = Mapping[str, list[Segment]]
Products = list[tuple[Segment, pd.DataFrame]]
"""Each segment with its multiplied table, and its multipliers."""


def with_tails(segments: Segments, spells: Spells, tails: Mapping[str, Tail]) -> dict[str, list[Segment]]:
    """Each segment goes on with another model's exit probabilities, from where its own data stop carrying it."""
    changed = dict(segments)
    for name, tail in tails.items():
        with located(Message("study.tail_of", "[tables], the tail of {name}", name=name)):
            pooled = _only_table(tail.model, segments)
            if name in segments:
                changed[name] = [_with_tail(segment, pooled, tail, spells) for segment in segments[name]]
    return changed


def _with_tail(segment: Segment, pooled: Table, tail: Tail, spells: Spells) -> Segment:
    table = segment.table
    cutoffs = reliability(spells.where(_members(segment, spells)), max_width=tail.max_width).ages["cutoff"]
    after: int | dict[int, int]
    if tail.after is not None:
        after = tail.after
    elif len(table.to_frame().drop_duplicates()) > 1:
        # Rows that differ are curves of their own, each carried only as far as its own age's claims go.
        after = {age: int(cutoffs.get(age, 0)) for age in table.ages}
    else:
        after = int(cutoffs.iloc[-1])
    return replace(segment, table=with_tail(table, pooled, after))


def write_multiplied(multipliers: Multipliers, result: SubStudyResult, out: Outputs) -> None:
    data, model = result.data, multipliers.model
    assert isinstance(data, Spells), "a study in batches has no multipliers"
    out.mark_used([model, multipliers.base])
    with located("[tables], multipliers"):
        base = _only_table(multipliers.base, result.segments)
        segments = result.segments.get(model, [])
        members = [_members(segment, data) for segment in segments]
        if sum(rows.sum() for rows in members) != len(data):
            raise DataError(
                "study.segments_incomplete",
                "The segments of {model!r} must hold all the {subjects}, each once. Leave segments= out.",
                model=model,
                subjects=data.axes.subjects,
            )
        fit = result.fits[model]
        if data.axes.of_lives and isinstance(fit, CoxFit):
            products = _multiplied_rates(base, segments, members, data, fit)
        else:
            products = _multiplied_survivors(base, segments, members)
    write_tables(out, MULTIPLIED, [segment for segment, _ in products])
    for segment, factors in products:
        out.write(f"{MULTIPLIED}_by{segment.suffix}", factors, "tables")


def _multiplied_survivors(base: Table, segments: Sequence[Segment], members: Sequence[BoolArray]) -> Products:
    """The ``base`` table times each segment's multipliers: its survivors, over those of all claims.

    The latter have the mean cumulative hazard of the segments, by number of claims.
    """
    claims = np.array([rows.sum() for rows in members])
    shares = claims / claims.sum()
    frames = [segment.table.to_frame() for segment in segments]
    mean = np.prod([frame.to_numpy() ** share for frame, share in zip(frames, shares, strict=True)], axis=0)
    all_claims = Table(pd.DataFrame(mean, frames[0].index, frames[0].columns), base.unit)
    products = []
    for segment in segments:
        factors = ratio(segment.table, all_claims)
        products.append((replace(segment, table=scaled(base, factors, on="survivors")), factors))
    return products


def _multiplied_rates(
    base: LifeTable, segments: Sequence[Segment], members: Sequence[BoolArray], lives: Spells, fit: CoxFit
) -> Products:
    """The ``base`` table's rates times each segment's Cox multipliers, over their mean by exposure at each age."""
    ages = base.ages
    ratios = pd.DataFrame([fit.multipliers(**segment.values).reindex(ages, method="nearest") for segment in segments])
    exposure = pd.DataFrame([_exposure_by_age(lives.where(rows)) for rows in members]).fillna(0)
    weights = exposure.T.sort_index().reindex(ages, method="nearest").T.to_numpy()
    relative = ratios.div(pd.Series(np.average(ratios, axis=0, weights=weights), ages))
    return [
        (replace(segment, table=base.scaled(factors)), factors.to_frame("multiplier"))
        for segment, (_, factors) in zip(segments, relative.iterrows(), strict=True)
    ]


def _exposure_by_age(lives: Spells) -> "pd.Series[float]":
    cells = lives.cells()
    return pd.Series(cells.exposure).groupby(cells.time).sum()


def _members(segment: Segment, spells: Spells) -> BoolArray:
    frame = spells.to_frame()
    factors = [name for name in segment.values if spells.covariates[name].is_factor or frame[name].nunique() <= 2]
    return np.asarray((frame[factors] == pd.Series(segment.values)[factors]).all(axis=1))


def _only_table(name: str, segments: Segments) -> Any:
    if len(segments.get(name, ())) != 1:
        raise DataError(
            "study.needs_one_table",
            "The model {name!r} must give one table, for everyone. Give it no covariates.",
            name=name,
        )
    return segments[name][0].table
