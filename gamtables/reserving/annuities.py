"""Life annuities: one factor, and the reserves of a portfolio."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveInt

from gamtables.arrays import AnyArray, FloatArray
from gamtables.claims.centuries import resolved
from gamtables.claims.options import Day
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, located
from gamtables.estimators.groups import Cuts
from gamtables.experience.covariates import as_level, read_covariate
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.io.dates import Kind
from gamtables.io.request import FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.options import Options
from gamtables.reserving.basis import Rate
from gamtables.tables.contingencies import annuity_factors
from gamtables.tables.life import LifeTable

Timing = Literal["advance", "arrears"]
LifeTables = LifeTable | Mapping[Any, LifeTable]
ROLES = ("id", "birth", "age", "amount", "claim_year", "until", "frequency")


class _Terms(Options):
    rate: Rate
    frequency: PositiveInt = 1
    timing: Timing = "advance"


def _woolhouse(due: FloatArray, endowment: FloatArray, frequency: Any, timing: Timing) -> FloatArray:
    """``due - (m -+ 1) / (2 m) x (1 - endowment)``, for m payments a year in advance or in arrears."""
    factors: FloatArray = due - (frequency + (1 if timing == "arrears" else -1)) / (2 * frequency) * (1 - endowment)
    return factors


def annuity(
    table: LifeTable,
    age: ArrayLike,
    birth_year: ArrayLike | None = None,
    rate: float | None = None,
    frequency: int = 1,
    timing: Timing = "advance",
    *,
    term: ArrayLike | None = None,
    until: ArrayLike | None = None,
) -> Any:
    """The present value of 1 a year, paid in ``frequency`` parts while a life lasts, by Woolhouse's two terms.

    A temporary annuity runs for a ``term`` of years, or ``until`` an age. A table that changes with the calendar
    needs the ``birth_year``. Values are linear between whole ages. Arrays give an array.
    """
    if not isinstance(table, LifeTable):
        raise OptionError(
            f"An annuity needs a table of lives, such as datasets.mortality() gives; not {type(table).__name__}."
        )
    given: dict[str, Any] = {"frequency": frequency, "timing": timing} | ({} if rate is None else {"rate": rate})
    terms = _Terms(**given)
    if (term is not None and until is not None) or (table.years is not None and birth_year is None):
        raise OptionError(
            "Give birth_year= for a table that changes with the calendar, and one of term= and until= at most."
        )
    limit = term if term is not None else np.inf if until is None else until
    try:
        arrays = np.broadcast_arrays(
            *(np.asarray(own, dtype=np.float64) for own in (age, 0 if birth_year is None else birth_year, limit))
        )
    except (TypeError, ValueError):
        raise OptionError("age, birth_year, term and until must be numbers, or arrays of one length.") from None
    ages, born, limits = (own.ravel() for own in arrays)
    if not (np.isfinite(ages + born).all() and ((limits >= 0) & ((limits <= 131) | np.isinf(limits))).all()):
        raise OptionError("age and birth_year must be finite, and term and until from 0 to 131.")
    parts = annuity_factors(
        table, ages, np.floor(born), np.full(len(ages), terms.rate), limits, rolling=term is not None
    )
    factors = _woolhouse(*parts, terms.frequency, terms.timing).reshape(arrays[0].shape)
    return factors if factors.ndim else float(factors)


class AnnuityOptions(FileOptions):
    """See ``annuity_reserves``."""

    rate: Rate | Annotated[dict[int, Rate], Field(min_length=1)]
    valuation_date: Annotated[Day, Field()]
    frequency: PositiveInt = 1
    timing: Timing = "advance"
    loading: Annotated[NonNegativeFloat, Field(lt=1)] = 0.0
    by: str | None = None
    age_bands: Cuts = (60, 70, 80, 90, 100)
    columns: dict[str, str] = Field(default_factory=dict)
    exact_levels: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class AnnuityReserves(Result):
    """``to_frame`` has each annuity's age, factor and reserve; with a reference, the same under it."""

    annuities: pd.DataFrame
    ledger: Ledger
    age_bands: tuple[float, ...]

    @property
    def total(self) -> float:
        return float(self.annuities["reserve"].sum())

    def to_frame(self) -> pd.DataFrame:
        return self.annuities.copy()

    def by_age(self) -> pd.DataFrame:
        """By band of age and for "all": the mean factor and the reserve; and over those of a reference, less 1."""
        frame, cuts = self.annuities, self.age_bands
        labels = [f"{low:g} to {high - 1:g}" for low, high in itertools.pairwise([0, *cuts])]
        labels = [f"under {cuts[0]:g}", *labels[1:], f"{cuts[-1]:g} and over"] if cuts else ["every age"]
        band = pd.Categorical.from_codes(np.searchsorted(cuts, frame["age"], side="right"), pd.Index(labels))
        names = [str(name) for name in frame if str(name).endswith(("amount", "factor", "reserve"))]
        how = {name: "mean" if "factor" in name else "sum" for name in names}
        groups = (frame.groupby(np.asarray(key), sort=False) for key in (band, np.full(len(frame), "all")))
        sums = pd.concat([own.agg(how).assign(annuities=own.size()) for own in groups]).rename_axis("age")
        sums = sums.reindex([label for label in [*labels, "all"] if label in sums.index])
        if "reference_reserve" in sums:
            sums = sums.assign(
                **{f"{name}_impact": sums[name] / sums[f"reference_{name}"] - 1 for name in ("factor", "reserve")}
            )
        return sums[["annuities", *sums.columns.drop("annuities")]]

    def heading(self) -> str:
        heading, overall = f"Reserves of {len(self.annuities):,} annuities: {self.total:,.2f}", self.by_age().iloc[-1]
        return heading + (
            f", {overall['reserve_impact']:+.2%} from the reference's" if "reserve_impact" in overall else ""
        )

    def _shown(self) -> pd.DataFrame:
        return self.by_age().round(4)


