"""What the other sheets of a workbook say: the meaning of codes, and the day of the extraction."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gamtables.calendar import day_numbers
from gamtables.io.dates import read_dates
from gamtables.io.sources import Source
from gamtables.io.vocabulary import hints_at, usual_meaning
from gamtables.io.words import fold

_CODE = re.compile(r"\w{1,6}")
_DEFINITION = re.compile(r"\b(\w{1,6}) ?(?:=|:|->|→| - ) ?([^\W\d][^=:;,|\n]*?)\s*(?=[;,|\n]| / |$| \w{1,6} ?=)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.-]\d\d?[/.-]\d{4}|\d\d? [^\W\d]+\.? \d{4}|[^\W\d]+ \d\d?, \d{4}")


def legend(source: Source, codes: Sequence[str]) -> dict[str, str]:
    """The label of each of a column's ``codes``, from the one list of statuses that defines most of them."""
    candidates = []
    for rows in source.other_sheets.values():
        for labels in _lists(rows):
            found = {code: labels[_plain(code)] for code in codes if _plain(code) in labels}
            if 2 * len(found) > len(codes) and any(map(usual_meaning, found.values())):
                candidates.append(found)
    most = max(map(len, candidates), default=0)
    best = [found for found in candidates if len(found) == most]
    return best[0] if best and all(found == best[0] for found in best) else {}


def _plain(code: str) -> str:
    """A sheet may hold as the number 1 what the data write as 01."""
    return fold(code).lstrip("0") or "0"


def _lists(rows: list[list[str]]) -> Iterator[dict[str, str]]:
    """Each list of codes and labels: within one cell, or down a column."""
    for place in range(max(map(len, rows), default=0)):
        labels: dict[str, str] = {}
        for row in rows:
            cell, beside = [*row[place : place + 2], "", ""][:2]
            pairs = _DEFINITION.findall(cell)
            if not pairs and _CODE.fullmatch(cell) and beside:
                pairs = [(cell, beside)]
            if len(pairs) != 1 or _plain(pairs[0][0]) in labels:
                yield labels
                labels = {}
            labels |= {_plain(code): label for code, label in pairs}
        yield labels


def stated_extraction(source: Source, not_before: float) -> float | None:
    """The day that a sheet gives for the extraction, in whichever order of day and month follows ``not_before``."""
    lines = [" ".join(row) for rows in source.other_sheets.values() for row in rows]
    for line in lines:
        written = _DATE.findall(line)
        if len(written) == 1 and hints_at("extraction", line):
            days = np.concatenate([day_numbers(read_dates(pd.Series(written), order).days) for order in (True, False)])
            if (days >= not_before).any():
                return float(days[days >= not_before].min())
    return None
