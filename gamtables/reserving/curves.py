"""``read_curve``: spot rates by maturity, from EIOPA's workbook or from two columns."""

import re
from collections.abc import Iterator, Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import Spellings, fold
from gamtables.messages import Message, listing, suggestion
from gamtables.plausibility.rates import LARGEST_RATE_TAKEN, LONGEST_MATURITY, doubtful_rate
from gamtables.signatures import takes

# EIOPA's sheets of shocked curves are formulas whose stored values are wrong, so only these two are read.
_EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
_EIOPA_HEADER = 2
_EURO = "Euro"
_MATURITY = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?(|y|years?|a|ans?|annees?|m|months?|mois)")
_MONTHS = re.compile(r"\b(m|months?|mois)\b")
_RATE_WORDS = re.compile(r"\b(rates?|spot|yield|taux)\b")


class YieldCurve(Result, Mapping[float, float]):
    """Yearly compounded spot rates by maturity in years, as ``read_curve`` gives them. It serves as ``rate=``.

    ``curve[10]`` is the rate at ten years. Valuations take the rates as linear between two maturities.

    Args:
        spots: The rate of each maturity, as a fraction.
        name: Shown in its heading.

    Example:
        >>> import gamtables as gt
        >>> gt.YieldCurve({1: 0.02, 10: 0.03})[10]
        0.03
    """

    def __init__(self, spots: Mapping[float, float], name: str = "") -> None:
        self._spots = {float(maturity): float(spots[maturity]) for maturity in sorted(spots)}
        self.name = name

    def __getitem__(self, maturity: float) -> float:
        return self._spots[maturity]

    def __iter__(self) -> Iterator[float]:
        return iter(self._spots)

    def __len__(self) -> int:
        return len(self._spots)

    def to_frame(self) -> pd.DataFrame:
        """The spot ``rate`` and the ``discount_factor`` of each maturity."""
        rates = pd.Series(self._spots).rename_axis("maturity")
        return pd.DataFrame({"rate": rates, "discount_factor": (1 + rates) ** -rates.index.to_numpy()})

    def heading(self) -> Message:
        """The name and the range of maturities, in one line."""
        return Message(
            "curve.heading",
            "{name}: spot rates at maturities of {first:g} to {last:g} years",
            name=self.name or Message("curve.unnamed", "Yield curve"),
            first=min(self, default=0),
            last=max(self, default=0),
        )


@takes(FileOptions)
def read_curve(
    source: DataSource,
    country: str = _EURO,
    volatility_adjustment: bool = False,
    *,
    per_cent: bool | None = None,
    **options: Unpack[FileKeywords],
) -> YieldCurve:
    """Read a curve of spot rates.

    Args:
        source: EIOPA's monthly workbook of term structures; or a file or a frame with two columns, the maturity and
            the rate. Maturities are in years, unless their header or their text says months, as in "6M".
        country: In EIOPA's workbook, the country or the currency area, as it is named there.
        volatility_adjustment: In EIOPA's workbook, whether to take the curve that includes that adjustment.
        per_cent: For two columns, whether the rates are in per cent. By default, they are if their header or their
            text has a per cent sign.

    Returns:
        The rates by maturity, which every valuation takes as ``rate=``.

    Example:
        >>> import gamtables as gt
        >>> curve = gt.read_curve(pd.DataFrame({"maturity": ["6M", "10Y"], "rate (%)": [2.0, 3.0]}))
        >>> dict(curve)
        {0.5: 0.02, 10.0: 0.03}
    """
    file_options = FileOptions.of(options)
    sheet = _eiopa_sheet(source, volatility_adjustment, file_options)
    if sheet is not None:
        return _of_country(sheet, country)
    if country != _EURO or volatility_adjustment:
        raise OptionError(
            "curve.not_eiopa",
            "country= and volatility_adjustment= choose a curve in EIOPA's workbook, and this source has no sheet "
            "{sheet!r}. Give that workbook, or drop those options.",
            sheet=_EIOPA_SHEETS[volatility_adjustment],
        )
    return _of_two_columns(read_source(source, None, file_options), per_cent)


def _eiopa_sheet(source: DataSource, volatility_adjustment: bool, options: FileOptions) -> Source | None:
    if options.sheet is not None or not str(source).lower().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
        return None
    asked = FileOptions(sheet=_EIOPA_SHEETS[volatility_adjustment], header=_EIOPA_HEADER, decimal=".")
    try:
        return read_source(source, None, asked)
    except OptionError as error:
        if error.code != "workbook.unknown_sheet":
            raise
    return None


