"""SAS datasets: sas7bdat, and transport files."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError
from gamtables.io.chunk import SourceChunk
from gamtables.io.dates import SAS_ORIGIN
from gamtables.io.frames import from_file
from gamtables.io.request import Request

SAS_DATASET = b"\0" * 12 + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"
SAS_TRANSPORT = b"HEADER RECORD*******LIB"

# SAS stores both as plain numbers from 1960: only the format says whether they count seconds or days.
_DATETIME_FORMATS = (
    r"DATETIME|DATEAMPM|MDYAMPM|NLDATM.*|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|...DFDT"
)
_DATE_FORMATS = (
    r"DATE|NLDATE.*|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|(WORD|WEEK)DAT[EX]|MONYY|YYMON"
    r"|JULIAN|...DF(DD|DE|MY|WDX|WKX)"
)
_DAY = 86_400
_MOST_DAYS = 3_000_000  # past the year 9999


def read_sas(data: bytes, name: str, request: Request) -> SourceChunk:
    """A date with no format is a count of days from 1960."""
    import pyreadstat

    def read(encoding: str | None) -> Any:
        reader: Any = pyreadstat.read_xport if data.startswith(SAS_TRANSPORT) else pyreadstat.read_sas7bdat
        return reader(io.BytesIO(data), encoding=encoding, disable_datetime_conversion=True)

    try:
        try:
            frame, about = read(request.options.encoding)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):  # a transport file does not say its encoding
            frame, about = read(request.options.encoding or "WINDOWS-1252")
    except (ValueError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise DataError(
            "file.unreadable_sas",
            "{file} cannot be read as a SAS dataset: {cause}. Export it again.",
            file=name,
            cause=error,
        ) from None
    for header, column in frame.items():
        frame[header] = _typed(column, about.original_variable_types.get(header) or "")
    return replace(from_file(frame, name, request, "SAS"), origin=SAS_ORIGIN)


def _typed(column: "pd.Series[Any]", sas_format: str) -> "pd.Series[Any]":
    """SAS has no dates, no integers and no missing text."""
    if column.dtype.kind != "f":
        return column.mask(column.eq(""))
    family = sas_format.upper().rstrip("0123456789.")
    if re.fullmatch(_DATETIME_FORMATS, family):
        seconds = column
    elif re.fullmatch(_DATE_FORMATS, family):
        seconds = column * _DAY
    else:
        seconds = None
    if seconds is not None and not (seconds.abs() > _MOST_DAYS * _DAY).any():
        elapsed = np.floor(seconds.fillna(0).to_numpy()).astype(np.int64).astype("timedelta64[s]")
        return pd.Series(np.datetime64(SAS_ORIGIN, "s") + elapsed, column.index).mask(column.isna())
    whole = (column % 1 == 0) & (column.abs() < 2**53)
    return column.astype("int64") if whole.all() else column
