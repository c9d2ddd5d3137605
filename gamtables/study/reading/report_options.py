"""The ``[report]`` section of a study file."""

from typing import Annotated

from pydantic import Field

from gamtables.io.sheets import Dialect
from gamtables.messages import Language
from gamtables.options import Options


class ReportOptions(Options):
    """How the results are written."""

    language: Language = "en"
    """The language of the report, the workbook, the plots and the summary."""
    csv: Dialect = "plain"
    """With "french", CSV files have semicolons, decimal commas and a byte-order mark."""
    currency: Annotated[str, Field(max_length=12)] = ""
    """The currency of the benefits, such as "EUR". Nothing is converted. By default, amounts are given without one."""
