"""Columns of a portfolio whose header or values say that the valuation has left them out, or misread them."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import warn
from gamtables.io import values
from gamtables.io.sources import Source
from gamtables.io.words import fold
from gamtables.messages import Message, listing

_SAMPLE = 2000
_MOST_WORDS = 12
_MOST_STATES = 8

# Patterns are searched in the words of a header, as ``words_of`` gives them.
_MONEY = r"\b(benefits?|amounts?|pension|annuity|allowance|prestations?|indemnites?|rentes?|montant|mt|arrerages?)\b"
_NOT_A_BENEFIT = r"\b(salary|salaire|premium|primes?|cotisations?|paid|payes?|regles?|verses?|cumul|date|provision)\b"
_IJ = r"^(montant |mt )?ij$"  # indemnité journalière, which also names the cover whatever its period
_LARGEST_IJ = 200
_PERIODS = {
    "day": r"\b(daily|days?|journaliere?s?|jours?)\b",
    "week": r"\b(weekly|weeks?|hebdo|hebdomadaires?|semaines?)\b",
    "month": r"\b(monthly|months?|mensuel(le)?s?|mois)\b",
    "quarter": r"\b(quarterly|trimestriel(le)?s?)\b",
    "year": r"\b(annual|yearly|years?|annuel(le)?s?|annees?|ans?)\b",
}
_PER = {
    "day": Message("portfolio.per_day", "by the day"),
    "week": Message("portfolio.per_week", "by the week"),
    "month": Message("portfolio.per_month", "by the month"),
    "quarter": Message("portfolio.per_quarter", "by the quarter"),
    "year": Message("portfolio.per_year", "by the year"),
}
BENEFIT_BY_PERIOD = {
    "day": "daily_benefit",
    "week": "weekly_benefit",
    "month": "monthly_benefit",
    "year": "annual_benefit",
}
_HEADERS = {  # not a message
    "death_benefit": r"^(montant |mt )?(capital|capitaux)( de)?( deces| dc| sous risque)?$"
    r"|^death (benefit|sum|capital|cover)|^sum (assured|insured)$",
    "annual_benefit": r"^(montant |mt )?rente( d)?( invalidite| inval)?$|^(invalidity|disability) (pension|annuity)$",
    "daily_benefit": _IJ,
    "benefit_end": r"^benefit (expiry|end)( date)?$|^(date (de )?)?fin (de |des )?(prestations?|droits?)$",
    "until": r"^(age (limite|terme|de fin|fin|au terme)|(limit|end|expiry|final|maturity) age|until age)$",
    "frequency": r"^(periodicite|fractionnement|frequence|payment frequency|payments (per|a) year)$",
    "start_age": r"^(age (de )?(liquidation|jouissance)|(vesting|commencement) age|deferred to)$",
}
_ENDED = r"^(closed?|clos|closes?|cloturee?s?|fermee?|terminee?|terminated|ended|deceased|dead|died|decedee?|eteinte?)$"
_UNVALUED_TERMS = (  # not a message
    r"\b(reversion|reversionary|deferment|differe|annuites garanties|guarantee period|escalation|revalorisation)\b"
    r"|^(term|end date|expiry date|date (de )?fin( de rente)?|date (de )?deces|date of death|death date)$"
)


def words_of(header: object) -> str:
    """A header as plain words.

    >>> words_of("Rente_d'invalidité (€)"), words_of("AnnualBenefit")
    ('rente d invalidite', 'annual benefit')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header))
    return " ".join(re.findall(r"[a-z0-9]+", fold(spaced)))


