"""What a study valued, with all that it takes to value it again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gamtables.errors import ACCEPTED, DataError
from gamtables.reserving.annuities import AnnuityReserves
from gamtables.reserving.impact import Impact
from gamtables.reserving.kinds import State
from gamtables.reserving.remembered import Memory
from gamtables.reserving.valuation import Valuation
from gamtables.study.reading.reserve_options import ReserveStudy


@dataclass(frozen=True)
class FileStamps:
    """The size and the time of the last change of some files, or None for one that is gone."""

    stamps: dict[Path, tuple[int, int] | None]

    @classmethod
    def of(cls, paths: Iterable[Path]) -> Self:
        return cls({path.resolve(): _stamp(path) for path in paths})

    def check(self) -> None:
        """Refuse to read again a file that is no longer the one that the study read."""
        changed = [path for path, stamp in self.stamps.items() if _stamp(path) != stamp]
        if changed:
            raise DataError(
                "exploring.file_changed",
                "The file {name} was changed or removed after the study read it. Run the study again.",
                name=changed[0].name,
            )


def _stamp(path: Path) -> tuple[int, int] | None:
    if not path.exists():
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True, eq=False, repr=False)
class StudyReserves:
    """The reserves of a study's open claims.

    Attributes:
        impact: The reserves under each basis and each sensitivity.
        basis: The name of the basis whose reserve the report gives first.
        reference_name: That of the reference, if the study has one that gives every table.
    """

    impact: Impact
    basis: str
    reference_name: str | None
    section: ReserveStudy
    bases: Mapping[str, Any]
    """By name, the tables or the fits."""
    latest: Mapping[State, Any]
    """The claims of each state that reach the end of the window."""
    files: FileStamps
    memory: Memory
    """The tables that the fits have given so far."""
    accepted: frozenset[str] = field(default_factory=ACCEPTED.get)

    @property
    def headline(self) -> Valuation:
        """The valuation that the report gives first."""
        return self.impact.valuations[self.basis]

    @property
    def reference(self) -> Valuation | None:
        """The same claims under the reference, if there is one."""
        return None if self.reference_name is None else self.impact.valuations[self.reference_name]

    @property
    def total(self) -> float:
        """The reserve that the report gives first."""
        return self.headline.total

    def cash_flows(self) -> pd.DataFrame:
        """The expected payments behind the ``headline``."""
        return self.headline.cash_flows()

    def __repr__(self) -> str:
        return repr(self.impact)


@dataclass(frozen=True, eq=False, repr=False)
class StudyAnnuities:
    """The reserves of a study's annuities.

    Attributes:
        headline: The reserve of each annuity under the tables retained, and under the reference if there is one.
    """

    headline: AnnuityReserves
    source: Any
    arguments: Mapping[str, Any]
    """Those of ``annuity_reserves``."""
    files: FileStamps
    accepted: frozenset[str] = field(default_factory=ACCEPTED.get)

    @property
    def total(self) -> float:
        """The reserve that the report gives."""
        return self.headline.total

    def __repr__(self) -> str:
        return repr(self.headline)
