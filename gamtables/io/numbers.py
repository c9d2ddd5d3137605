"""Read a column of numbers as people write them: decimal commas, grouped thousands, a currency sign."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamtables.arrays import BoolArray, FloatArray
from gamtables.io.values import PLAIN_NUMBER, are_empty, distinct_texts, matching, numbers

# 1,234 and 1.234 are each a thousand and more in one country, and little over one in the other.
_AMBIGUOUS = "[-+]?[1-9][0-9]{0,2}[%s][0-9]{3}"
UNSEEN = "unseen_rows"
"""Among what is proved elsewhere: other rows may prove anything, so that no mark is guessed."""
CONTINENTAL = "continental_layout"
"""Among what is proved elsewhere: the file is laid out as where a point may stand between thousands."""
_OTHER = {".": ",", ",": "."}
_PERCENT = r"([0-9])[\s\x{a0}\x{202f}]*%"
_TIDYING = (
    ("[\u00a0\u202f\u2009'\u2019]", " "),
    ("\u2212", "-"),
    (r"(?i)^([-+(]?) *(?:[€$£]|EUR) *", r"\1"),
    (r"(?i) *(?:[€$£]|EUR|euros?) *([-)]?)$", r"\1"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([^-]*[0-9]) ?-$", r"-\1"),
    (r"^([-+]) +", r"\1"),
)


@dataclass(frozen=True, eq=False)
class Numbers:
    """NaN stands for a blank, for what is ``unreadable``, and for what stays ``unsettled`` without a decimal mark."""

    values: FloatArray
    unreadable: BoolArray
    unsettled: BoolArray
    guessed: BoolArray
    """The rows such as 2.410 whose point is taken as decimal, though it may well stand between thousands."""


def read_numbers(
    column: "pd.Series[Any]",
    decimal: str | None = None,
    elsewhere: Callable[[], set[str]] = set,
    in_days: bool = False,
    percent: bool = False,
) -> Numbers:
    """Read a column. What 1,234 means comes from ``decimal``, from the column, or from ``elsewhere`` in its file.

    A number ``in_days`` may be followed by that word. With ``percent``, a column of numbers that all have
    that sign is read in hundredths.
    """
    if not holds_text(column):
        none = np.zeros(len(column), dtype=bool)
        return Numbers(*numbers(column), unsettled=none, guessed=none)
    texts, codes = distinct_texts(column)
    if in_days:
        texts = pc.replace_substring_regex(texts, r"(?i)([0-9])\s*(?:j|jrs?|jours?|d|days?)\.?$", r"\1")
    blank = are_empty(texts)
    in_hundredths = percent and _are_percentages(texts)
    if in_hundredths:
        texts = pc.replace_substring_regex(texts, _PERCENT + "$", r"\1")
    # One more slot, which the code -1 of a missing value reaches.
    values = np.full(len(texts) + 1, np.nan)
    unsettled = np.zeros(len(texts) + 1, dtype=bool)
    guessed = np.zeros(len(texts) + 1, dtype=bool)
    plain = matching(texts, PLAIN_NUMBER)
    if (plain | blank).all() and decimal != "," and (decimal or not _only_thousands(texts)):
        values[:-1][plain] = texts.filter(plain).cast(pa.float64())
    else:
        texts = _tidied(texts)
        forms = _forms(texts)
        proved = _proved(texts, forms) if decimal is None else {f"decimal {decimal}", f"thousands {_OTHER[decimal]}"}
        for mark, other in _OTHER.items():
            doubtful = matching(texts, _AMBIGUOUS % mark)
            if not doubtful.any():
                continue
            known = proved or elsewhere()
            meaning = _meaning(mark, known, bool(plain[doubtful].all()))
            if mark == "." and not proved and not in_hundredths:
                meaning = _meaning_of_points(texts, doubtful, known, meaning)
            if meaning == "guessed":
                guessed[:-1] = doubtful
                meaning = "decimal"
            unsettled[:-1] |= doubtful & (meaning is None)
            forms[mark] &= ~doubtful | (meaning == "decimal")
            forms[other] &= ~doubtful | (meaning == "thousands")
        for mark, rows in forms.items():
            digits = pc.replace_substring_regex(texts.filter(rows), f"[ {_OTHER[mark]}]", "")
            values[:-1][rows] = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    unreadable = np.isnan(values) & ~np.append(blank, True) & ~unsettled
    if in_hundredths:
        values /= 100
    guessed_rows = guessed[codes] if guessed.any() else np.zeros(len(codes), dtype=bool)
    return Numbers(values[codes], unreadable[codes], unsettled[codes], guessed_rows)


def proved_marks(column: "pd.Series[Any]") -> set[str]:
    """What a column of numbers in text proves of commas and points, such as "decimal ,"."""
    if not holds_text(column):
        return set()
    texts = _tidied(distinct_texts(column)[0])
    forms = _forms(texts)
    mostly_numbers = len(texts) > 0 and (forms["."] | forms[","]).mean() > 0.9
    return _proved(texts, forms) if mostly_numbers else set()


def holds_text(column: "pd.Series[Any]") -> bool:
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    return pd.api.types.infer_dtype(values) in ("string", "mixed", "mixed-integer")


def _only_thousands(texts: Any) -> bool:
    """Whether there are points, and each could stand between thousands."""
    dotted = texts.filter(pc.match_substring(texts, "."))
    return len(dotted) > 0 and all(matching(part, _AMBIGUOUS % ".").all() for part in (dotted[:50], dotted))


def _are_percentages(texts: Any) -> bool:
    """Whether some texts end with a percent sign, and every number but 0 does."""
    if not pc.any(pc.ends_with(texts, "%")).as_py():
        return False
    return bool(matching(texts, f".*{_PERCENT}|[^1-9]*").all())


def _tidied(texts: Any) -> Any:
    for pattern, replacement in _TIDYING:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _forms(texts: Any) -> dict[str, BoolArray]:
    """For each decimal mark, the texts that are numbers under it."""
    grouped = "[1-9][0-9]{0,2}(?:(?: [0-9]{3})+|(?:[%s][0-9]{3})+)"
    return {
        mark: matching(
            texts, f"[-+]?(?:(?:{grouped % other}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
        )
        for mark, other in _OTHER.items()
    }


def _proved(texts: Any, forms: dict[str, BoolArray]) -> set[str]:
    proved = set()
    for mark, other in _OTHER.items():
        sure = texts.filter(forms[mark] & ~forms[other])
        if pc.any(pc.match_substring(sure, mark)).as_py():
            proved.add(f"decimal {mark}")
        if pc.any(pc.match_substring(sure, other)).as_py():
            proved.add(f"thousands {other}")
    return proved


def _meaning_of_points(texts: Any, doubtful: BoolArray, elsewhere: set[str], meaning: str | None) -> str | None:
    """Weigh the ``meaning`` of the points of a column in which each could stand between thousands.

    A program that writes three decimals writes them for 740 too. One that writes only those needed does not write
    2.410, and seldom needs three each time. So such numbers side by side are whole, with grouped thousands.
    """
    if matching(texts, "[-+]?[1-9][0-9]{3,}").any():  # thousands are not grouped here
        return meaning
    has_whole = matching(texts, "[-+]?[1-9][0-9]{1,2}").any()
    has_hundreds = matching(texts, "[-+]?[1-9][0-9]{2}").any()
    ends_with_zero = matching(texts.filter(doubtful), ".*0").any()
    look_grouped = (has_whole and ends_with_zero) or (has_hundreds and doubtful.sum() >= 5)
    if "decimal ." in elsewhere:
        return "guessed" if look_grouped and meaning == "decimal" else meaning
    if look_grouped and elsewhere & {"decimal ,", "thousands ."}:
        return "thousands"
    if look_grouped and CONTINENTAL in elsewhere:
        return None
    if meaning == "decimal" and (look_grouped or has_hundreds or CONTINENTAL in elsewhere):
        return "guessed"
    return meaning


def _meaning(mark: str, proved: set[str], plain: bool) -> str | None:
    """With no proof, a point is decimal in a ``plain`` number; beside a currency sign, three decimals are suspect."""
    meanings = [meaning for meaning in ("decimal", "thousands") if f"{meaning} {mark}" in proved]
    if not meanings and plain and mark == "." and not proved & {"decimal ,", UNSEEN}:
        return "decimal"
    return meanings[0] if len(meanings) == 1 else None
