"""What a workbook says and calamine leaves out: its date system, its error cells and its hidden rows."""

import io
import struct
import zipfile
from collections.abc import Collection
from xml.parsers.expat import ExpatError

from gamtables.errors import DataError
from gamtables.io.sheet_marks.binary import xls_marks, xlsb_marks
from gamtables.io.sheet_marks.marks import BookMarks, SheetMarks
from gamtables.io.sheet_marks.xml_books import ods_marks, xlsx_marks

__all__ = ["BookMarks", "SheetMarks", "read_marks", "unreadable"]


def read_marks(data: bytes, titles: Collection[str], name: str) -> BookMarks:
    """The marks of a workbook, and of those of its sheets that have these ``titles``."""
    try:
        if not data.startswith(b"PK"):
            return xls_marks(data, titles)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                return ods_marks(archive, titles)
            if "xl/workbook.bin" in archive.namelist():
                return xlsb_marks(archive, titles)
            return xlsx_marks(archive, titles)
    except (ExpatError, LookupError, ValueError, struct.error) as error:
        raise unreadable(name, error) from None


def unreadable(name: str, cause: Exception) -> DataError:
    return DataError(
        "workbook.unreadable",
        "{file} cannot be read as a workbook: {cause}. Save it again, with no password.",
        file=name,
        cause=cause,
    )
