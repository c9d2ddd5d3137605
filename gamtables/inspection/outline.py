"""What somebody needs to see of a file to choose how it is read."""

from dataclasses import dataclass

import pandas as pd

from gamtables.inspection.notes import legend
from gamtables.inspection.survey import Survey
from gamtables.io.chunk import SHEET
from gamtables.io.values import label

_FIRST_ROWS = 8


@dataclass(frozen=True, eq=False)
class Outline:
    first_rows: pd.DataFrame
    """As text."""
    kinds: dict[str, str]
    """For each column: "date", "number", "text" or "empty"."""
    levels: dict[str, dict[str, int]]
    """For each column of few values, the rows at each value, the commonest first. A blank is the level ""."""
    legends: dict[str, dict[str, str]]
    """For those columns, what another sheet says of each code."""
    sheets_read: list[str]
    other_sheets: list[str]

    @classmethod
    def of(cls, found: Survey) -> "Outline":
        source = found.source
        first_rows = source.frame[list(found.kinds)].head(_FIRST_ROWS).astype(object)
        return cls(
            first_rows=first_rows.map(lambda value: label(value).removesuffix(" 00:00:00")),
            kinds=found.kinds,
            levels={name: dict(levels.counts.items()) for name, levels in found.levels.items()},  # type: ignore[arg-type]
            legends={name: legend(source, list(filter(None, levels.words))) for name, levels in found.levels.items()},
            sheets_read=list(dict.fromkeys(chunk.found[SHEET] for chunk in source.parts if SHEET in chunk.found)),
            other_sheets=list(source.other_sheets),
        )

    def columns(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]
