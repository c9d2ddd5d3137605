"""What a report and a workbook are made of. Messages are translated as they are written; other text is the user's."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from gamtables.messages import Message, joined

# What is wrong with the input, or with the reserves, matters more than the limits of a fit.
_FIRST = ("data.", "reserve.")

Section = Literal[
    "data", "exposure", "comparison", "validation", "backtest", "segmentation", "tables", "reserves", "conventions"
]


@dataclass(frozen=True, eq=False)
class Exhibit:
    """Some sentences, a frame or an image, under a title. It holds no individual record."""

    title: str
    text: tuple[str, ...] = ()
    frame: pd.DataFrame | None = None
    subject: str = ""
    """What it is about: a model, a segment."""
    part: str = ""
    """The part of the study, if it has several."""
    image: bytes | None = None
    """An SVG image, whose title is already in the report's language."""
    tag: str = ""
    """What tells its sheet from those of the other segments."""
    digits: int | None = None
    """Decimals to show; by default, each column has those that suit it."""
    flagged: pd.DataFrame | None = None
    """The cells of the frame that are extrapolated or repaired."""
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None = None


class ReportWarning(NamedTuple):
    part: str
    message: Message
    model: str = ""
    """The name of the model that it is about, if it is about one."""

    def shown(self) -> Message:
        """With its part before it, and after it the code by which it can be accepted."""
        return joined([joined([self.part, self.message], " \N{EM DASH} "), f"[{self.message.code}]"])


@dataclass
class ReportContent:
    """All that a study has to show."""

    title: str
    origin: str = ""
    conclusions: list[Exhibit] = field(default_factory=list)
    warnings: list[ReportWarning] = field(default_factory=list)
    accepted: dict[str, str] = field(default_factory=dict)
    """The codes of the warnings that the user has accepted, each with the reason given."""
    unused_models: set[tuple[str, str]] = field(default_factory=set)
    """The part and the name of each model on which nothing rests, and whose warnings so stay out of the conclusion."""
    sections: dict[Section, list[Exhibit]] = field(default_factory=dict)
    sheets: dict[Message, list[Exhibit]] = field(default_factory=dict)

    def main_warnings(self) -> list[ReportWarning]:
        """Those that bear on the conclusion, and were not accepted."""
        main = [warning for warning in self._unaccepted() if (warning.part, warning.model) not in self.unused_models]
        return sorted(main, key=lambda warning: not warning.message.code.startswith(_FIRST))

    def other_warnings(self) -> dict[str, list[Message]]:
        """By part, those about the models on which nothing rests."""
        by_part: dict[str, list[Message]] = {}
        for warning in self._unaccepted():
            if (warning.part, warning.model) in self.unused_models:
                by_part.setdefault(warning.part, []).append(warning.message)
        return by_part

    def _unaccepted(self) -> list[ReportWarning]:
        return [warning for warning in self.warnings if warning.message.code not in self.accepted]
