"""Write a frame as CSV or as a workbook."""

from pathlib import Path

import pandas as pd

from gamtables.errors import OptionError
from gamtables.io.files import replacing
from gamtables.io.paths import PathLike


def write_frame(path: PathLike, frame: pd.DataFrame) -> None:
    """Write the columns, by the path's ending. In a workbook, text is never taken for a formula or a link."""
    ending = Path(path).suffix.lower()
    if ending not in (".csv", ".xlsx"):
        raise OptionError(f"{path} has no ending that can be written. Use .csv or .xlsx.")
    with replacing(path) as draft:
        if ending == ".csv":
            frame.to_csv(draft, index=False, lineterminator="\n")
        else:
            plain = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
            with pd.ExcelWriter(draft, engine="xlsxwriter", engine_kwargs=plain) as book:
                frame.to_excel(book, index=False, freeze_panes=(1, 1))
