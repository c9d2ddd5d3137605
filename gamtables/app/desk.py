"""All that the app remembers, and what the user can do to it. It outlives a page, so reloading loses nothing."""

import dataclasses
import queue
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gamtables.app.controls import Control
from gamtables.app.dossier import Dossier
from gamtables.app.faults import described
from gamtables.app.folder import PrivateFolder
from gamtables.app.forms import LAYOUT_KEYS, controls_of
from gamtables.app.run import Run
from gamtables.errors import GamtablesError, OptionError, held_warnings
from gamtables.inspection.named_files import matching, rename_file
from gamtables.inspection.report import inspect_and_outline
from gamtables.inspection.starter import starter_draft
from gamtables.inspection.tally import tally
from gamtables.io.request import FileOptions
from gamtables.messages import Language, Message
from gamtables.study.reading.file import read_study
from gamtables.study.results import StudyResults
from gamtables.study.run import DEMO

STEPS = ("data", "reading", "models", "results", "explore")
IN_PLACE_OF = "in_place_of:"
"""Starts the purpose of an upload that stands for a file which the study names."""


class Desk:
    """A choice takes effect at once. Files are read by one thread in the background, which then says so."""

    def __init__(self, folder: PrivateFolder, language: Language) -> None:
        self.folder = folder
        self.language = language
        self.step = STEPS[0]
        self.dossier: Dossier | None = None
        self.run: Run | None = None
        self.notice: Message | None = None
        """Why the last thing that the user did came to nothing."""
        self.uploads: dict[str, Path] = {}
        """Those that have arrived and were not yet taken, by ticket."""
        self.listeners: list[Callable[[], None]] = []
        self.lock = threading.RLock()
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._is_closed = False
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs.unfinished_tasks)

    @property
    def is_running(self) -> bool:
        return self.run is not None and self.run.status == "running"

    @property
    def results(self) -> StudyResults | None:
        return self.run.results if self.run else None

    @property
    def open_steps(self) -> Sequence[str]:
        if self.dossier is None or self.dossier.lacks_data:
            return STEPS[:1]
        return STEPS if self.results else STEPS[:-1]

    def go(self, step: str) -> None:
        with self._changing():
            if step in self.open_steps:
                self.step = step

    def speak(self, language: Language) -> None:
        self.language = language
        self._changed()

    def tell(self, notice: Message | None) -> None:
        self.notice = notice
        self._changed()

    def open_path(self, path: Path) -> None:
        """A file of data or a study, which stays where it is."""
        if _is_study(path):
            self._later(lambda: self._adopt(Dossier.of_study_in_place(path)))
        else:
            self._later(lambda: self._adopt(Dossier.of_data([path])))

    def open_demo(self) -> None:
        self.open_path(DEMO)

    def take(self, paths: Sequence[Path], purpose: str = "") -> None:
        """Uploads. Their ``purpose`` may be the key of a control that names a file."""

        def job() -> None:
            former = self.dossier.files.values() if self.dossier else ()
            candidates = [*paths, *former]
            try:
                self._take(paths, purpose)
            finally:
                kept = self.dossier.files.values() if self.dossier else ()
                self.folder.discard([path for path in candidates if path not in kept])

        self._later(job)

    def choose(self, key: str, text: str, is_ticked: bool = False) -> None:
        """What a control was given: its ``text``; or for a box, the text of its choice and whether it is ticked."""
        with self._changing():
            if self.dossier and (control := self._control(self.dossier, key)):
                control.take(text, is_ticked, self.language)
                if key not in LAYOUT_KEYS:
                    self.dossier.choices.append((key, text, is_ticked))
                self._jobs.put(self._refresh)

    def start(self) -> None:
        """Run the study, once what is being read has been."""
        self._later(self._start)

    def cancel(self) -> None:
        with self._changing():
            if self.run:
                self.run.cancel()

    def wait(self) -> None:
        """Until nothing is being read."""
        self._jobs.join()

    def close(self) -> None:
        with self.lock:
            self._is_closed = True
            self._jobs.put(None)
            self._forget_run()
            self.folder.remove()

    def _take(self, paths: Sequence[Path], purpose: str) -> None:
        dossier, files = self.dossier, {path.name: path for path in paths}
        studies = [path for path in paths if _is_study(path)]
        if len(studies) > 1 or len(files) < len(paths):
            raise OptionError("app.one_study", "Give one study at a time, and files whose names differ.")
        if studies:
            self._adopt(Dossier.of_study(studies[0], (dossier.files if dossier else {}) | files))
        elif dossier and purpose:
            self._supply(dossier, paths[0], purpose)
        elif dossier and all(_is_wanted(name, dossier) for name in files):
            self._add_files(dossier, files)
        else:
            self._adopt(Dossier.of_data(paths))

    def _supply(self, dossier: Dossier, path: Path, purpose: str) -> None:
        former = purpose.removeprefix(IN_PLACE_OF)
        control = self._control(dossier, purpose)
        if path.name in dossier.files_in_use and path.name != former and not (control and control.names(path.name)):
            raise OptionError(
                "app.name_taken", "The study already reads a file named {name!r}. Rename this one.", name=path.name
            )
        with self.lock:
            if control:
                dossier.files[path.name] = path
                control.write(path.name)
                dossier.choices.append((purpose, control.text_of(path.name), False))
                return
        candidate = dataclasses.replace(dossier, draft=dossier.draft.copy())
        rename_file(candidate.draft, former, path.name)
        self._check_files(candidate, {path.name: path})
        with self.lock:
            rename_file(dossier.draft, former, path.name)
            dossier.files[path.name] = path

    def _add_files(self, dossier: Dossier, files: dict[str, Path]) -> None:
        self._check_files(dossier, files)
        with self.lock:
            dossier.files |= files

    def _check_files(self, dossier: Dossier, files: dict[str, Path]) -> None:
        """A file that cannot be read at all must not replace one that can."""
        candidate = dataclasses.replace(dossier, files=dossier.files | files)
        if dossier.outline and candidate.data_files != dossier.data_files:
            inspect_and_outline(candidate.source(), FileOptions(**dossier.draft.file_options), dossier.subject)

    def _adopt(self, dossier: Dossier) -> None:
        with self.lock:
            self._forget_run()
            self.dossier, self.step = dossier, STEPS[0]

    def _refresh(self, can_wait: bool = True) -> None:
        """Bring what is known of the study up to its choices. Each stage works on a copy, since those may go on."""
        dossier = self.dossier
        if dossier is None or dossier.lacks_data:
            return
        for stage in (self._inspect, self._count, self._check):
            with self.lock:
                if self._is_closed or (can_wait and not self._jobs.empty()):  # the next job ends with this too
                    return
                copy = dataclasses.replace(dossier, draft=dossier.draft.copy(), files=dict(dossier.files))
            stage(dossier, copy)
            self._changed()

    def _inspect(self, dossier: Dossier, copy: Dossier) -> None:
        if copy.inspected == copy.layout:
            return
        try:
            found = inspect_and_outline(copy.source(), FileOptions(**copy.draft.file_options), copy.subject)
        except Exception as error:
            dossier.layout_fault, dossier.inspected = described(error), copy.layout
            return
        with self.lock:
            if dossier.layout != copy.layout:
                return
            dossier.inspection, dossier.outline = found
            dossier.layout_fault = None
            if dossier.is_proposed:
                dossier.draft = starter_draft(found[0], [path.name for path in copy.data_files])
                self._choose_again(dossier)
            dossier.inspected = dossier.layout

    def _choose_again(self, dossier: Dossier) -> None:
        for key, text, is_ticked in dossier.choices:
            control = self._control(dossier, key)
            files = [name for name in dossier.files if Control.text_of(name) == text]
            if control and control.takes_file and files:
                control.write(files[0])
            elif control:
                with suppress(GamtablesError):  # such as a column that the file no longer has
                    control.take(text, is_ticked, self.language)

    def _count(self, dossier: Dossier, copy: Dossier) -> None:
        if copy.tallied == copy.reading or copy.outline is None:
            return
        found = fault = None
        try:
            found = tally(copy.draft, copy.source())
        except Exception as error:
            fault = described(error)
        with self.lock:
            dossier.tally, dossier.reading_fault, dossier.tallied = found, fault, copy.reading

    def _check(self, dossier: Dossier, copy: Dossier) -> None:
        if copy.missing:
            return
        study = self._written(copy)
        try:
            read_study(study)
            dossier.study_fault = None
        except Exception as error:
            dossier.study_fault = described(error)
        finally:
            shutil.rmtree(study.parent, ignore_errors=True)

    def _written(self, dossier: Dossier) -> Path:
        """The study file as it is downloaded, among its files."""
        with self.lock:
            study = self.folder.gather(dossier.files_in_use) / dossier.file_name
            with study.open("x", encoding="utf-8") as file:
                file.write(dossier.text(self.language))
        return study

    def _start(self) -> None:
        self._refresh(can_wait=False)
        with self.lock:
            dossier = self.dossier
            if dossier is None or self.is_running or self._is_closed:
                return
            if dossier.fault:
                self.notice = dossier.fault
                return
            self._forget_run()
            self.run = Run(self._written(dossier), self.folder.new(), dossier.fingerprint, self._changed)
            self.step = "results"

    def _forget_run(self) -> None:
        if self.run:
            self.run.discard()
            self.run = None

    def _control(self, dossier: Dossier, key: str) -> Control | None:
        return next((control for control in controls_of(dossier) if control.key == key), None)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock:
            self.notice = None
            try:
                yield
            except Exception as error:
                self.notice = described(error)
        self._changed()

    def _later(self, job: Callable[[], None]) -> None:
        with self._changing():
            self._jobs.put(job)
            self._jobs.put(self._refresh)

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                with held_warnings():  # those that matter are in the tally, or in the report
                    job()
            except Exception as error:
                self.notice = described(error)
            self._jobs.task_done()
            self._changed()

    def _changed(self) -> None:
        for listener in list(self.listeners):
            listener()


def _is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _is_wanted(name: str, dossier: Dossier) -> bool:
    """Whether the study names that file."""
    return name in dossier.files_in_use or any(matching(pattern, [name]) for pattern in dossier.missing)
