"""``annuity_reserves``: the reserves of a portfolio of life annuities."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveInt

from gamtables.arrays import FloatArray, IntArray
from gamtables.claims.record_options import Day
from gamtables.display import Result
from gamtables.errors import OptionError, located
from gamtables.estimators.groups import Cuts
from gamtables.experience.covariates import as_level, read_covariate
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, read_source
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing
from gamtables.options import OneOrMore
from gamtables.plausibility.rates import doubtful_rate, rate_in_per_cent, share_in_per_cent
from gamtables.reserving import doubts
from gamtables.reserving.annuity_columns import AnnuityColumns
from gamtables.reserving.annuity_doubts import EXPIRED, warn_of_columns, warn_of_rows
from gamtables.reserving.annuity_factors import not_a_life_table
from gamtables.reserving.annuity_payments import Payments, Timing
from gamtables.reserving.basis import Rate
from gamtables.reserving.labels import ALL, age_band_labels
from gamtables.signatures import takes
from gamtables.tables.life import LifeTable

LifeTables = LifeTable | Mapping[Any, LifeTable]
ROLES = ("id", "birth", "age", "amount", "claim_year", "until", "frequency", "start_age")
_USUAL_LOADING = 0.15

_BY_BAND = {"amount": "sum", "factor": "mean", "reserve": "sum", "reference_factor": "mean", "reference_reserve": "sum"}
_RESULT_COLUMNS = {"age", "birth_year", "rate", *_BY_BAND}


class AnnuityOptions(FileOptions):
    """The options of ``annuity_reserves``, which a study file holds under the same names."""

    rate: Rate | Annotated[dict[int, Rate], Field(min_length=1)]
    """The yearly discount rate, as a fraction. Or rates by claim year, ``{2000: 0.025, 2015: 0.01}``: each applies from
    its year until the next that is given, and the annuities need a column ``claim_year``."""
    valuation_date: Annotated[Day, Field()]
    """Ages are taken at the end of that day."""
    frequency: PositiveInt = 1
    """The number of payments a year, for the annuities that have none in a column ``frequency``."""
    timing: Timing = "advance"
    """Whether each payment is made in "advance" or in "arrears"."""
    loading: Annotated[NonNegativeFloat, Field(lt=1)] = 0.0
    """The loading for expenses, as a fraction: each reserve is multiplied by one plus the loading."""
    by: str | None = None
    """The column whose value chooses each annuity's table. With ``by="sex"``, the table and the reference may be
    mappings from each sex to its table. If the results have a column of that name, such as ``rate``, they carry this
    one as ``rate_segment``."""
    age_bands: Cuts = (60, 70, 80, 90, 100)
    """The ages at which the bands of ``by_age()`` start."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The source's name, where it has another, for ``id``, ``birth``, ``age``, ``amount``, ``claim_year``, ``until``,
    ``start_age``, ``frequency`` and the column of ``by``."""
    exact_levels: bool = False
    """Whether levels that differ only by case, accents or spaces stay apart."""


class AnnuityKeywords(FileKeywords, total=False):
    frequency: int
    timing: Timing
    loading: float
    by: str | None
    age_bands: OneOrMore[float] | Iterable[Iterable[float]]
    columns: Mapping[str, str]
    exact_levels: bool


@dataclass(frozen=True, eq=False, repr=False)
class AnnuityReserves(Result):
    """The reserves of annuities in payment, as ``annuity_reserves`` gives them.

    Attributes:
        annuities: The frame that ``to_frame`` copies.
        ledger: The account of every row read.
        age_bands: The ages at which the bands of ``by_age`` start.
    """

    annuities: pd.DataFrame
    ledger: Ledger
    age_bands: tuple[float, ...]

    @property
    def total(self) -> float:
        """The sum of the reserves."""
        return float(self.annuities["reserve"].sum())

    def to_frame(self) -> pd.DataFrame:
        """Each annuity's age, factor and reserve; with a reference, its factor and reserve under that table too."""
        return self.annuities.copy()

    def by_age(self) -> pd.DataFrame:
        """By band of age and for "all": the mean factor and the reserve; and their ratios to a reference's, less 1."""
        bands = self._summed(np.searchsorted(self.age_bands, self.annuities["age"], side="right"))
        overall = self._summed(np.zeros(len(self.annuities), dtype=np.intp))
        every_label = age_band_labels(self.age_bands)
        labels = [every_label[band] for band in bands.index]
        sums = pd.concat([bands, overall]).set_axis(pd.Index([*labels, ALL], dtype=object, name="age"))
        if "reference_reserve" in sums:
            sums["factor_impact"] = sums["factor"] / sums["reference_factor"] - 1
            sums["reserve_impact"] = sums["reserve"] / sums["reference_reserve"] - 1
        return sums

    def _summed(self, band: IntArray) -> pd.DataFrame:
        groups = self.annuities.groupby(band)
        sums = groups.agg({name: how for name, how in _BY_BAND.items() if name in self.annuities})
        sums.insert(0, "annuities", groups.size())
        return sums

    def heading(self) -> Message:
        """The number of annuities and their total reserve, in one line."""
        heading = Message(
            "annuity.heading",
            "Reserves of {count:,} annuity: {total:,.2f}",
            "Reserves of {count:,} annuities: {total:,.2f}",
            count=len(self.annuities),
            total=self.total,
        )
        if "reference_reserve" not in self.annuities:
            return heading
        return Message(
            "annuity.heading_with_impact",
            "{heading}, {impact:+.2%} from the reference's",
            heading=heading,
            impact=self.by_age()["reserve_impact"].iloc[-1],
        )

    def _shown(self) -> pd.DataFrame:
        return self.by_age().round(4)


