"""What a report and a workbook are made of. Titles and sentences are in English, and translated when written."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

Section = Literal["data", "exposure", "comparison", "validation", "segmentation", "tables", "reserves", "conventions"]


@dataclass(frozen=True, eq=False)
class Exhibit:
    """Some sentences, a frame or an image, under a title. It holds no individual record."""

    title: str
    text: tuple[str, ...] = ()
    frame: pd.DataFrame | None = None
    subject: str = ""
    """What it is about, in the user's own words: a model, a segment."""
    part: str = ""
    """The part of the study, if it has several."""
    image: bytes | None = None
    """A PNG image, whose title is already in the report's language."""
    verbatim: bool = False
    """Whether the frame holds only the user's text."""
    tag: str = ""
    """What tells its sheet from those of the other segments."""
    digits: int | None = None
    """Decimals to show; by default, each column has those that suit it."""
    flagged: pd.DataFrame | None = None
    """The cells of the frame that are extrapolated or repaired."""
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None = None


@dataclass
class ReportContent:
    """All that a study has to show."""

    title: str
    origin: str = ""
    conclusions: list[Exhibit] = field(default_factory=list)
    cautions: list[tuple[str, str]] = field(default_factory=list)
    """The part, and what to be careful of in it."""
    set_aside: set[tuple[str, str]] = field(default_factory=set)
    """The part and the name of each model on which nothing rests, and whose warnings so stay out of the conclusion."""
    sections: dict[Section, list[Exhibit]] = field(default_factory=dict)
    sheets: dict[str, list[Exhibit]] = field(default_factory=dict)
    own_words: set[str] = field(default_factory=set)
    """The user's names and levels, which are never translated."""

    def sorted_cautions(self) -> tuple[list[tuple[str, str]], dict[str, list[str]]]:
        """Those that bear on the conclusion; and by part, the others, which start with their model's name."""
        main, others = [], dict[str, list[str]]()
        for part, text in self.cautions:
            if (part, text.partition(": ")[0]) in self.set_aside:
                others.setdefault(part, []).append(text)
            else:
                main.append((part, text))
        return main, others
