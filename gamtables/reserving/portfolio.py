"""Open claims under a basis: the groups that share a set of tables and a state, and their factors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, IntArray, combine
from gamtables.calendar import decimal_years
from gamtables.errors import DataError, OptionError, located, said_once, warn
from gamtables.experience.covariates import as_level
from gamtables.io.sources import DataSource
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing
from gamtables.reserving import ends
from gamtables.reserving.end_columns import OLDEST
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.exact_checks import check_exact
from gamtables.reserving.experience import (
    Experience,
    FitsByState,
    check_moves,
    fits_by_state,
    fitted_tables,
    needed_covariates,
    prepare_tables,
    random_factors,
    warn_of_unused,
    with_experience,
    with_piles_moved,
)
from gamtables.reserving.factors import as_set
from gamtables.reserving.grid import Group
from gamtables.reserving.kinds import KINDS, STATES, State, tables_for
from gamtables.reserving.labels import ALL
from gamtables.reserving.lookup import Lookup
from gamtables.reserving.moments import moments
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.table_checks import check_kinds, check_reach, explained, short_of_retirement
from gamtables.reserving.terms import Terms, TermsKeywords
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

MAX_SEGMENTS = 2000
_RESULT_COLUMNS = {"basis", "kind", "total", "claims", *KINDS}
_OPEN_CLAIMS = Message("open_claims.place", "The open claims")

Tables = TableSet | Table | Mapping[Any, TableSet | Table]
AnyGroup: TypeAlias = Group | ExactGroup

__all__ = ["AnyGroup", "Experience", "Group", "Tables", "Terms", "TermsKeywords", "grid_groups", "groups", "read"]


def read(
    source: DataSource, terms: Terms, *experiences: Experience, covariates: Sequence[str] = ()
) -> tuple[OpenClaims, list[str]]:
    """The claims, with the ``covariates`` and those that the fits need; and the kinds that their benefits call for."""
    if experiences:
        check_moves(experiences, terms.move_age_spikes)
    needed = [*terms.by, *covariates]
    optional = []
    for fits in map(fits_by_state, experiences):
        needed += needed_covariates(fits)
        optional += random_factors(fits)
    claims = OpenClaims.read(source, terms, list(dict.fromkeys(needed)), optional, terms.retirement_age is None)
    claims = ends.with_retirement(claims, terms)
    _check_segments(claims, terms.by)
    kinds = _kinds_called_for(claims, terms) if terms.kinds is None else _kinds_chosen(claims, terms.kinds)
    ends.check_ends(claims, kinds, terms)
    return claims, kinds


def _check_segments(claims: OpenClaims, by: tuple[str, ...]) -> None:
    if taken := [name for name in by if name in _RESULT_COLUMNS]:
        raise OptionError(
            "valuation.segment_name_taken",
            "The results have a column {name!r} of their own. Segment by another name, with columns=.",
            name=taken[0],
        )
    for name in by:
        levels = claims.covariates[name].levels
        if levels is not None and ALL in levels:
            raise DataError(
                "valuation.level_named_all",
                "A level of {name!r} is 'all', which the results keep for their total. Rename that level.",
                name=name,
            )


def _kinds_chosen(claims: OpenClaims, chosen: tuple[str, ...]) -> list[str]:
    for kind in chosen:
        if kind not in KINDS or KINDS[kind].benefit not in claims.benefits:
            raise OptionError(
                "valuation.kind_unavailable",
                "kinds takes some of {known} whose benefit the claims have, and {kind!r} is not one of those.",
                known=listing(KINDS),
                kind=kind,
            )
    return [kind for kind in KINDS if kind in chosen]


def _kinds_called_for(claims: OpenClaims, terms: Terms) -> list[str]:
    kept = np.flatnonzero(claims.ledger_builder.kept)
    states = [state for state in STATES if len(claims.in_state(state, kept))]
    for state in states:
        if KINDS[state].benefit not in claims.benefits:
            raise DataError(
                "open_claims.missing_benefit",
                "Claims in the state {state!r} need a column {benefit!r}. Name that column with columns=, give one "
                "amount for all with benefits=, or choose the reserves with kinds=.",
                state=state,
                benefit=KINDS[state].benefit,
            )
    kinds = [name for name, kind in KINDS.items() if kind.state in states and kind.benefit in claims.benefits]
    return [kind for kind in kinds if kind != "requalification" or terms.requalification]


def groups(
    claims: OpenClaims, kinds: list[str], tables: Tables, experience: Experience, terms: Terms, products: bool = False
) -> Iterator[AnyGroup]:
    """Each state in each segment that has tables of its own. ``products`` are for factors at whole ages."""
    fits = with_piles_moved(fits_by_state(experience), terms.move_age_spikes)
    warn_of_unused(fits, kinds)
    on_grid = kinds
    if terms.interpolation == "exact":
        on_grid = [kind for kind in kinds if kind == "requalification"]
        yield from exact_groups(claims, [kind for kind in kinds if kind not in on_grid], tables, fits, terms)
    if on_grid:
        yield from grid_groups(claims, on_grid, tables, fits, terms, products)


def _table_keys(tables: Tables, terms: Terms) -> tuple[str, ...]:
    """The columns whose values choose a claim's tables."""
    if not isinstance(tables, Mapping):
        return ()
    if not terms.by:
        raise OptionError(
            "valuation.tables_need_by", "Tables by segment need by=, the columns whose values are their keys."
        )
    return terms.by


