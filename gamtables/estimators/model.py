"""``Model``: a method and its options, ready to fit any data."""

import time
from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from gamtables.axes import Calendar
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.interactions import crossed
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.options import Options, Several
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

if TYPE_CHECKING:
    from gamtables.estimators.domain import FitDomain
    from gamtables.estimators.fit import Fit


class Model(Options):
    """The base of every model. Its fields are its options, checked on creation and never changed.

    A subclass annotates its own options, and writes ``estimate``; and ``restore``, if its fits can be saved.
    """

    name: ClassVar[str] = ""
    """Set by ``register``."""
    needs_spells: ClassVar[bool] = False
    """Whether the method needs individual records."""

    takes_exact_ages: ClassVar[bool] = False
    """Whether the method uses the fractions of ages."""
    takes_intervals: ClassVar[bool] = False
    """Whether the method uses ``exit_lower``."""
    takes_interactions: ClassVar[bool] = False
    """Whether ``covariates`` may hold ``a:b`` and ``a*b``."""

    covariates: Several[str] = ()
    calendar: Calendar | None = None
    """For lives: whether cells are by "year", by "generation", or by age alone ("none"). By default, as they are."""

    def fit(self, data: Spells | Cells) -> "Fit":
        """Fit the model, and emit the fit's ``warnings``."""
        fit = self.fit_quietly(data)
        for message in fit.warnings:
            warn(message)
        return fit

    def fit_quietly(self, data: Spells | Cells) -> "Fit":
        """Fit the model, and leave the fit's ``warnings`` to the caller."""
        if not isinstance(data, Spells | Cells):
            raise OptionError(
                f"A model is fitted to Spells or Cells, not to {type(data).__name__}. "
                "Make them with read_claims(), Spells() or Cells()."
            )
        if self.needs_spells and isinstance(data, Cells):
            raise DataError(f"The model {self.name!r} needs individual records. Give it Spells, not Cells.")
        data = self._on_calendar(data)
        for name in select(
            [name for name in self.columns_among(data.covariates) if name != data.axes.row], data.covariates
        ):
            if isinstance(data, Spells) and not self.pools(name) and data.covariates[name].is_identifier():
                raise DataError(
                    f"covariate {name!r} is different in nearly all of the {len(data):,} spells, as an identifier is. "
                    "Give it the role 'id', or leave it out. If it is a quantity, give it as decimal numbers."
                )
        if not (data.events if isinstance(data, Cells) else data.event).any():
            raise DataError(
                "The data have no exits at all, so no rate can be estimated. "
                "Check which statuses are in exits= and in censored=, and the window."
            )
        started = time.perf_counter()
        fit = self.estimate(data)
        fit.seconds = time.perf_counter() - started
        fit.remember(data)
        if self.takes_exact_ages and data.age is not None and data.age.dtype.kind == "f":
            fit.warnings.append(
                "Ages have fractions, and this model uses them: a table's row is for that exact age, about half a "
                "year younger than in the models by cell. Round the ages down to compare models."
            )
        amounts = (
            data.weighted if isinstance(data, Cells) else getattr(data, "dated", False) and data.weight is not None
        )
        if data.axes.of_lives and amounts and fit.edf and not fit.allows_for_dispersion:
            fit.warnings.append(
                "The lives are weighted by amounts, and this model takes each unit of them for a life. Its intervals "
                'are far too narrow, and any smoothing too rough. Use "gam" with family="quasipoisson".'
            )
        if isinstance(data, Spells) and data.exit_lower is not None and not self.takes_intervals:
            vague = int((data.exit_lower < data.exit).sum())
            message = (
                f'{vague:,} exits are only known to lie in an interval, and were put at its end. "turnbull" uses it.'
            )
            fit.warnings += [message] * bool(vague)
        return fit

    def _on_calendar(self, data: Spells | Cells) -> Spells | Cells:
        """Free curves and regressions on risk sets follow lives along age alone."""
        if not data.axes.of_lives:
            if self.calendar:
                raise OptionError("calendar= is for lives, and these data are claims. Drop it.")
            return data
        if (
            "year" in self.covariates
            or getattr(self, "age_bands", None)
            or (self.needs_spells and self.calendar not in (None, "none"))
        ):
            raise OptionError(
                "For lives, age is the time that runs, and is banded with breaks=. A model of cells takes the year by "
                "itself; for any other, make the period a covariate with lives.by_period()."
            )
        if isinstance(data, Lives):
            return data.by("none" if self.needs_spells else self.calendar or data.calendar)
        if self.calendar:
            raise OptionError("Cells are used as they are, and calendar= cuts lives. Drop it, or fit the lives.")
        return data

    def columns(self) -> list[str]:
        """The covariates that the data must have."""
        return [name for name in dict.fromkeys(self.covariates) if name != "age"]

    def columns_among(self, available: Collection[str]) -> list[str]:
        """As ``columns``, for data with these covariates. A model that takes interactions spells them out."""
        if not self.takes_interactions:
            return self.columns()
        names = (name for term in crossed(self.columns(), available) for name in term)
        return [name for name in dict.fromkeys(names) if name not in ("age", "seniority")]

    def declared_spikes(self) -> tuple[int, ...]:
        """The whole seniorities that the options name as spikes."""
        spikes = getattr(self, "spikes", ())
        return tuple(spikes) if isinstance(spikes, tuple | list) else ()

    def pools(self, name: str) -> bool:
        """Whether the model shrinks the effects of a covariate's levels together, so that one spell each will do."""
        return False

    @abstractmethod
    def estimate(self, data: Any) -> "Fit":
        """Do the work of ``fit``, on data that have passed its checks: Spells if ``needs_spells``, else either."""

    def restore(self, scope: "FitDomain", state: Mapping[str, Any]) -> "Fit":
        """Rebuild a fit from what its ``state`` returned."""
        raise OptionError(f"The model {self.name!r} cannot load a fit. Give it a restore() method.")

    def state(self) -> dict[str, Any]:
        """The name and all the options, as plain values and arrays."""
        tables = {key: value.state() for key, value in self if isinstance(value, Table | LifeTable)}
        return {"name": self.name, "options": self.model_dump(exclude=set(tables)), "tables": tables}
