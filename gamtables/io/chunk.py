"""The rows of one file, sheet or frame, as its reader found them."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gamtables.arrays import IntArray
from gamtables.io.dates import EXCEL_ORIGIN
from gamtables.io.rows import RowNames
from gamtables.messages import Message

# What a reader finds out about how a file is written.
FORMAT = Message("file.format", "format")
COMPRESSION = Message("file.compression", "compression")
ENCODING = Message("file.encoding", "encoding")
SEPARATOR = Message("file.separator", "separator")
HEADER = Message("file.header", "header")
SHEET = Message("file.sheet", "sheet")
UNREAD_SHEETS = Message("file.unread_sheets", "sheets not read")
HIDDEN_SHEETS = Message("file.hidden_sheets", "hidden sheets")


@dataclass(frozen=True, eq=False)
class SourceChunk:
    """If ``is_text``, each column of ``frame`` is a Categorical of trimmed text, blanks missing."""

    name: str
    """The path of the file; or a message, for a frame or for one of several sheets."""
    frame: pd.DataFrame
    rows: RowNames
    whole_rows: Callable[[IntArray], list[list[str]]]
    """The text of every cell of some rows, in the columns that were read and in the others."""
    found: dict[str, str] = field(default_factory=dict)
    """How it is written: its ``FORMAT``, its ``ENCODING`` and so on."""
    is_text: bool = False
    origin: datetime.date = EXCEL_ORIGIN
    """The day from which a bare number counts, in a column of dates."""
    other_sheets: Mapping[str, list[list[str]]] = field(default_factory=dict)
    """For a lenient request: the text of the first rows of each visible sheet that was not read, by its title."""
    doubts: dict[Any, list[Message]] = field(default_factory=dict)
    """By column, the warnings to give if it is used. Each is taken out once it is given."""