def _of_country(sheet: Source, country: str) -> YieldCurve:
    """Under the countries come the name of each curve and its parameters, then a row for each maturity."""
    maturity_column, *countries = sheet.names
    column = Spellings(countries).find(country)
    if column is None:
        raise OptionError(
            "curve.unknown_country",
            "EIOPA's workbook has no curve for {country!r}.{hint} It has {countries}.",
            country=country,
            hint=suggestion(country, countries),
            countries=listing(countries, len(countries)),
        )
    maturities = _maturities(sheet, maturity_column)
    is_rate = ~np.isnan(maturities)
    rates = sheet.numbers(column).values
    _refuse_blank(sheet, column, is_rate & np.isnan(rates))
    name = str(sheet.frame[column].iloc[0])
    return _checked(maturities[is_rate], rates[is_rate], name, column)


def _of_two_columns(source: Source, per_cent: bool | None) -> YieldCurve:
    file = source.parts[0].name
    if len(source.names) != 2 or _MATURITY.fullmatch(fold(str(source.names[0]))):
        raise DataError(
            "curve.not_two_columns",
            "{file} is not EIOPA's workbook, so it must have a header and two columns: the maturity and the rate. Its "
            "first row is {columns}.",
            file=file,
            columns=listing(source.names, 8),
        )
    source.warn_of_strays()
    maturity_column, rate_column = source.names
    if _RATE_WORDS.search(fold(str(maturity_column))) and not _RATE_WORDS.search(fold(str(rate_column))):
        maturity_column, rate_column = rate_column, maturity_column
    if re.search(r"\b(forward|fwd|discount factor|deflateur)", fold(str(rate_column))):
        raise DataError(
            "curve.not_spot_rates",
            "The column {column!r} does not hold spot rates. Convert it to yearly compounded spot rates.",
            column=rate_column,
        )
    maturities = _maturities(source, maturity_column)
    _refuse_blank(source, maturity_column, np.isnan(maturities))
    rates = source.sure_numbers(rate_column, percent=True).values
    _refuse_blank(source, rate_column, ~np.isfinite(rates))
    has_signs = source.frame[rate_column].astype(str).str.contains("%").any()
    if per_cent is None:
        per_cent = "%" in str(rate_column)
    if per_cent and not has_signs:
        rates = rates / 100
    return _checked(maturities, rates, file, rate_column)


def _maturities(source: Source, column: str) -> FloatArray:
    """In years; NaN where a cell holds no maturity."""
    header_unit = "months" if _MONTHS.search(fold(str(column)).replace("_", " ")) else "years"
    years = np.full(len(source.frame), np.nan)
    for row, cell in enumerate(source.frame[column]):
        if written := _MATURITY.fullmatch(fold(str(cell))):
            in_months = _MONTHS.fullmatch(written[2] or header_unit)
            years[row] = float(written[1].replace(",", ".")) / (12 if in_months else 1)
    return years


def _refuse_blank(source: Source, column: str, blank: BoolArray) -> None:
    source.rows.refuse(
        blank,
        str(column),
        Message("curve.not_a_number", "holds no number", "hold no number"),
        source.frame[column],
        Message("curve.give_numbers", "A curve needs a maturity and a rate on each row."),
    )


def _checked(maturities: FloatArray, rates: FloatArray, name: str, column: str) -> YieldCurve:
    if not len(maturities) or len(set(maturities)) < len(maturities) or maturities.max() > LONGEST_MATURITY:
        raise DataError(
            "curve.wrong_maturities",
            "{name} must give each maturity once, in years from the valuation and up to {longest}. It gives "
            "{maturities}. If those are months, say so in their header.",
            name=name,
            longest=LONGEST_MATURITY,
            maturities=listing([f"{maturity:g}" for maturity in np.sort(maturities)[::-1]], 5),
        )
    largest = float(rates[np.abs(rates).argmax()])
    if abs(largest) > LARGEST_RATE_TAKEN:
        raise DataError(
            "curve.not_fractions",
            "The column {column!r} holds {rate:g}, which would be {rate:.0%} a year. If the rates are in per cent, "
            "pass per_cent=True. If they are discount factors, convert them to spot rates.",
            column=column,
            rate=largest,
        )
    if (doubtful := doubtful_rate(rates)) is not None:
        warn(
            "reserve.curve_in_per_cent",
            "The column {column!r} holds {rate:g}, which is {rate:.1%} a year. If the rates are in per cent, pass "
            "per_cent=True.",
            column=column,
            rate=doubtful,
        )
    return YieldCurve(dict(zip(maturities, rates, strict=True)), name)
