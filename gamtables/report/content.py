"""What a report and a workbook are made of. Messages are translated as they are written; other text is the user's."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from gamtables.messages import Message, joined
from gamtables.report.money import Money

Section = Literal[
    "data",
    "exposure",
    "conventions",
    "comparison",
    "segmentation",
    "validation",
    "backtest",
    "tables",
    "reserves",
    "prudence",
    "use",
    "follow_up",
    "tests",
    "settings",
]
Topic = Literal["follow_up", "reserve", "premium", "table", "fit", "segment", "backtest"]

# By the start of their codes. What is wrong with the input, or with the reserves, matters more than a fit's limits.
# A calendar trend is only warned of if it moves a rate by a quarter, which outweighs most remarks on the reserves.
_WEIGHTIEST_FIRST = (
    "data.",
    "fit.calendar_trend",
    "reserve.",
    ("fit.cause_misfit", "fit.better_model", "fit.study_step_skipped"),
    "fit.",
)
_NOTICES = ("data.deductible_unit_found", "data.rows_left_out", "data.merged_cells", "reserve.past_retirement")
"""They tell how the data were read, and come last."""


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
    """What tells its sheet from those of the other segments; or the name of its figure."""
    digits: int | None = None
    """Decimals to show; by default, each column has those that suit it."""
    flagged: pd.DataFrame | None = None
    """The cells of the frame that are extrapolated or repaired."""
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None = None


@dataclass(frozen=True)
class KeyPoint:
    """One finding of the first page. Where room is short, its ``details`` go first, and then its ``text``."""

    topic: Topic
    lead: str
    """The finding in a few words, which stand alone."""
    text: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    is_adverse: bool = False
    part: str = ""


class Interval(NamedTuple):
    level: float
    lower: float
    upper: float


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
    key_points: list[KeyPoint] = field(default_factory=list)
    """For the first page and the terminal."""
    conclusions: list[Exhibit] = field(default_factory=list)
    """The same findings in full, for the head of the summary and of the workbook."""
    is_follow_up: bool = False
    """Whether the study sets saved tables against new data."""
    currency: str = ""
    reserve_interval: Interval | None = None
    """That of the estimation error of the reserve retained."""
    models: set[str] = field(default_factory=set)
    """The names of all the models, which a reader is given as labels."""
    warnings: list[ReportWarning] = field(default_factory=list)
    accepted: dict[str, str] = field(default_factory=dict)
    """The codes of the warnings that the user has accepted, each with the reason given."""
    unused_models: set[tuple[str, str]] = field(default_factory=set)
    """The part and the name of each model on which nothing rests, and whose warnings so stay out of the conclusion."""
    findings: dict[Section, list[Exhibit]] = field(default_factory=dict)
    """The sentences that open each section."""
    sections: dict[Section, list[Exhibit]] = field(default_factory=dict)
    sheets: dict[Message, list[Exhibit]] = field(default_factory=dict)

    @property
    def money(self) -> Money:
        """How the reserve retained is written, and any amount that is set beside it."""
        if self.reserve_interval is None:
            return Money(self.currency)
        return Money(self.currency, (self.reserve_interval.upper - self.reserve_interval.lower) / 2)

    def main_warnings(self) -> list[ReportWarning]:
        """Those that bear on the conclusion, and were not accepted; the weightiest first."""
        main = [warning for warning in self._unaccepted() if (warning.part, warning.model) not in self.unused_models]
        return sorted(main, key=lambda warning: _rank(warning.message.code))

    def other_warnings(self) -> dict[str, list[Message]]:
        """By part, those about the models on which nothing rests."""
        by_part: dict[str, list[Message]] = {}
        for warning in self._unaccepted():
            if (warning.part, warning.model) in self.unused_models:
                by_part.setdefault(warning.part, []).append(warning.message)
        return by_part

    def _unaccepted(self) -> list[ReportWarning]:
        return [warning for warning in self.warnings if warning.message.code not in self.accepted]


def _rank(code: str) -> list[bool]:
    return [code in _NOTICES, *(not code.startswith(start) for start in _WEIGHTIEST_FIRST)]
