"""Where the steps of a study put what they find: files, the summary, the report and the workbook."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd

from gamtables.errors import GamtablesError, held_warnings, warn
from gamtables.io.sheets import write_frame, write_frames
from gamtables.messages import Message, joined, prefixed, speaking
from gamtables.report.content import Exhibit, ReportContent, ReportWarning, Section
from gamtables.report.images import Panel, tile, write_tiles
from gamtables.study.presenting.folder import check_free
from gamtables.study.presenting.layout import Layout, Subfolder
from gamtables.study.presenting.summary import Line, Summary, paragraph
from gamtables.study.reading.document import FORMAT_VERSION
from gamtables.study.reading.report_options import ReportOptions
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


class ExhibitKeywords(TypedDict, total=False):
    """The fields of an ``Exhibit`` that a step may set."""

    subject: str
    tag: str
    digits: int | None
    flagged: pd.DataFrame | None
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None


@dataclass(frozen=True)
class Outputs:
    """Those of one ``part`` of a study, whose files start with ``prefix``. All parts share the content and summary."""

    staging_dir: Path
    options: ReportOptions
    content: ReportContent
    progress: Callable[[Message], object]
    inputs: Collection[Path] = ()
    """The files that the study has read so far."""
    layout: Layout = field(default=Layout(FORMAT_VERSION))
    part: str = ""
    prefix: str = ""
    summary: Summary = field(default_factory=Summary)

    def of(self, part: str, prefix: str) -> "Outputs":
        return replace(self, part=part, prefix=prefix)

    def step(self, doing: str) -> None:
        self.progress(prefixed(self.part, doing))

    def place(self, name: str, subfolder: Subfolder | None = None) -> str:
        """The path by which the user finds a result, from the folder of the study."""
        return self.layout.place(f"{self.prefix}{name}", subfolder)

    def path(self, name: str, subfolder: Subfolder | None = None) -> Path:
        """Where to write a result. A name that would replace a file of the user's is refused at once."""
        place = self.place(name, subfolder)
        check_free(self.staging_dir.parent, [place], self.inputs)
        path = self.staging_dir / place
        path.parent.mkdir(exist_ok=True)
        return path

    def write(self, name: str, content: pd.DataFrame | Table | LifeTable, subfolder: Subfolder = "checks") -> None:
        """A CSV file. A frame's index goes into it, unless that only counts its rows.

        What has a row for each claim or each life goes to "individual_records".
        """
        path = self.path(f"{name}.csv", subfolder)
        if not isinstance(content, pd.DataFrame):
            content.write(path, dialect=self.options.csv)
        elif isinstance(content.index, pd.RangeIndex):
            write_frame(path, content, self.options.csv)
        else:
            write_frame(path, content.reset_index(), self.options.csv)

    def write_long(self, name: str, pieces: Iterable[pd.DataFrame], subfolder: Subfolder) -> None:
        """A CSV file that is never held whole."""
        write_frames(self.path(f"{name}.csv", subfolder), pieces, self.options.csv)

    def say(self, heading: Message, *lines: Line, subject: str = "", **layout: Any) -> None:
        """A paragraph of the summary, which opens with its ``subject``. The ``layout`` is that of its frames."""
        with speaking(self.options.language):
            self.summary.add_finding(self.part, heading, paragraph(lines, subject, **layout))

    def conclude(self, title: Message, *text: str, subject: str = "") -> None:
        """At the head of the report, of the workbook and of the summary."""
        self.content.conclusions.append(Exhibit(title, text, subject=subject, part=self.part))

    def show(
        self,
        section: Section,
        title: Message,
        *text: str,
        frame: pd.DataFrame | None = None,
        **details: Unpack[ExhibitKeywords],
    ) -> None:
        """In the report."""
        self.content.sections.setdefault(section, []).append(Exhibit(title, text, frame, part=self.part, **details))

    def sheet(self, name: Message, title: Message, frame: pd.DataFrame, **details: Unpack[ExhibitKeywords]) -> None:
        """In the workbook."""
        self.content.sheets.setdefault(name, []).append(Exhibit(title, (), frame, part=self.part, **details))

    def draw(self, name: str, panels: Sequence[Panel], section: Section | None = None, note: str = "") -> None:
        """A PNG file. With a ``section``, the report has each panel too: never one that shows single records."""
        if not (section or self.layout.is_flat):
            return
        with speaking(self.options.language):
            tiles = [tile(panel) for panel in panels]
            write_tiles(self.path(f"{name}.png", "figures"), tiles, joined([note, self.content.origin]))
        if section:
            images = [Exhibit(drawn.title, image=drawn.png(), part=self.part) for drawn in tiles]
            self.content.sections.setdefault(section, []).extend(images)

    def report_warning(self, message: Message) -> None:
        """In the report and the manifest. It is not emitted."""
        self.content.warnings.append(self._warning(message))

    def mark_unused(self, models: Iterable[str]) -> None:
        """Nothing rests on these models, so their warnings stay out of the conclusion."""
        self.content.unused_models.update((self.part, name) for name in models)

    def mark_used(self, models: Iterable[str]) -> None:
        self.content.unused_models.difference_update((self.part, name) for name in models)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep the block's warnings for the report, whatever the user's filters; then emit each of them once."""
        heard: list[Message] = []
        try:
            with held_warnings() as heard:
                yield
        finally:
            for message in heard:
                if self._warning(message) not in self.content.warnings:
                    self.report_warning(message)
                    warn(prefixed(self.part, message))

    def _warning(self, message: Message) -> ReportWarning:
        # A warning about a model is prefixed with its name.
        model = message.fields.get("place", "") if message.key == "common.prefixed" else ""
        return ReportWarning(self.part, message, model)


@contextmanager
def reported(section: str, subject: str = "") -> Iterator[None]:
    """An error in the block becomes a warning, which names the ``section`` of the study file; the study goes on."""
    try:
        yield
    except GamtablesError as error:
        place = joined([f"[{section}]", subject], ", ")
        warn("fit.study_step_skipped", "{place}: {reason}", place=place, reason=error.message)