@takes(AnnuityOptions)
def annuity_reserves(
    annuities: DataSource,
    table: LifeTables,
    rate: float | Mapping[int, float],
    valuation_date: str | datetime.date | np.datetime64,
    reference: LifeTables | None = None,
    **options: Unpack[AnnuityKeywords],
) -> AnnuityReserves:
    """Value annuities in payment: yearly amount, times factor, times one plus the loading.

    Args:
        annuities: A file or a frame with each annuity's ``birth`` (or exact ``age``) and yearly ``amount``; optionally
            its ``claim_year``, the age ``until`` which it runs (blank for life), the ``start_age`` of a deferred
            annuity, its ``frequency`` and an ``id``.
        table: A ``LifeTable``. With ``by="sex"``, a mapping from each sex to its table.
        reference: The table to compare with. It takes the same forms as ``table``.

    Returns:
        The factor and the reserve of each annuity. ``by_age()`` sums them, with the impact against the reference.

    Example:
        >>> import gamtables as gt
        >>> table = gt.LifeTable(pd.Series({65: 0.5, 66: 0.5, 67: 1.0}))
        >>> annuities = pd.DataFrame({"age": [65, 66], "amount": [1000, 2000]})
        >>> gt.annuity_reserves(annuities, table, rate=0, valuation_date="2022-12-31").total
        4750.0
    """
    checked = AnnuityOptions.of(options, rate=rate, valuation_date=valuation_date)
    if checked.valuation_date is None:
        raise OptionError("annuity.needs_valuation_date", "Give a valuation_date.")
    columns = _found_columns(annuities, checked)
    source = columns.source
    frame = columns.read(checked.valuation_date, checked.rate, checked.frequency)

    ledger_builder = LedgerBuilder(source.rows, source.strays)
    ledger_builder.changed("expired", EXPIRED, (frame["until"] <= frame["age"]).to_numpy())
    segments = None
    if checked.by:
        covariate = read_covariate(checked.by, source, columns.names[checked.by], ledger_builder, checked.exact_levels)
        segments = covariate.column()
    ledger = ledger_builder.close()

    frame["factor"] = _factors(frame, table, segments, checked.timing)
    frame["reserve"] = frame["amount"] * frame["factor"] * (1 + checked.loading)
    if reference is not None:
        frame["reference_factor"] = _factors(frame, reference, segments, checked.timing)
        frame["reference_reserve"] = frame["amount"] * frame["reference_factor"] * (1 + checked.loading)
    warn_of_columns(columns)
    warn_of_rows(frame, source.frame)
    _warn_of_per_cent(frame, table, segments, checked)
    if segments is not None:
        frame[f"{checked.by}_segment" if checked.by in _RESULT_COLUMNS else checked.by] = segments
    return AnnuityReserves(frame.set_axis(source.rows.labels), ledger, checked.age_bands)