def _by_state(claims: OpenClaims, members: IntArray, kinds: list[str]) -> Iterator[tuple[State, IntArray, list[str]]]:
    for state in STATES:
        rows = claims.in_state(state, members)
        state_kinds = [kind for kind in kinds if KINDS[kind].state == state]
        if len(rows) and state_kinds:
            yield state, rows, state_kinds


def grid_groups(
    claims: OpenClaims, kinds: list[str], tables: Tables, fits: FitsByState, terms: Terms, products: bool = False
) -> Iterator[Group]:
    """The factors at whole ages and seniorities, for each state, segment and retirement age."""
    names = list(dict.fromkeys([*_table_keys(tables, terms), *needed_covariates(fits)]))
    names += _random_factors_in_use(claims, fits, names)
    said: set[str] = set()
    segments = list(_segments(claims, names, claims.ledger_builder.kept))
    prepare_tables(fits, [segment for segment, _ in segments])
    for segment, members in segments:
        with said_once(said):
            given = _given_tables(tables, segment, terms.by)
            with located(_OPEN_CLAIMS):
                segment_tables = with_experience(given, fits, segment)
        for state, state_rows, state_kinds in _by_state(claims, members, kinds):
            for basis, rows in _by_retirement(claims, state_rows, terms):
                with said_once(said):
                    check_kinds(state_kinds, segment_tables, basis)
                if terms.outside == "nearest":
                    check_reach(tables_for(state_kinds), segment_tables, basis)
                factors = moments(segment_tables, basis, state_kinds, products)
                try:
                    lookup = Lookup.of(
                        [factors[kind,] for kind in state_kinds],
                        claims.age[rows],
                        claims.seniority[rows],
                        nearest=terms.interpolation == "nearest",
                        open_ended=state == "invalidity",
                    )
                except DataError as error:
                    cause = short_of_retirement(tables_for(state_kinds), segment_tables, basis)
                    raise DataError(explained(error.message, cause)) from None
                yield Group(rows, state, segment, segment_tables, state_kinds, basis, factors, lookup)


def _by_retirement(claims: OpenClaims, rows: IntArray, terms: Terms) -> Iterator[tuple[Terms, IntArray]]:
    """The ``rows`` that have each retirement age, and the terms with that age."""
    if claims.retirement_age is None:
        yield terms, rows
        return
    for age in np.unique(claims.retirement_age[rows]):
        basis = terms.model_copy(update={"retirement_age": float(age) if np.isfinite(age) else None})
        yield basis, rows[claims.retirement_age[rows] == age]


def exact_groups(
    claims: OpenClaims, kinds: list[str], tables: Tables, fits: FitsByState, terms: Terms
) -> Iterator[ExactGroup]:
    profiles = _profiles(claims, fits)
    months_left = {state: ends.months_left(claims, terms, state) for state in STATES}
    said: set[str] = set()
    for segment, members in _segments(claims, list(_table_keys(tables, terms)), claims.ledger_builder.kept):
        given = _given_tables(tables, segment, terms.by).replace(**dict.fromkeys(fitted_tables(fits)))
        for state, rows, state_kinds in _by_state(claims, members, kinds):
            left = {name: months[rows] for name, months in months_left.items()}
            basis = _with_latest_end(claims, rows, terms)
            group = ExactGroup(
                rows, state, given, fits, state_kinds, basis, profiles.iloc[rows], claims.months[rows], left
            )
            with said_once(said):
                check_exact(group, terms.outside == "nearest", _OPEN_CLAIMS)
            yield group


