"""A study with its files, and what was last found of them."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import tomlkit

from gamtables.app.folder import PrivateFolder
from gamtables.errors import DataError, GamtablesError
from gamtables.inspection.draft import Draft, Subject
from gamtables.inspection.first_draft import starter_draft
from gamtables.inspection.named_files import beside_study, matching, named_files, rename_file
from gamtables.inspection.outline import Outline
from gamtables.inspection.report import Inspection, inspect_and_outline
from gamtables.inspection.tally import Tally
from gamtables.io.paths import files_in
from gamtables.io.request import FileOptions
from gamtables.io.sources import DataSource
from gamtables.messages import Language, Message, listing
from gamtables.progress import no_progress
from gamtables.study.reading.sources import Origin
from gamtables.study.segments import slug


class Fingerprint(NamedTuple):
    """All that a run depends on."""

    files: dict[str, Path]
    content: dict[str, Any]


@dataclass
class Dossier:
    draft: Draft
    files: dict[str, Path]
    """By the name that the study gives it, where each file really is."""
    subject: Subject
    """What the user says that the rows are."""
    is_proposed: bool = False
    """Whether the draft comes from ``inspect``, and so is proposed again when the file is read in another way."""
    choices: list[tuple[str, str, bool]] = field(default_factory=list)
    """What the user has chosen, in order, to be chosen again in a new proposal."""
    inspection: Inspection | None = None
    outline: Outline | None = None
    inspected: Any = None
    """The ``layout`` that was last inspected."""
    tally: Tally | None = None
    tallied: Any = None
    """The ``reading`` that was last counted."""
    layout_fault: Message | None = None
    reading_fault: Message | None = None
    study_fault: Message | None = None
    steps: int | None = None
    """About how many a run will take."""

    @classmethod
    def of_data(cls, paths: Sequence[Path]) -> Self:
        inspection, outline = inspect_and_outline(list(paths), FileOptions())
        _check_dates(inspection, paths[0].name)
        files = {path.name: path for path in paths}
        dossier = cls(starter_draft(inspection, list(files)), files, inspection.subject, is_proposed=True)
        dossier.inspection, dossier.outline, dossier.inspected = inspection, outline, dossier.layout
        return dossier

    @classmethod
    def of_study(cls, study: Path, at_hand: Mapping[str, Path]) -> Self:
        """A study that was dropped: it may read the files ``at_hand``, and no other."""
        draft = Draft.read(study)
        beside_study(draft)
        names = [name for pattern in named_files(draft) for name in matching(pattern, at_hand)]
        return cls(draft, {name: at_hand[name] for name in names}, draft.subject)

    @classmethod
    def of_study_in_place(cls, study: Path) -> Self:
        """A study that the command names: its files are where it says, if they exist."""
        files = {}
        for pattern in beside_study(Draft.read(study)).values():
            path = study.parent / Path(pattern).expanduser()
            if path.exists():
                files[path.name] = path
            elif "*" in path.name:
                files |= {match.name: match for match in files_in(study.parent, [pattern])}
        return cls.of_study(study, files)

    def copy(self) -> Self:
        return replace(self, draft=self.draft.copy(), files=dict(self.files))

    def add_files(self, files: Mapping[str, Path], new_names: Mapping[str, str]) -> None:
        """``new_names`` gives the file that stands for each of some that the study names."""
        self.files |= files
        for former, new in new_names.items():
            rename_file(self.draft, former, new)

    def names(self, file: str) -> bool:
        return any(matching(pattern, [file]) for pattern in named_files(self.draft))

    @property
    def missing(self) -> list[str]:
        """The files that the study names, and that were not given."""
        return [pattern for pattern in named_files(self.draft) if not matching(pattern, self.files)]

    @property
    def files_in_use(self) -> dict[str, Path]:
        return {name: self.files[name] for pattern in named_files(self.draft) for name in matching(pattern, self.files)}

    @property
    def data_files(self) -> list[Path]:
        """Those of the claims or of the lives; none while one of them is missing."""
        found = [matching(str(name), self.files) for name in self.draft.several(self.draft.subject, "source")]
        return [self.files[name] for names in found for name in names] if all(found) else []

    @property
    def lacks_data(self) -> bool:
        return bool(self.draft.several(self.draft.subject, "source")) and not self.data_files

    @property
    def fault(self) -> Message | None:
        """The first thing that keeps the study from running."""
        if missing := self.missing:
            return Message(
                "app.files_missing",
                "The study needs the file {names}. Add it in the first step.",
                "The study needs the files {names}. Add them in the first step.",
                names=listing(missing),
                count=len(missing),
            )
        return self.layout_fault or self.reading_fault or self.study_fault

    @property
    def layout(self) -> Any:
        """All that an inspection depends on."""
        return repr((self.data_files, self.subject, sorted(self.draft.file_options.items())))

    @property
    def reading(self) -> Any:
        """All that a tally depends on."""
        return repr((self.data_files, self.draft.reading))

    @property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint(self.files_in_use, self.draft.copy().content)

    def source(self) -> DataSource:
        if self.data_files:
            return self.data_files
        reading = self.draft.reading
        return Origin.of(self.draft.subject, None, reading.get("dataset"), Path()).open(no_progress)

    def inspect(self, as_written: bool = True) -> tuple[Inspection, Outline]:
        """As the study says that the file is written, or else as the file itself shows."""
        options = FileOptions(**self.draft.file_options) if as_written else FileOptions()
        return inspect_and_outline(self.source(), options, self.subject)

    def check_data(self) -> None:
        """Refuse data that no choice would make readable."""
        try:
            inspection = self.inspect()[0]
        except GamtablesError:
            inspection = self.inspect(as_written=False)[0]
        _check_dates(inspection, self.data_files[0].name)

    @property
    def file_name(self) -> str:
        title = str(self.draft.get("title") or "")
        return f"{slug(title)[:80] if title else 'study'}.toml"

    def text(self, language: Language) -> str:
        """The study file. Its first lines say where to put it; the report is in ``language`` unless it says another."""
        draft = self.draft.copy()
        if draft.get("report", "language") is None:
            draft.put(("report", "language"), language)
        advice = Message("app.run_anywhere", "To run this study:")
        if names := named_files(draft):
            advice = Message("app.run_beside", "Put this file in the same folder as {names}. To run it from there:")
            advice = advice.given(names=listing(names))
        lines = [*textwrap.wrap(advice.text(language), 116), f"    gamtables run {self.file_name}"]
        return "".join(f"# {line}\n" for line in lines) + "\n" + tomlkit.dumps(draft.content)

    def write(self, folder: PrivateFolder, language: Language) -> Path:
        """The study file as it is downloaded, among its files, in a new folder."""
        study = folder.gather(self.files_in_use) / self.file_name
        with study.open("x", encoding="utf-8") as file:  # a link of that name would lead to the user's own file
            file.write(self.text(language))
        return study


def _check_dates(inspection: Inspection, name: str) -> None:
    if not inspection.proposal.has_dates:
        raise DataError(
            "app.no_dates",
            "{name!r} has no column that dates the start or the end of its rows; its columns are {columns}. A study "
            "needs a row for each claim, payment or life, with those dates.",
            name=name,
            columns=listing(inspection.columns.index),
        )
