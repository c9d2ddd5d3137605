"""The sub-tables of an XTbML file as values by attained age."""

from collections.abc import Sequence

import pandas as pd

from gamtables.errors import DataError, OptionError
from gamtables.io.xtbml import Xtbml
from gamtables.messages import Message
from gamtables.tables.from_xtbml import PARTS_OVERLAP, chosen_parts, listed_parts
from gamtables.tables.life import ALL_YEARS

_NOT_BY_AGE = ("Claim Cost", "Projection Scale", "Selection Factors")
_NOT_OF_LIVES = Message(
    "life_table.xtbml_not_by_age",
    "This table of {content!r} does not hold exits by attained age. read_xtbml() gives its values, and read_table() "
    "reads exits by seniority.",
)


def values_by_age(document: Xtbml, part: int | Sequence[int] | None) -> pd.DataFrame:
    """Ages by years, or with the single column "all". Sub-tables that follow each other in age are joined."""
    if document.content.startswith(_NOT_BY_AGE):
        raise DataError(_NOT_OF_LIVES.given(content=document.content))
    frames = [_frame(document, number) for number in chosen_parts(document, part)]
    values = pd.concat(frames)
    # Abridged tables of survivors repeat the row at which two sub-tables meet.
    values = values[~values.reset_index().duplicated().to_numpy()]
    if not values.index.is_unique:
        raise OptionError(PARTS_OVERLAP.given(parts=listed_parts(document)))
    return values.sort_index()


def _frame(document: Xtbml, number: int) -> pd.DataFrame:
    values = document.parts[number].values
    axes = set(values.index.names)
    if axes == {"age"} and len(values):
        return values.set_axis(values.index.get_level_values("age")).to_frame(ALL_YEARS)
    if axes == {"age", "year"} and values.index.get_level_values("year").min() > 1500:
        return values.unstack("year")
    if axes == {"age", "duration"}:
        raise DataError(
            "life_table.xtbml_select",
            "This is a select table, by age at entry and duration. read_table() reads it whole. For its ultimate rates "
            "alone, choose with part=, among {parts}.",
            parts=listed_parts(document),
        )
    raise DataError(_NOT_OF_LIVES.given(content=document.content))