def _profiles(claims: OpenClaims, fits: FitsByState) -> pd.DataFrame:
    """The exact age of each claim, and all else that the fits may read."""
    columns: dict[str, Any] = {"exact_age": claims.age}
    if fits and claims.onset is not None:
        columns["onset_year"] = decimal_years(claims.onset)
    for name in (*needed_covariates(fits), *random_factors(fits)):
        if name in claims.covariates:
            columns[name] = replace(claims.covariates[name], declared=True).column().array
    return pd.DataFrame(columns | {"age": claims.age}, claims.index)


def _with_latest_end(claims: OpenClaims, rows: IntArray, terms: Terms) -> Terms:
    """The terms against which to check the tables: with the latest age to which any of these claims has a pension."""
    if claims.retirement_age is None and claims.benefit_end is None:
        return terms
    months_left = ends.months_left(claims, terms, "invalidity")
    last_ages = claims.age + (claims.months + months_left) / 12
    running = rows[~ends.ended(claims, terms)[rows] & np.isfinite(last_ages[rows]) & (months_left[rows] > 0)]
    latest = min(float(last_ages[running].max(initial=1)), terms.retirement("invalidity") or OLDEST)
    return terms.model_copy(update={"retirement_age": round(latest, 2)})


def _random_factors_in_use(claims: OpenClaims, fits: FitsByState, others: list[str]) -> list[str]:
    """The random factors that the claims give, unless a table for each of their levels would be too many."""
    names = [name for name in random_factors(fits) if name in claims.covariates and name not in others]
    if not names:
        return []
    levels, codes = zip(*(claims.covariates[name].coded(name) for name in (*others, *names)), strict=True)
    _, level_of_segment = combine(list(codes), [len(values) for values in levels], len(claims.age))
    if len(level_of_segment[0]) > MAX_SEGMENTS:
        warn(
            "reserve.levels_averaged",
            "The levels of {names} make over {most:,} segments, so every claim is valued at their average. Group the "
            "levels, or value the claims in parts.",
            names=listing(names),
            most=MAX_SEGMENTS,
        )
        return []
    return names


def _segments(claims: OpenClaims, names: list[str], chosen: BoolArray) -> Iterator[tuple[dict[str, object], IntArray]]:
    """Each combination of these covariates among the ``chosen`` claims, with its rows."""
    rows = np.flatnonzero(chosen)
    coded = [claims.covariates[name].take(rows).coded(name) for name in names]
    levels = [values for values, _ in coded]
    segment_of_row, level_of_segment = combine([codes for _, codes in coded], list(map(len, levels)), len(rows))
    count = len(level_of_segment[0]) if names else 1
    if count > MAX_SEGMENTS:
        raise DataError(
            "valuation.too_many_segments",
            "The values of {names} make {segments:,} segments, and the limit is {most:,}. Round or band those values, "
            'or give interpolation="exact".',
            names=listing(names),
            segments=count,
            most=MAX_SEGMENTS,
        )
    order = np.argsort(segment_of_row.astype(np.int16), kind="stable")
    ends = np.cumsum(np.bincount(segment_of_row))
    for place, members in enumerate(np.split(rows[order], ends[:-1])):
        segment: dict[str, object] = {}
        for name, values, codes in zip(names, levels, level_of_segment, strict=True):
            segment[name] = as_level(values[codes[place]])
        yield segment, members


def _given_tables(tables: Tables, segment: Mapping[str, object], by: tuple[str, ...]) -> TableSet:
    """Those of the user's tables that are for this segment."""
    if not isinstance(tables, Mapping):
        return as_set(tables)
    key = segment[by[0]] if len(by) == 1 else tuple(segment[name] for name in by)
    if key not in tables:  # the claims may spell it otherwise
        known = {_flat(known_key): known_key for known_key in tables}
        key = known.get(Spellings(known).find(_flat(key)), key)
    if key not in tables:
        raise DataError(
            "valuation.segment_without_tables",
            "There are claims in the segment {segment!r}, and tables for {known}. Add the tables of that segment.",
            segment=key,
            known=listing(tables),
        )
    return as_set(tables[key])


def _flat(key: Any) -> Any:
    """A key of several columns as one text, whose spelling can be matched."""
    return "\0".join(map(str, key)) if isinstance(key, tuple) else key
