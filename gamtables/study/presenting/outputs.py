"""Where the steps of a study put what they find: files, the summary, the report and the workbook."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gamtables.errors import GamtablesError, held_warnings, warn
from gamtables.io.sheets import write_frame, write_frames
from gamtables.messages import Message
from gamtables.report.content import Exhibit, ReportContent, Section
from gamtables.report.images import Panel, tile, write_tiles
from gamtables.study.reading.report_options import ReportOptions
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

_FEWEST_SHOWN = 5


@dataclass(frozen=True)
class Outputs:
    """Those of one ``part`` of a study, whose files start with ``prefix``."""

    stage: Path
    options: ReportOptions
    dossier: ReportContent
    progress: Callable[[str], None]
    part: str = ""
    prefix: str = ""
    summary: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def of(self, part: str, prefix: str) -> "Outputs":
        return replace(self, part=part, prefix=prefix)

    def step(self, doing: str) -> None:
        self.progress(f"{self.part}: {doing}" if self.part else doing)

    def path(self, name: str) -> Path:
        return self.stage / f"{self.prefix}{name}"

    def write(self, name: str, content: pd.DataFrame | Table | LifeTable) -> None:
        """A CSV file. A frame's index goes into it, unless that only counts its rows."""
        if isinstance(content, pd.DataFrame):
            content = content if isinstance(content.index, pd.RangeIndex) else content.reset_index()
            write_frame(self.path(f"{name}.csv"), content, self.options.csv)
        else:
            content.write(self.path(f"{name}.csv"), dialect=self.options.csv)

    def write_long(self, name: str, pieces: Iterable[pd.DataFrame]) -> None:
        """A CSV file that is never held whole."""
        write_frames(self.path(f"{name}.csv"), pieces, self.options.csv)

    def say(self, heading: str, text: str) -> None:
        """In the summary."""
        self.summary.setdefault((self.part, heading), []).append(text)

    def conclude(self, title: str, *text: str, **more: Any) -> None:
        self.dossier.conclusions.append(Exhibit(title, text, part=self.part, **more))

    def show(self, section: Section, title: str, *text: str, **more: Any) -> None:
        """In the report."""
        self.dossier.sections.setdefault(section, []).append(Exhibit(title, text, part=self.part, **more))

    def sheet(self, name: str, title: str, frame: pd.DataFrame, **more: Any) -> None:
        """In the workbook."""
        self.dossier.sheets.setdefault(name, []).append(Exhibit(title, (), frame, part=self.part, **more))

    def draw(self, name: str, panels: Sequence[Panel], section: Section | None = None) -> None:
        """A PNG file. With a ``section``, the report has each panel too: never one that shows single records."""
        tiles = [tile(panel) for panel in panels]
        write_tiles(self.path(f"{name}.png"), tiles, self.dossier.origin)
        for own in tiles:
            if section:
                self.show(section, own.title, image=own.png())

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep the block's warnings for the report, whatever the user's filters; then emit them."""
        heard: list[Message] = []
        try:
            with held_warnings() as heard:
                yield
        finally:
            for message in heard:
                if (self.part, message) not in self.dossier.cautions:
                    self.dossier.cautions.append((self.part, message))
                    warn(f"{self.part}: {message}" if self.part else message)


def too_few(counts: "pd.Series[Any]") -> tuple["pd.Index[Any]", list[str]]:
    """The segments whose amounts would show what single people are paid, and a note if there are any.

    The last count is the total. The smallest others join them, until the total less what is shown gives nobody away.
    """
    counts = counts.iloc[:-1].sort_values(kind="stable")
    hidden = (counts < _FEWEST_SHOWN) | (counts.cumsum() - counts).between(1, _FEWEST_SHOWN - 1)
    return counts.index[hidden], ["The smallest segments are counted in the total, and not shown."] * bool(hidden.any())


@contextmanager
def reported(place: str) -> Iterator[None]:
    """What cannot be done is reported, and the rest goes on."""
    try:
        yield
    except GamtablesError as error:
        warn(f"{place}: {error}")
