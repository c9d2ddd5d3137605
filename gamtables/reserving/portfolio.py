"""Open claims under a basis: the groups that share a set of tables and a state, and their factors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gamtables.arrays import BoolArray, IntArray, combine
from gamtables.errors import DataError, OptionError, located, said_once, warn
from gamtables.estimators.causes import CauseFits
from gamtables.estimators.fit import Fit
from gamtables.experience.covariates import as_level
from gamtables.io.sources import DataSource
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing
from gamtables.options import OneOrMore, Several
from gamtables.reserving.basis import BasisKeywords, ValuationBasis
from gamtables.reserving.factors import as_set
from gamtables.reserving.kinds import KINDS, STATES, State, tables_for
from gamtables.reserving.labels import ALL
from gamtables.reserving.lookup import Lookup
from gamtables.reserving.moments import Moments, moments
from gamtables.reserving.open_claims import OpenClaims, OpenClaimsKeywords, OpenClaimsOptions
from gamtables.reserving.table_checks import check_kinds, check_reach, explained, short_of_retirement
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

MAX_SEGMENTS = 2000
_RESULT_COLUMNS = {"basis", "kind", "total", "claims", *KINDS}

Tables = TableSet | Table | Mapping[Any, TableSet | Table]
Experience = Fit | CauseFits | None


class Terms(ValuationBasis, OpenClaimsOptions):
    """Every option of ``reserves``, which a study file holds under the same names."""

    by: Several[str] = ()
    """The columns whose values make the segments of the totals. They are carried to the result. If the tables are a
    mapping, its keys are those values, as tuples for several columns."""
    kinds: Several[str] | None = None
    """The kinds of reserve to value, as ``reserve_factors`` names them. By default, every kind that the states and the
    benefits of the claims call for."""
    interpolation: Literal["bilinear", "nearest"] = "bilinear"
    """How factors are read between whole ages and seniorities: "bilinear", or at the "nearest" whole point unless
    nothing is due there."""
    outside: Literal["error", "nearest", "set_aside"] = "error"
    """What becomes of the claims that the tables do not cover: an "error" lists them, "nearest" values them at the
    nearest point of the tables, and "set_aside" leaves them out. The ledger lists them in the last two cases."""


class TermsKeywords(BasisKeywords, OpenClaimsKeywords, total=False):
    by: OneOrMore[str]
    kinds: OneOrMore[str] | None
    interpolation: Literal["bilinear", "nearest"]
    outside: Literal["error", "nearest", "set_aside"]


def _needed_covariates(experience: Experience) -> list[str]:
    if experience is None:
        return []
    if not isinstance(experience, Fit | CauseFits):
        raise OptionError(
            "valuation.not_a_fit",
            "experience must be a fit, or what fit_causes gives; not {given}.",
            given=type(experience).__name__,
        )
    return experience.domain.required if isinstance(experience, Fit) else experience.covariates


def _random_factors(experience: Experience) -> list[str]:
    """The factors whose level a claim is valued at if it has one, and otherwise at their average."""
    if experience is None:
        return []
    fits = experience.fits.values() if isinstance(experience, CauseFits) else [experience]
    return list(dict.fromkeys(name for fit in fits for name in fit.domain.optional))


def read(
    source: DataSource, terms: Terms, *experiences: Experience, covariates: Sequence[str] = ()
) -> tuple[OpenClaims, list[str]]:
    """The claims, with the ``covariates`` and those that the fits need; and the kinds that their benefits call for."""
    needed = [*terms.by, *covariates]
    optional = []
    for experience in experiences:
        needed += _needed_covariates(experience)
        optional += _random_factors(experience)
    claims = OpenClaims.read(source, terms, list(dict.fromkeys(needed)), optional)
    _check_segments(claims, terms.by)
    if terms.kinds is None:
        return claims, _kinds_called_for(claims, terms)
    return claims, _kinds_chosen(claims, terms.kinds)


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


@dataclass(frozen=True, eq=False)
class Group:
    """The claims at ``rows``, which are in one state and share their tables."""

    rows: IntArray
    state: State
    segment: dict[str, object]
    tables: TableSet
    kinds: list[str]
    moments: Moments
    lookup: Lookup


def groups(
    claims: OpenClaims, kinds: list[str], tables: Tables, experience: Experience, terms: Terms, products: bool = False
) -> Iterator[Group]:
    """The factors of each state in each segment that has tables of its own."""
    if isinstance(tables, Mapping) and not terms.by:
        raise OptionError(
            "valuation.tables_need_by", "Tables by segment need by=, the columns whose values are their keys."
        )
    _warn_of_unused_fit(experience, kinds)
    keys = terms.by if isinstance(tables, Mapping) else ()
    names = list(dict.fromkeys([*keys, *_needed_covariates(experience)]))
    names += _random_factors_in_use(claims, experience, names)
    said: set[str] = set()
    for segment, members in _segments(claims, names, claims.ledger_builder.kept):
        with said_once(said):
            segment_tables = _with_experience(_given_tables(tables, segment, terms.by), experience, segment)
        for state in STATES:
            rows = claims.in_state(state, members)
            state_kinds = [kind for kind in kinds if KINDS[kind].state == state]
            if not len(rows) or not state_kinds:
                continue
            check_kinds(state_kinds, segment_tables, terms)
            if terms.outside == "nearest":
                check_reach(tables_for(state_kinds), segment_tables, terms)
            factors = moments(segment_tables, terms, state_kinds, products)
            try:
                lookup = Lookup.of(
                    [factors[kind,] for kind in state_kinds],
                    claims.age[rows],
                    claims.seniority[rows],
                    nearest=terms.interpolation == "nearest",
                    open_ended=state == "invalidity",
                )
            except DataError as error:
                cause = short_of_retirement(tables_for(state_kinds), segment_tables, terms)
                raise DataError(explained(error.message, cause)) from None
            yield Group(rows, state, segment, segment_tables, state_kinds, factors, lookup)


def _random_factors_in_use(claims: OpenClaims, experience: Experience, others: list[str]) -> list[str]:
    """The random factors that the claims give, unless a table for each of their levels would be too many."""
    names = [name for name in _random_factors(experience) if name in claims.covariates and name not in others]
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


def _warn_of_unused_fit(experience: Experience, kinds: list[str]) -> None:
    if experience is None:
        return
    in_years = isinstance(experience, Fit) and experience.domain.unit == "year"
    fitted_table = "invalidity" if in_years else "incapacity"
    if fitted_table not in tables_for(kinds):
        warn(
            "reserve.fit_unused",
            "The fit gives the table {table!r}, which none of these reserves uses. A fit in months is taken as "
            "incapacity, and a fit in years as invalidity.",
            table=fitted_table,
        )
    if isinstance(experience, CauseFits) and "death_in_incapacity" in kinds and experience.death not in experience.fits:
        warn(
            "reserve.deaths_from_base",
            "No cause is named {cause!r}, so deaths come from the base tables. Name the cause that is death with "
            "death=.",
            cause=experience.death,
        )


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
            "The values of {names} make {segments:,} segments, and the limit is {most:,}. Round or band those values.",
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


def _with_experience(tables: TableSet, experience: Experience, segment: Mapping[str, object]) -> TableSet:
    if experience is None:
        return tables
    names = [*_needed_covariates(experience), *_random_factors(experience)]
    values = {name: segment[name] for name in names if name in segment}
    with located(Message("open_claims.place", "The open claims")):
        if isinstance(experience, CauseFits):
            return experience.tables(values, base=tables)
        fitted = as_set(experience.table(values, level=None))
        return tables.replace(**fitted.tables())
