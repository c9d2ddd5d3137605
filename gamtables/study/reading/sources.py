"""Where the rows of a study come from: the user's files, or a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import model_validator

from gamtables.datasets import canadian_annuitants, public, simulated_lives, simulated_portfolio
from gamtables.datasets.simulated import Effects
from gamtables.errors import OptionError
from gamtables.io.paths import files_in
from gamtables.io.sources import DataSource
from gamtables.messages import listing, suggestion
from gamtables.options import Options, Several

BY_AGE = "canadian_annuitants"
PORTFOLIOS: dict[str, Effects] = {"simulated": "constant", "simulated_crossing": "crossing"}
DATASETS = {
    "claims": (*PORTFOLIOS, "french_claims", "simulated_workers"),
    "lives": ("simulated_workers", "simulated_annuitants", "french_lives", BY_AGE),
}


class PortfolioSource(Options):
    """The claims or the annuities to value: files, a data set, or neither."""

    source: Several[str] = ()
    dataset: str | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.source and self.dataset:
            raise ValueError("give either source or dataset.")
        return self


@dataclass(frozen=True)
class Origin:
    """Of "claims" or "lives": some ``files``, or else a ``dataset``."""

    subjects: str
    files: Sequence[Path] = ()
    dataset: str = ""

    @classmethod
    def of(cls, subjects: str, source: object, dataset: object, folder: Path) -> "Origin":
        names, paths = DATASETS[subjects], source if isinstance(source, list) and source else [source]
        if all(isinstance(path, str) for path in paths) and dataset is None:
            return cls(subjects, files_in(folder, map(str, paths)))
        if isinstance(dataset, str) and source is None and dataset in names:
            return cls(subjects, dataset=dataset)
        hint = suggestion(dataset, names) if dataset and source is None else ""
        raise OptionError(f'give either source = "{subjects}.csv", or dataset = one of {listing(names)}.{hint}')

    @property
    def credit(self) -> str:
        if self.files:
            more = f" and {len(self.files) - 1} more" * (len(self.files) > 1)
            return f"{self.subjects.capitalize()} from {self.files[0].name}{more}"
        one = "claim" if self.subjects == "claims" else "life"
        return public.CREDITS.get(self.dataset, f"Simulated {self.subjects}: no row is a real {one}")

    def open(self, progress: Callable[[str], None]) -> DataSource:
        if self.files:
            return list(self.files)
        if self.dataset in PORTFOLIOS:
            return simulated_portfolio(effects=PORTFOLIOS[self.dataset]).claims
        if self.dataset not in public.DATASETS:
            simulated = simulated_lives(kind="workers" if self.dataset == "simulated_workers" else "annuitants")
            return simulated.claims if self.subjects == "claims" else simulated.policies
        progress(f"Finding {self.dataset} (the first time, a download and a minute to convert it)")
        return canadian_annuitants() if self.dataset == BY_AGE else public.fetch(self.dataset)[0]