def few_words(column: "pd.Series[Any]") -> list[str]:
    """The distinct values of a column that has few of them, and else none."""
    sample = column.iloc[:: max(len(column) // _SAMPLE, 1)]
    try:
        if sample.nunique() > _MOST_WORDS:
            return []
    except TypeError:  # cells that hold lists
        return []
    return [label for label in values.labels(column)[0] if label]


def rows_with(column: "pd.Series[Any]", words: Collection[str]) -> int:
    labels, codes = values.labels(column)
    return int(np.array([label in words for label in labels])[codes].sum())


def period_in(header: object) -> str | None:
    """The one period that a header names."""
    words = words_of(header)
    periods = [period for period, pattern in _PERIODS.items() if re.search(pattern, words)]
    return periods[0] if len(periods) == 1 else None


def _unread(source: Source, names: Mapping[str, str]) -> Iterator[Any]:
    return (column for column in source.frame if column not in names.values())


def _likely_role(header: object, roles: Collection[str]) -> str | None:
    words = words_of(header)
    if words.replace(" ", "_") in roles:
        return words.replace(" ", "_")
    for role, pattern in _HEADERS.items():
        if role in roles and re.search(pattern, words):
            return role
    if re.search(_MONEY, words) and not re.search(_NOT_A_BENEFIT, words):
        return BENEFIT_BY_PERIOD.get(period_in(header) or "")
    return None


def warn_of_unused(source: Source, names: Mapping[str, str], lacking: Collection[str]) -> None:
    """Of each unread column whose header names one of the ``lacking`` roles."""
    for column in _unread(source, names):
        role = _likely_role(column, lacking)
        if role == "state" and _holds_places(source.frame[column]):
            continue
        if role in lacking:
            warn(
                "data.open_claims_column_unused",
                "The column {column!r} is not used. If it is the {role}, give columns={columns!s}.",
                column=column,
                role=role,
                columns={role: column},
            )


def _holds_places(column: "pd.Series[Any]") -> bool:
    """Whether a column headed "State" has too many values, or values too like postal codes, to be a claim's state."""
    words = [str(word) for word in column.dropna().unique()]
    are_postal_codes = len(words) > 2 and all(re.fullmatch("[A-Z]{2}", word) for word in words)
    return are_postal_codes or len(words) > _MOST_STATES


def warn_of_other_periods(source: Source, names: Mapping[str, str], period_of_role: Mapping[str, str]) -> None:
    """Of each column whose header names another period than the one in which it is read."""
    for role, period in period_of_role.items():
        stated = _stated_period(source, names[role]) if role in names else None
        if stated is not None and stated != period:
            warn(
                "data.header_names_other_period",
                "The column {column!r} is read as the {role}, which is counted {expected}. Its header says that it "
                "is counted {stated}. If so, convert the column.",
                column=names[role],
                role=role,
                expected=_PER[period],
                stated=_PER[stated],
            )


def _stated_period(source: Source, column: str) -> str | None:
    if not re.search(_IJ, words_of(column)):
        return period_in(column)
    amounts = source.numbers(column).values
    amounts = amounts[amounts > 0]
    return "day" if len(amounts) and np.median(amounts) < _LARGEST_IJ else None


def warn_of_ended(source: Source, names: Mapping[str, str]) -> None:
    """Of an unread status which says that some rows are no longer in payment."""
    for column in _unread(source, names):
        ended = [word for word in few_words(source.frame[column]) if re.search(_ENDED, words_of(word))]
        if ended:
            warn(
                "data.ended_rows_valued",
                "In the column {column!r}, {count:,} row of {total:,} is marked {words}. Every row is valued as still "
                "in payment: remove those that have ended.",
                "In the column {column!r}, {count:,} rows of {total:,} are marked {words}. Every row is valued as "
                "still in payment: remove those that have ended.",
                column=column,
                count=rows_with(source.frame[column], ended),
                total=len(source.frame),
                words=listing(ended),
            )


def warn_of_unvalued_terms(source: Source, names: Mapping[str, str]) -> None:
    """Of an unread column of annuities that holds a term of the contract."""
    for column in _unread(source, names):
        if not re.search(_UNVALUED_TERMS, words_of(column)):
            continue
        if set(values.labels(source.frame[column])[0]) - {"", "0", "NaT"}:
            warn(
                "reserve.annuity_term_unused",
                "The column {column!r} is not used. Each annuity is valued as a level amount on one living annuitant, "
                "between the ages in the columns 'start_age' and 'until' if it has them. Give those ages, and value "
                "any other term apart.",
                column=column,
            )