def _found_columns(annuities: DataSource, options: AnnuityOptions) -> AnnuityColumns:
    if unknown := options.columns.keys() - {*ROLES, options.by}:
        raise OptionError(
            "annuity.unknown_role",
            "columns takes only {roles} and the column of by=, not {unknown}.",
            roles=listing(ROLES),
            unknown=listing(sorted(unknown)),
        )
    needed = ["amount"]
    if isinstance(options.rate, dict):
        needed.append("claim_year")
    if options.by:
        needed.append(options.by)
    names = {name: name for name in needed} | options.columns
    role_of_column = {column: role for role, column in names.items()}
    source = read_source(annuities, role_of_column, options, others=True, hints=ROLES)
    headers = Spellings(source.names)
    found = {role: column for role in ROLES if (column := headers.find(role))}
    return AnnuityColumns(source, found | names)


def _warn_of_per_cent(
    valued: pd.DataFrame, tables: LifeTables, segments: "pd.Series[Any] | None", options: AnnuityOptions
) -> None:
    rates = valued["rate"].unique()
    if doubtful_rate(rates) is not None:
        factors = _factors(valued.assign(rate=valued["rate"] / 100), tables, segments, options.timing)
        as_meant = float(valued["amount"].to_numpy() @ factors) * (1 + options.loading)
        doubts.say([rate_in_per_cent("rate", rates, (float(valued["reserve"].sum()), as_meant))])
    doubts.say([share_in_per_cent("loading", options.loading, _USUAL_LOADING)])


def _factors(frame: pd.DataFrame, tables: LifeTables, segments: "pd.Series[Any] | None", timing: Timing) -> FloatArray:
    if not isinstance(tables, Mapping):
        keys: Any = np.zeros(len(frame))
    elif segments is None:
        raise OptionError(
            "annuity.tables_need_by", "Tables by segment need by=, the column whose values are their keys."
        )
    else:
        keys = segments
    factors = np.zeros(len(frame))
    for segment, members in frame.groupby(keys, observed=True, dropna=False):
        table = _table_of(segment, tables)
        age = members["age"].to_numpy()
        start = np.maximum(members["start_age"].to_numpy(), age) if "start_age" in members else age
        payments = Payments(
            age=age,
            birth_year=members["birth_year"].to_numpy(),
            rate=members["rate"].to_numpy(),
            frequency=members["frequency"].to_numpy(),
            deferment=start - age,
            term=members["until"].to_numpy() - start,
        )
        with located(Message("annuity.place", "The annuities")):
            factors[members.index] = payments.value_to_an_age(table, timing)
    return factors


def _table_of(segment: object, tables: LifeTables) -> LifeTable:
    if isinstance(tables, LifeTable):
        return tables
    if not isinstance(tables, Mapping):
        raise not_a_life_table(tables)
    table = tables.get(Spellings(tables).find(as_level(segment)))
    if not isinstance(table, LifeTable):
        raise OptionError(
            "annuity.segment_without_table",
            "Each annuity needs a table of lives, and {segment!r} has none among {known}.",
            segment=segment,
            known=listing(tables),
        )
    return table
