"""How results show in a terminal and in a notebook, in the current language."""

from abc import ABC, abstractmethod
from html import escape
from typing import Any

import pandas as pd

from gamtables.messages import current_language, localised_number, translate


class Text(str):
    """A string that shows as itself, not between quotes."""

    def __repr__(self) -> str:
        return str(self)


class Result(ABC):
    """Something with a one-line heading and a frame."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the content as a new DataFrame."""

    @abstractmethod
    def heading(self) -> str:
        """Describe the content in one line. The package's own results return a ``Message``."""

    def _shown(self) -> pd.DataFrame:
        return self.to_frame()

    def __repr__(self) -> str:
        return f"{translate(self.heading())}\n{frame_text(self._shown(), max_rows=14, max_cols=14)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(translate(self.heading()))}</p>{frame_html(self._shown(), max_rows=14, max_cols=40)}"


def frame_text(frame: pd.DataFrame, **layout: Any) -> str:
    """``frame.to_string(**layout)``, with its messages and its decimal mark in the current language."""
    text: str = translated_frame(frame).to_string(**_localised_layout(layout))
    return text


def frame_html(frame: pd.DataFrame, **layout: Any) -> str:
    """As ``frame_text``, for ``to_html``."""
    html: str = translated_frame(frame).to_html(**_localised_layout(layout))
    return html


def translated_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame whose messages, in its cells and its labels, are in the current language."""
    if current_language() == "en":
        return frame
    translated = frame.rename(index=_translated, columns=_translated)
    for place, kind in enumerate(frame.dtypes):
        if pd.api.types.is_object_dtype(kind):
            translated.isetitem(place, translated.iloc[:, place].map(_translated).to_numpy())
    return translated


def _translated(value: Any) -> Any:
    return translate(value) if isinstance(value, str) else value


def _localised_layout(layout: dict[str, Any]) -> dict[str, Any]:
    if current_language() == "en":
        return layout
    english_format = layout.get("float_format")
    if english_format is None:
        return {**layout, "decimal": localised_number(".")}
    return {**layout, "float_format": lambda value: localised_number(english_format(value))}
