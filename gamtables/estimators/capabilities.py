"""What some models and fits can do, beyond the common interface.

A class declares a capability by having its members, so a user's own model may too. Code that needs one asks
``isinstance(fit, HasPosterior)``, and never for a particular model.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol, runtime_checkable

import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.estimators.domain import FitDomain
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


@runtime_checkable
class TakesSpikes(Protocol):
    """A model that can fit some whole times apart."""

    @property
    def spikes(self) -> Sequence[int] | str | None: ...


@runtime_checkable
class TakesReference(Protocol):
    """A model that can position the experience on a reference table."""

    @property
    def reference(self) -> Table | LifeTable | None: ...


@runtime_checkable
class TakesAgeBands(Protocol):
    """A model that can pool the ages at onset in bands."""

    @property
    def age_bands(self) -> Sequence[float] | None: ...


@runtime_checkable
class TakesFamily(Protocol):
    """A model with a choice of laws for the exits."""

    @property
    def family(self) -> str | None: ...


@runtime_checkable
class HasFormula(Protocol):
    """A model that may be given a formula, or a fit that gives the one that it used."""

    @property
    def formula(self) -> str | None: ...


@runtime_checkable
class HasPosterior(Protocol):
    """A fit whose tables can be drawn at random, as the interval of a reserve needs."""

    @property
    def domain(self) -> FitDomain: ...

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """For each profile, its integrals between the ``bounds``: a row at the estimate, then one for each draw."""
        ...


@runtime_checkable
class HasScaledPosterior(HasPosterior, Protocol):
    """One that also gives the factor by which dispersion widens its posterior variance."""

    @property
    def scale(self) -> float: ...


@runtime_checkable
class HasPartialEffects(Protocol):
    """A fit whose log rate is a sum of terms that can each be shown."""

    @property
    def domain(self) -> FitDomain: ...

    @property
    def effect_names(self) -> list[str]: ...

    def partial_effect(
        self, term: str, points: int = ..., level: float = ..., simultaneous: bool = ...
    ) -> pd.DataFrame: ...


@runtime_checkable
class HasSegmentRatios(Protocol):
    """A fit that can set the exit rate of one segment against that of another, along time."""

    @property
    def domain(self) -> FitDomain: ...

    def rate_ratios(self, level: float = ...) -> pd.DataFrame: ...

    def segments_compared(
        self, segment: Mapping[str, object], against: Mapping[str, object] | None
    ) -> tuple[dict[str, object], dict[str, object]]: ...

    def segment_ratio(
        self,
        segment: Mapping[str, object],
        against: Mapping[str, object] | None = ...,
        *,
        age: float | None = ...,
        level: float = ...,
        simultaneous: bool = ...,
    ) -> pd.DataFrame: ...