def annuity_reserves(
    annuities: DataSource,
    table: LifeTables,
    rate: Any,
    valuation_date: Any,
    reference: LifeTables | None = None,
    **options: Any,
) -> AnnuityReserves:
    """Value annuities in payment: yearly amount, times factor, times one plus the loading.

    Args:
        annuities: A file or a frame with each one's ``birth`` (or exact ``age``) and yearly ``amount``; optionally
            its ``claim_year``, the age ``until`` which it runs (blank for life), its ``frequency`` and an ``id``.
        table: One; or with ``by=`` a column, one for each of its values. So is the ``reference`` to compare with.
        rate: One; or by claim year, where each applies from its year until the next that is given.
        valuation_date: Ages are taken at the end of that day.
        **options: ``frequency`` (1), ``timing`` ("advance"), ``loading`` (0), ``age_bands``; ``columns``, the source's
            names for the above; and the options for files of ``read_claims``.
    """
    options |= {"rate": rate, "valuation_date": valuation_date}
    checked = AnnuityOptions(**options)
    if checked.valuation_date is None or checked.columns.keys() - {*ROLES, checked.by}:
        raise OptionError(f"Give a valuation_date; and in columns, only {listing(ROLES)} and the column of by=.")
    needed = ["amount", *["claim_year"] * isinstance(checked.rate, dict), *filter(None, [checked.by])]
    names = {name: name for name in needed} | checked.columns
    source = read_source(annuities, {own: role for role, own in names.items()}, checked, others=True, hints=ROLES)
    names = {role: own for role in ROLES if (own := Spellings(source.names).find(role))} | names
    tally, frame = LedgerBuilder(source.rows, source.strays), _read(source, names, checked)
    tally.changed(
        "expired", "Has reached its limit age: nothing more is due", (frame["until"] <= frame["age"]).to_numpy()
    )
    segments = (
        read_covariate(checked.by, source, names[checked.by], tally, checked.exact_levels).column()
        if checked.by
        else None
    )
    ledger = tally.close()
    for prefix, tables in {"": table, **({} if reference is None else {"reference_": reference})}.items():
        frame[f"{prefix}factor"] = _factors(frame, tables, segments, checked.timing)
        frame[f"{prefix}reserve"] = frame["amount"] * frame[f"{prefix}factor"] * (1 + checked.loading)
    frame = frame if segments is None else frame.assign(**{str(checked.by): segments})
    return AnnuityReserves(frame.set_axis(source.rows.labels), ledger, checked.age_bands)


