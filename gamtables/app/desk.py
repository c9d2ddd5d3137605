"""All that the app remembers, and what the user can do to it. It outlives a page, so reloading loses nothing."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gamtables.app.dossier import Dossier
from gamtables.app.faults import described
from gamtables.app.folder import PrivateFolder
from gamtables.app.forms import LAYOUT_KEYS, control_named
from gamtables.app.review import Review
from gamtables.app.run import Run
from gamtables.errors import OptionError, held_warnings
from gamtables.messages import Language, Message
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
        self.former: Dossier | None = None
        """The study that the present one replaced, with its choices."""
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
        self._later(lambda: self._take(paths, purpose), paths)

    def go_back(self) -> None:
        """To the study that the last one replaced."""
        self._later(lambda: self._adopt(self.former) if self.former else None)

    def choose(self, key: str, text: str, is_ticked: bool = False) -> None:
        """What a control was given: its ``text``; or for a box, the text of its choice and whether it is ticked."""
        with self._changing():
            if self.dossier and (control := control_named(key, self.dossier)):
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
        elif dossier and all(map(dossier.names, files)):
            self._add_files(dossier, files, {})
        else:
            self._adopt(Dossier.of_data(paths))

    def _supply(self, dossier: Dossier, path: Path, purpose: str) -> None:
        former, control = purpose.removeprefix(IN_PLACE_OF), control_named(purpose, dossier)
        if path.name in dossier.files_in_use and path.name != former and not (control and control.names(path.name)):
            raise OptionError(
                "app.name_taken", "The study already reads a file named {name!r}. Rename this one.", name=path.name
            )
        if control is None:
            self._add_files(dossier, {path.name: path}, {former: path.name})
            return
        with self.lock:
            dossier.files[path.name] = path
            control.write(path.name)
            dossier.choices.append((purpose, control.text_of(path.name), False))

    def _add_files(self, dossier: Dossier, files: dict[str, Path], new_names: dict[str, str]) -> None:
        with self.lock:
            candidate = dossier.copy()
        candidate.add_files(files, new_names)
        if candidate.data_files and candidate.data_files != dossier.data_files:
            candidate.check_data()
        with self.lock:
            dossier.add_files(files, new_names)

    def _adopt(self, dossier: Dossier) -> None:
        with self.lock:
            self._forget_run()
            self.dossier, self.former, self.step = dossier, self.dossier, STEPS[0]

    def _refresh(self, can_wait: bool = True) -> None:
        dossier = self.dossier
        if dossier is None or dossier.lacks_data:
            return
        for stage in Review(dossier, self.lock, self.folder, self.language).stages:
            with self.lock:
                if self._is_closed or (can_wait and not self._jobs.empty()):  # the next job ends with this too
                    return
                copy = dossier.copy()
            stage(copy)
            self._changed()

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
            study = dossier.write(self.folder, self.language)
            self.run = Run(study, self.folder.new(), dossier.fingerprint, self._changed)
            self.step = "results"

    def _forget_run(self) -> None:
        if self.run:
            self.run.discard()
            self.run = None

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock:
            self.notice = None
            try:
                yield
            except Exception as error:
                self.notice = described(error)
        self._changed()

    def _later(self, job: Callable[[], None], uploads: Sequence[Path] = ()) -> None:
        """Once the job is over, the uploads that no study holds are removed."""

        def tidily() -> None:
            before = {*uploads, *self._files_held()}
            try:
                job()
            finally:
                self.folder.discard(before - self._files_held())

        with self._changing():
            self._jobs.put(tidily)
            self._jobs.put(self._refresh)

    def _files_held(self) -> set[Path]:
        return {path for dossier in (self.dossier, self.former) if dossier for path in dossier.files.values()}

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
