"""Where each kind of result goes in the folder of a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gamtables.study.segments import Segment

Subfolder = Literal["tables", "fits", "checks", "reserves", "figures", "individual_records"]

_FIRST_WITH_SUBFOLDERS = 3
_MOST_DETAILED = 20


@dataclass(frozen=True)
class Layout:
    """That of one ``version`` of the study file. A version never changes the name or the place of a result."""

    version: int

    @property
    def is_flat(self) -> bool:
        """Whether all results are in one folder, with every plot and every residual of every model."""
        return self.version < _FIRST_WITH_SUBFOLDERS

    def detailed(self, segments: Sequence[Segment]) -> Sequence[Segment]:
        """Those that get sheets in the workbook, reserve factors, and tables by cause."""
        return segments if self.is_flat else segments[:_MOST_DETAILED]

    def place(self, name: str, subfolder: Subfolder | None) -> str:
        """The path of a result from the folder of the study, with forward slashes."""
        if self.is_flat or subfolder is None:
            return name
        return f"{subfolder}/{name}"
