"""How results show in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd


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
        """Describe the content in one line."""

    def _shown(self) -> pd.DataFrame:
        return self.to_frame()

    def __repr__(self) -> str:
        return f"{self.heading()}\n{self._shown().to_string(max_rows=14, max_cols=14)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.heading())}</p>{self._shown().to_html(max_rows=14, max_cols=40)}"
