"""Bring what is known of a study up to its choices: the look at its file, its tally, and its check."""

import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from gamtables.app.controls import Control
from gamtables.app.dossier import Dossier
from gamtables.app.faults import described
from gamtables.app.folder import PrivateFolder
from gamtables.app.forms import control_named
from gamtables.errors import GamtablesError
from gamtables.inspection.first_draft import starter_draft
from gamtables.inspection.reading_edits import unexplained_statuses
from gamtables.inspection.tally import tally
from gamtables.messages import Language, Message, listing
from gamtables.study.reading.file import read_study
from gamtables.study.running.steps import expected_steps


@dataclass(frozen=True)
class Review:
    """Each stage works on a copy of the dossier, since the user may go on choosing. It takes the ``lock`` to report."""

    dossier: Dossier
    lock: threading.RLock
    folder: PrivateFolder
    language: Language

    @property
    def stages(self) -> list[Callable[[Dossier], None]]:
        return [self._inspect, self._count, self._check]

    def _inspect(self, copy: Dossier) -> None:
        dossier = self.dossier
        if copy.inspected == copy.layout:
            return
        try:
            inspection, outline = copy.inspect()
        except Exception as error:
            dossier.layout_fault, dossier.inspected = described(error), copy.layout
            if copy.outline is None:  # whose sheets the user needs, to choose others
                with suppress(GamtablesError):
                    dossier.outline = copy.inspect(as_written=False)[1]
            return
        with self.lock:
            if dossier.layout != copy.layout:
                return
            dossier.inspection, dossier.outline, dossier.layout_fault = inspection, outline, None
            if dossier.is_proposed:
                dossier.draft = starter_draft(inspection, [path.name for path in copy.data_files])
                self._choose_again()
            dossier.inspected = dossier.layout

    def _choose_again(self) -> None:
        for key, text, is_ticked in self.dossier.choices:
            control = control_named(key, self.dossier)
            files = [name for name in self.dossier.files if Control.text_of(name) == text]
            if control and control.takes_file and files:
                control.write(files[0])
            elif control:
                with suppress(GamtablesError):  # such as a column that the file no longer has
                    control.take(text, is_ticked, self.language)

    def _count(self, copy: Dossier) -> None:
        if copy.tallied == copy.reading or copy.outline is None:
            return
        found = fault = None
        try:
            found = tally(copy.draft, copy.source())
        except Exception as error:
            fault = described(error)
            if statuses := unexplained_statuses(copy.draft, copy.outline):
                fault = Message(
                    "app.unexplained_statuses",
                    "In the second step, say what the status {statuses} means.",
                    "In the second step, say what the statuses {statuses} mean.",
                    statuses=listing(statuses),
                    count=len(statuses),
                )
        with self.lock:
            self.dossier.tally, self.dossier.reading_fault, self.dossier.tallied = found, fault, copy.reading

    def _check(self, copy: Dossier) -> None:
        if copy.missing:
            return
        with self.lock:
            study = copy.write(self.folder, self.language)
        try:
            self.dossier.steps, self.dossier.study_fault = expected_steps(read_study(study)), None
        except Exception as error:
            self.dossier.study_fault = described(error)
        finally:
            shutil.rmtree(study.parent, ignore_errors=True)
