"""Open claims under a basis: the groups that share a set of tables and a state, and their factors."""

from collections.abc import Iterator, Mapping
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
from gamtables.messages import listing
from gamtables.options import Several
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.cautions import check_reach
from gamtables.reserving.factors import KINDS, Moments, as_set, check_kinds, moments, tables_for
from gamtables.reserving.lookup import Lookup
from gamtables.reserving.open_claims import STATES, OpenClaims, OpenClaimsOptions
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

MAX_SEGMENTS = 2000

Tables = TableSet | Table | Mapping[Any, TableSet | Table]
Experience = Fit | CauseFits | None


class Terms(ValuationBasis, OpenClaimsOptions):
    """Every option of ``reserves``, which a study file holds under the same names."""

    by: Several[str] = ()
    kinds: Several[str] | None = None
    interpolation: Literal["bilinear", "nearest"] = "bilinear"
    outside: Literal["error", "nearest", "set_aside"] = "error"


def needed_covariates(experience: Experience) -> list[str]:
    if experience is None:
        return []
    if not isinstance(experience, Fit | CauseFits):
        raise OptionError(f"experience must be a fit, or what fit_causes gives; not {type(experience).__name__}.")
    return experience.domain.required if isinstance(experience, Fit) else experience.covariates


def random_factors(experience: Experience) -> list[str]:
    """The factors whose level a claim is valued at if it has one, and otherwise at their average."""
    return list(dict.fromkeys(name for fit in _fits(experience) for name in fit.domain.optional))


def _fits(experience: Experience) -> list[Fit]:
    if isinstance(experience, CauseFits):
        return list(experience.fits.values())
    return [] if experience is None else [experience]


def read(source: DataSource, terms: Terms, *experiences: Experience) -> tuple[OpenClaims, list[str]]:
    """The claims, with the covariates that these fits need, and the kinds that their benefits call for."""
    names = [*terms.by, *(name for experience in experiences for name in needed_covariates(experience))]
    optional = [name for experience in experiences for name in random_factors(experience)]
    claims = OpenClaims.read(source, terms, list(dict.fromkeys(names)), optional)
    for name in {"basis", "kind", "total", "claims", *KINDS} & set(terms.by):
        raise OptionError(f"The results have a column {name!r} of their own. Segment by another name, with columns=.")
    for name in terms.by:
        if (levels := claims.covariates[name].levels) is not None and "all" in levels:
            raise DataError(f"A level of {name!r} is 'all', which the results keep for their total. Rename it.")
    present = {
        state
        for state, rows in zip(STATES, (~claims.invalid, claims.invalid), strict=True)
        if (rows & claims.tally.kept).any()
    }
    kinds = [kind for kind, (state, benefit, _) in KINDS.items() if state in present and benefit in claims.benefits]
    kinds = [kind for kind in kinds if kind != "requalification" or terms.requalification]
    for kind in terms.kinds or ():
        if kind not in KINDS or KINDS[kind][1] not in claims.benefits:
            raise OptionError(
                f"kinds takes some of {listing(KINDS)} whose benefit the claims have, and {kind!r} is not one."
            )
    if terms.kinds is not None:
        return claims, [kind for kind in KINDS if kind in terms.kinds]
    for state in present - set(kinds):
        raise DataError(
            f"Claims in {state} need a column {KINDS[state][1]!r}. Name it with columns=, give one amount for all "
            "with benefits=, or choose the reserves with kinds=."
        )
    return claims, kinds


@dataclass(frozen=True, eq=False)
class Group:
    """The claims at ``rows``, which are in one state and share their tables."""

    rows: IntArray
    segment: dict[str, object]
    tables: TableSet
    kinds: list[str]
    moments: Moments
    lookup: Lookup


