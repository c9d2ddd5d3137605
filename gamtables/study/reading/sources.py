"""Where the rows of a study come from: the user's files, or a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import model_validator

from gamtables.datasets import canadian_annuitants, public, simulated_lives, simulated_portfolio
from gamtables.datasets.histories import simulated_histories
from gamtables.datasets.simulated import Effects
from gamtables.errors import OptionError
from gamtables.io.paths import files_in
from gamtables.io.sources import DataSource
from gamtables.messages import Message, as_message, listing, suggestion
from gamtables.options import Options, Several

BY_AGE = "canadian_annuitants"
HISTORIES = "simulated_histories"
PORTFOLIOS: dict[str, Effects] = {"simulated": "constant", "simulated_crossing": "crossing"}
DATASETS = {
    "claims": (*PORTFOLIOS, "french_claims", "simulated_workers", HISTORIES),
    "lives": ("simulated_workers", "simulated_annuitants", "french_lives", BY_AGE),
}
_FROM_FILES = {
    "claims": Message("study.claims_from", "Claims from {files}"),
    "lives": Message("study.lives_from", "Lives from {files}"),
}
_SIMULATED = {
    "claims": Message("study.simulated_claims", "Simulated claims: no row is a real claim"),
    "lives": Message("study.simulated_lives", "Simulated lives: no row is a real life"),
}


class PortfolioSource(Options):
    """The claims or the annuities to value: files, a data set, or neither."""

    source: Several[str] = ()
    dataset: str | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.source and self.dataset:
            raise OptionError("study.source_and_dataset", "give either source or dataset, not both.")
        return self


@dataclass(frozen=True)
class Origin:
    """Of "claims" or "lives": some ``files``, or else a ``dataset``."""

    subjects: str
    files: Sequence[Path] = ()
    dataset: str = ""

    @classmethod
    def of(cls, subjects: str, source: object, dataset: object, folder: Path) -> "Origin":
        names = DATASETS[subjects]
        paths = source if isinstance(source, list) and source else [source]
        if all(isinstance(path, str) for path in paths) and dataset is None:
            return cls(subjects, files_in(folder, map(str, paths)))
        if isinstance(dataset, str) and source is None and dataset in names:
            return cls(subjects, dataset=dataset)
        hint = suggestion(dataset, names) if dataset and source is None else ""
        raise OptionError(
            "study.no_source",
            'give either source = "{subjects}.csv", or dataset = one of {datasets}.{hint}',
            subjects=subjects,
            datasets=listing(names),
            hint=hint,
        )

    @property
    def credit(self) -> str:
        """Says whose the data are, in the report and under each plot."""
        if not self.files:
            return public.CREDITS.get(self.dataset, _SIMULATED[self.subjects])
        names = [as_message(file.name) for file in self.files]
        return _FROM_FILES[self.subjects].given(files=listing(names, most=1))

    def open(self, progress: Callable[[Message], None]) -> DataSource:
        if self.files:
            return list(self.files)
        if self.dataset in PORTFOLIOS:
            return simulated_portfolio(effects=PORTFOLIOS[self.dataset]).claims
        if self.dataset == HISTORIES:
            return simulated_histories()
        if self.dataset not in public.DATASETS:
            simulated = simulated_lives(kind="workers" if self.dataset == "simulated_workers" else "annuitants")
            return simulated.claims if self.subjects == "claims" else simulated.policies
        progress(
            Message(
                "step.finding",
                "Finding {dataset} (the first time, a download and a minute to convert it)",
                dataset=self.dataset,
            )
        )
        return canadian_annuitants(each_couple_once=True) if self.dataset == BY_AGE else public.fetch(self.dataset)[0]
