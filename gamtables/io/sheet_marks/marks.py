"""The marks of a workbook. Rows and columns count from 0."""

import datetime
from dataclasses import dataclass, field

from gamtables.io.dates import EXCEL_ORIGIN

MAC_ORIGIN = datetime.date(1904, 1, 1)


@dataclass
class SheetMarks:
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """By row and column, what each cell in error shows, such as #REF!."""
    hidden_rows: list[range] = field(default_factory=list)
    """Hidden by hand, or by a filter."""


@dataclass
class BookMarks:
    origin: datetime.date = EXCEL_ORIGIN
    """The day from which its serial numbers count."""
    sheets: dict[str, SheetMarks] = field(default_factory=dict)