def groups(
    claims: OpenClaims, kinds: list[str], tables: Tables, experience: Experience, terms: Terms, products: bool = False
) -> Iterator[Group]:
    """The factors of each state in each segment that has tables of its own."""
    keyed = isinstance(tables, Mapping)
    if keyed and not terms.by:
        raise OptionError("Tables by segment need by=, the columns whose values are their keys.")
    _check_use(experience, kinds)
    names = list(dict.fromkeys([*terms.by * keyed, *needed_covariates(experience)]))
    names += _levels_in_use(claims, experience, names)
    said: set[str] = set()
    for segment, members in segments(claims, names, claims.tally.kept):
        with said_once(said):
            own = _tables_of(segment, tables, experience, terms)
        for state, rows in zip(
            STATES, (members[~claims.invalid[members]], members[claims.invalid[members]]), strict=True
        ):
            if len(rows) and (own_kinds := [kind for kind in kinds if KINDS[kind][0] == state]):
                check_kinds(own_kinds, own, terms)
                if terms.outside == "nearest":
                    check_reach(tables_for(own_kinds), own, terms)
                factors = moments(own, terms, own_kinds, products)
                lookup = Lookup.of(
                    [factors[kind,] for kind in own_kinds],
                    claims.age[rows],
                    claims.seniority[rows],
                    nearest=terms.interpolation == "nearest",
                    open_ended=state == "invalidity",
                )
                yield Group(rows, segment, own, own_kinds, factors, lookup)


def _levels_in_use(claims: OpenClaims, experience: Experience, others: list[str]) -> list[str]:
    """The random factors that the claims give, unless a table for each of their levels would be too many."""
    names = [name for name in random_factors(experience) if name in claims.covariates and name not in others]
    if not names:
        return []
    keys = [claims.covariates[name].coded(name) for name in (*others, *names)]
    parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(claims.age))[1]
    if len(parts[0]) > MAX_SEGMENTS:
        warn(
            f"The levels of {listing(names)} make over {MAX_SEGMENTS:,} segments, so every claim is valued at their "
            "average. Group the levels, or value the claims in parts."
        )
        return []
    return names


def _check_use(experience: Experience, kinds: list[str]) -> None:
    if experience is None:
        return
    role = "invalidity" if isinstance(experience, Fit) and experience.domain.unit == "year" else "incapacity"
    if role not in tables_for(kinds):
        warn(
            f"The fit gives the {role} table, which none of these reserves uses. A fit in months is taken as "
            "incapacity, and one in years as invalidity."
        )
    if isinstance(experience, CauseFits) and "death_in_incapacity" in kinds and experience.death not in experience.fits:
        warn(f"No cause is named {experience.death!r}, so deaths come from the base tables. Name it with death=.")


def segments(claims: OpenClaims, names: list[str], chosen: BoolArray) -> Iterator[tuple[dict[str, object], IntArray]]:
    """Each combination of these covariates among the ``chosen`` claims, with its rows."""
    rows = np.flatnonzero(chosen)
    keys = [claims.covariates[name].take(rows).coded(name) for name in names]
    segment, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(rows))
    count = len(parts[0]) if parts else 1
    if count > MAX_SEGMENTS:
        raise DataError(
            f"{listing(names)} make {count:,} segments, and the limit is {MAX_SEGMENTS:,}. Round or band them."
        )
    order = np.argsort(segment.astype(np.int16), kind="stable")
    for k, members in enumerate(np.split(rows[order], np.cumsum(np.bincount(segment))[:-1])):
        yield (
            {name: as_level(values[part[k]]) for name, (values, _), part in zip(names, keys, parts, strict=True)},
            members,
        )


def _tables_of(segment: Mapping[str, object], tables: Tables, experience: Experience, terms: Terms) -> TableSet:
    if isinstance(tables, Mapping):
        key = segment[terms.by[0]] if len(terms.by) == 1 else tuple(segment[name] for name in terms.by)
        if key not in tables:  # the claims may spell it otherwise
            spelt = {"\0".join(map(str, own)) if isinstance(own, tuple) else own: own for own in tables}
            key = spelt.get(Spellings(spelt).find("\0".join(map(str, key)) if isinstance(key, tuple) else key), key)
        if key not in tables:
            raise DataError(f"There are claims in the segment {key!r}, and tables for {listing(tables)}. Add it.")
        tables = tables[key]
    names = [*needed_covariates(experience), *random_factors(experience)]
    own, values = as_set(tables), {name: segment[name] for name in names if name in segment}
    if experience is None:
        return own
    with located("The open claims"):
        if isinstance(experience, CauseFits):
            return experience.tables(values, base=own)
        return own.replace(**as_set(experience.table(values, level=None)).tables())