def _read(source: Source, names: Mapping[str, str], options: AnnuityOptions) -> pd.DataFrame:
    def refuse(role: str, bad: AnyArray, problem: str, remedy: str = "Correct them.") -> None:
        source.rows.refuse(bad, names[role], problem, source.frame[names[role]], remedy)

    def numbers(role: str, blank: float = np.nan) -> FloatArray:
        if role not in names:
            return np.full(len(source.frame), blank)
        found = source.sure_numbers(names[role])
        values = np.where(np.isnan(found.values) & ~found.unreadable, blank, found.values)
        refuse(role, ~(values >= 0) | np.isinf(found.values), "are not a number from 0 up")
        return values

    assert options.valuation_date is not None
    after = float(np.datetime64(options.valuation_date).astype(np.int64)) + 1
    if "birth" in names:
        dates = source.dates(names["birth"])
        birth = resolved(dates, np.full(len(dates.days), after), birth=True)
        refuse(
            "birth", dates.are(Kind.UNSETTLED), "do not show whether the day or the month is first", "Pass dayfirst=."
        )
        refuse("birth", ~((birth < after) & (birth > after - 131 * 365.25)), "hold no possible birth")
        born = Birthdays.of(birth, dated=True)
        age, generation = born.ages_at(np.full(len(birth), after)), born.generation
    elif "age" in names:
        age = numbers("age")
        generation = np.floor(1970 + after / 365.2425 - age - 1e-3).astype(np.intp)
    else:
        raise DataError(f"Annuities need a birth or an age, and have {listing(source.names)}. Name one with columns=.")
    columns = {"id": source.frame[names["id"]].to_numpy()} if "id" in names else {}
    columns |= {"age": age, "birth_year": generation, "amount": numbers("amount"), "until": numbers("until", np.inf)}
    if "until" in names:
        refuse("until", np.isfinite(columns["until"]) & (columns["until"] > 131), "are no age", "Give the limit age.")
    columns["frequency"] = numbers("frequency", options.frequency)
    if "frequency" in names:
        refuse(
            "frequency", (columns["frequency"] < 1) | (columns["frequency"] % 1 > 0), "are no number of payments a year"
        )
    if not isinstance(options.rate, dict):
        return pd.DataFrame(columns).assign(rate=options.rate)
    years, year = sorted(options.rate), numbers("claim_year")
    refuse("claim_year", year < years[0], "come before the first year that has a rate", "Give it one.")
    refuse("claim_year", year > options.valuation_date.year, "are no year up to the valuation")
    rates = np.array([options.rate[own] for own in years])
    return pd.DataFrame(columns).assign(rate=rates[np.searchsorted(years, year, side="right") - 1])


def _factors(frame: pd.DataFrame, tables: LifeTables, segments: "pd.Series[Any] | None", timing: Timing) -> FloatArray:
    if isinstance(tables, Mapping) and segments is None:
        raise OptionError("Tables by segment need by=, the column whose values are their keys.")
    factors = np.zeros(len(frame))
    for key, own in frame.groupby(
        segments if isinstance(tables, Mapping) else np.zeros(len(frame)), observed=True, dropna=False
    ):
        table: Any = tables.get(Spellings(tables).find(as_level(key))) if isinstance(tables, Mapping) else tables
        if not isinstance(table, LifeTable):
            known = (
                f"{key!r} has none among {listing(tables)}"
                if isinstance(tables, Mapping)
                else f"this is a {type(table).__name__}"
            )
            raise OptionError(f"Each annuity needs a table of lives, and {known}.")
        with located("The annuities"):
            age, born, rate, until = (own[name].to_numpy() for name in ("age", "birth_year", "rate", "until"))
            parts = annuity_factors(table, age, born, rate, until)
        factors[own.index] = _woolhouse(*parts, own["frequency"].to_numpy(), timing)
    return factors
