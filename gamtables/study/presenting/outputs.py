"""Where the steps of a study put what they find: files, the summary, the report and the workbook."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, Unpack

import pandas as pd

from gamtables.errors import GamtablesError, held_warnings, warn
from gamtables.io.sheets import write_frame, write_frames
from gamtables.messages import Message, joined, prefixed, speaking
from gamtables.parallel import Pending, start
from gamtables.report.content import Exhibit, KeyPoint, ReportContent, ReportWarning, Section
from gamtables.report.images import Panel, Rendering, render
from gamtables.study.presenting.folder import check_free
from gamtables.study.presenting.layout import Layout, Subfolder
from gamtables.study.presenting.summary import Line, Summary, paragraph
from gamtables.study.reading.document import FORMAT_VERSION
from gamtables.study.reading.report_options import ReportOptions
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

_FIGURE = Message("step.a_figure", "a figure")
_REPORTED: ContextVar[tuple[str, str] | None] = ContextVar("reported", default=None)


class ExhibitKeywords(TypedDict, total=False):
    """The fields of an ``Exhibit`` that a step may set."""

    subject: str
    tag: str
    digits: int | None
    flagged: pd.DataFrame | None
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None


class _Drawing(NamedTuple):
    """Some panels that are being rendered."""

    out: "Outputs"
    name: str
    rendering: Pending[Rendering]
    section: Section | None
    placeholders: list[Exhibit]
    """They keep the places of the images in the section."""
    reported_as: tuple[str, str]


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
    drawings: list[_Drawing] = field(default_factory=list)
    prefixes: dict[str, str] = field(default_factory=dict)
    """Those of all the parts so far."""

    def of(self, part: str, prefix: str) -> "Outputs":
        self.prefixes[part] = prefix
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
        """At the head of the workbook and of the summary."""
        self.content.conclusions.append(Exhibit(title, text, subject=subject, part=self.part))

    def highlight(self, point: KeyPoint) -> None:
        """On the first page of the report, and in the terminal."""
        self.content.key_points.append(replace(point, part=self.part))

    def find(self, section: Section, *text: str) -> None:
        """A paragraph among those that open a section of the report."""
        self.content.findings.setdefault(section, []).append(Exhibit("", text, part=self.part))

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
        """Set some panels going, for a ``section`` of the report: never one that shows single records.

        A flat layout has them as one PNG file too, above a ``note``, even without a section. Their arguments travel to
        another process, so they should be cells or totals, and not claims.
        """
        if not panels or not (section or self.layout.is_flat):
            return
        caption = joined([note, self.content.origin]) if self.layout.is_flat else None
        with speaking(self.options.language):
            rendering = start(partial(render, panels, as_images=bool(section), sheet_caption=caption))
        placeholders = []
        if section:
            placeholders = [Exhibit("", image=b"", part=self.part, tag=name) for _ in panels]
            self.content.sections.setdefault(section, []).extend(placeholders)
        reported_as = _REPORTED.get() or ("report", _FIGURE)
        self.drawings.append(_Drawing(self, name, rendering, section, placeholders, reported_as))

    def collect_drawings(self) -> None:
        """Wait for the figures of every part, write their files, and put them in the report."""
        while self.drawings:
            drawing = self.drawings.pop(0)
            rendering = Rendering([], None)
            with drawing.out.listening(), reported(*drawing.reported_as):
                rendering = drawing.rendering.result()
            drawing.out._save(drawing.name, rendering)
            if drawing.section:
                exhibits = self.content.sections[drawing.section]
                for placeholder, image in zip(drawing.placeholders, rendering.images, strict=False):
                    exhibits[exhibits.index(placeholder)] = replace(placeholder, title=image.title, image=image.svg)
                exhibits[:] = [exhibit for exhibit in exhibits if exhibit not in drawing.placeholders]

    def _save(self, name: str, rendering: Rendering) -> None:
        if rendering.sheet:
            self.path(f"{name}.png").write_bytes(rendering.sheet)
            return
        for rank, image in enumerate(rendering.images, start=1):
            suffix = f"_{rank}" if len(rendering.images) > 1 else ""
            self.path(f"{name}{suffix}.svg", "figures").write_bytes(image.svg)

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
    token = _REPORTED.set((section, subject))
    try:
        yield
    except GamtablesError as error:
        place = joined([f"[{section}]", subject], ", ")
        warn("fit.study_step_skipped", "{place}: {reason}", place=place, reason=error.message)
    finally:
        _REPORTED.reset(token)
