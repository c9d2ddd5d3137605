"""``Model`` and ``Fit``, the two halves of the interface that every method has. Each names the other."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, ClassVar, Generic, Literal, Never, Protocol, Self, get_args, overload

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from gamtables.aliases.members import with_released_members
from gamtables.arrays import FloatArray
from gamtables.axes import Axes, LifeAxes
from gamtables.display import Text
from gamtables.errors import OptionError, warn
from gamtables.estimators import fitted_tables, predictions, summaries
from gamtables.estimators.birthday_moves import AgeMoves, checked_moves
from gamtables.estimators.capabilities import TakesFamily
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.hazard import FittedHazard
from gamtables.estimators.intervals import checked_level, coefficient_table
from gamtables.estimators.late_start import late_start_warnings
from gamtables.estimators.method import Method
from gamtables.estimators.schema import StoredFit
from gamtables.estimators.scoring import cells_in_batches, poisson_loglik
from gamtables.estimators.suitability import checked_data, data_warnings
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.messages import Message, as_message, listing, suggestion, translate
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

Kind = Literal["rate", "q", "survival", "cumulative_hazard", "expected"]
KINDS: tuple[Kind, ...] = get_args(Kind)

AxesT = TypeVar("AxesT", bound=Axes, covariant=True, default=Any)
"""What a fit is of, so that a type checker knows which table it gives."""


class Individuals(Protocol[AxesT]):
    """Spells or Lives, as a type checker tells them apart."""

    @property
    def axes(self) -> AxesT: ...

    @property
    def entry(self) -> FloatArray: ...


class Model(Method):
    """The base of every model. Its fields are its options, checked on creation and never changed.

    A subclass annotates its own options, and writes ``estimate``; and ``restore``, if its fits can be saved.
    """

    def fit(self, data: Individuals[AxesT] | Cells) -> "Fit[AxesT]":
        """Fit the model, and emit the fit's ``warnings``.

        Args:
            data: Spells or Lives; or Cells, unless the model needs individual records.

        Returns:
            The fit.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.models.KaplanMeier(age_bands=[]).fit(gt.datasets.simulated_portfolio(500).spells())
            >>> fit.model.name
            'kaplan_meier'
        """
        fit = self.fit_quietly(data)
        for message in fit.warnings:
            warn(message)
        return fit

    def fit_quietly(self, data: Individuals[Axes] | Cells) -> "Fit":
        """As ``fit``, but leave the fit's ``warnings`` to the caller."""
        checked = checked_data(self, data)
        started = time.perf_counter()
        fit = self.estimate(checked)
        fit.seconds = time.perf_counter() - started
        fit._attach_data(checked)
        # A user's own model may give plain texts.
        fit.notes = [as_message(note) for note in fit.notes]
        fit.warnings = [as_message(warning) for warning in fit.warnings]
        is_shipped = type(fit).__module__.startswith("gamtables.")
        fit.warnings += data_warnings(self, checked, not is_shipped and bool(fit.edf) and not fit.allows_for_dispersion)
        return fit

    @abstractmethod
    def estimate(self, data: Any) -> "Fit":
        """Do the work of ``fit``, on data that have passed its checks: Spells if ``needs_spells``, else either."""

    def restore(self, domain: FitDomain, state: Mapping[str, Any], /) -> "Fit":
        """Rebuild a fit from what its ``state`` returned."""
        raise OptionError(
            "model.cannot_load", "The model {model!r} cannot load a fit. Give it a restore() method.", model=self.name
        )

    def __dir__(self) -> list[str]:
        """The options and ``fit``, without the hooks and all that pydantic adds."""
        inherited = {name for name in dir(Model) if not name.startswith("__")} - {"fit", "name", *Model.model_fields}
        return [name for name in super().__dir__() if name not in inherited]


@with_released_members
class Fit(FittedHazard, Generic[AxesT]):
    """A fitted model. It predicts, gives tables and a summary, and can be saved.

    A subclass writes ``hazard_integral``; and where the method has them, ``hazard_bounds``, ``coefficients``,
    ``sections`` and ``state``. ``FittedHazard`` describes the other hooks.

    Attributes:
        model: The model, with its options.
        domain: The variables of the fit, and how far the data went along each.
        edf: Effective degrees of freedom.
        breaks: The grid of time on which the hazard is constant, if the model has one.
        spikes: The whole seniorities, or the ages of lives, that were fitted apart, whether declared or found.
        age_spikes: The birthdays of claimants that were fitted apart.
        seconds: How long the fit took. It is not saved.
        notes: What was adapted to suit the data.
        warnings: What the user should be careful of. ``Model.fit`` emits them.
    """

    _hooks: ClassVar[tuple[str, ...]] = (
        *(name for name in vars(FittedHazard) if not name.startswith("_")),
        "allows_for_dispersion",
        "can_be_saved",
        "model_for_folds",
        "model_name",
        "sections",
        "state",
        "was_fitted_to",
    )
    """What the package calls and a user does not: ``dir`` leaves it out. A subclass lists only those that it adds."""

    def __init__(self, model: Model, domain: FitDomain, edf: float = math.nan, loglik: float | None = None) -> None:
        super().__init__(model.name, domain, edf)
        self.model = model
        self._loglik = loglik
        self._data: Spells | Cells | None = None
        self.spikes = model.declared_spikes()
        self.age_spikes: list[float] = []
        self.seconds = math.nan
        self.notes: list[Message] = []
        self.warnings = late_start_warnings(domain)

    def predict(self, frame: pd.DataFrame, kind: Kind = "rate") -> "pd.Series[float]":
        """Predict for each row of a frame. Rows beyond the data are extrapolated, with a warning.

        Args:
            frame: The columns ``age`` and ``seniority``, and the covariates. For lives: ``age``, and ``year`` or
                ``generation`` if the fit depends on the calendar. A fit of claims that does takes ``year``, which holds
                the calendar time still, or ``onset_year``, from which it advances. ``exact_age`` places the birthdays.
            kind: "survival" and "cumulative_hazard" are at the row's seniority. "rate", "q" and "expected" cover
                ``[seniority, seniority + width)``, with a width of 1 unless the frame has that column. "expected" is
                the rate times the column ``exposure``.

        Returns:
            One value for each row, on the index of the frame.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("kaplan_meier", gt.datasets.simulated_portfolio(500).spells(), age_bands=[])
            >>> survival = fit.predict(pd.DataFrame({"seniority": [0, 3, 12]}), "survival")
            >>> float(survival[0]), survival.is_monotonic_decreasing
            (1.0, True)
        """
        return predictions.predict(self, frame, _checked_kind(kind))

    def interval(
        self, frame: pd.DataFrame, kind: Kind = "rate", level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Predict with confidence intervals.

        Args:
            frame: As for ``predict``.
            kind: As for ``predict``.
            level: The probability that a row's interval holds its true value.
            simultaneous: Whether the intervals form a band that holds the true values of all the rows at once.

        Returns:
            The columns estimate, lower, upper and extrapolated, on the index of the frame.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("kaplan_meier", gt.datasets.simulated_portfolio(500).spells(), age_bands=[])
            >>> list(fit.interval(pd.DataFrame({"seniority": [3]}), "survival", level=0.9))
            ['estimate', 'lower', 'upper', 'extrapolated']
        """
        return predictions.interval(self, frame, _checked_kind(kind), checked_level(level), simultaneous)

    @overload
    def table(self: "Fit[Never]", segment: Mapping[str, object] | None = None, /, **options: Any) -> Any:
        """For a fit whose data a type checker does not know, such as one of cells or one that was loaded."""

    @overload
    def table(  # type: ignore[overload-overlap]
        self: "Fit[LifeAxes]",
        segment: Mapping[str, object] | None = None,
        /,
        *,
        ages: Iterable[int] | None = None,
        years: Iterable[int] | None = None,
        level: float | None = 0.95,
        **covariates: object,
    ) -> LifeTable: ...

    @overload
    def table(
        self: "Fit[Axes]",
        segment: Mapping[str, object] | None = None,
        /,
        *,
        ages: Iterable[int] | None = None,
        start: int | None = None,
        horizon: int | None = None,
        level: float | None = 0.95,
        **covariates: object,
    ) -> Table: ...

    def table(
        self,
        segment: Mapping[str, object] | None = None,
        /,
        *,
        ages: Iterable[int] | None = None,
        start: Any = None,
        horizon: Any = None,
        level: float | None = 0.95,
        **covariates: Any,
    ) -> Table | LifeTable:
        """The table for one value of each covariate: ``continuance_table`` for claims, ``life_table`` for lives.

        Args:
            segment: The values of covariates whose names are not valid keywords here.
            ages: A list, or a pair (lowest, highest). By default, those of the data.
            start: For claims, the first seniority. By default, where observation starts.
            horizon: For claims, the last seniority. By default, that of the data.
            level: Of the confidence bounds; None for a table without them.
            **covariates: The value of each covariate; and ``year``, with its decimals, if a fit of claims depends on
                the calendar time. For lives, ``years``, as in ``life_table``.

        Returns:
            A ``Table`` of survivors for claims, a ``LifeTable`` of yearly probabilities for lives.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("cox", gt.datasets.simulated_portfolio(2000).spells(), covariates=["contract"])
            >>> fit.table(contract="group", ages=(30, 50), horizon=12).to_frame().shape
            (21, 13)
        """
        if not self.domain.axes.of_lives:
            return self.continuance_table(segment, ages=ages, start=start, horizon=horizon, level=level, **covariates)
        if start is not None or horizon is not None:
            raise OptionError("fit.range_of_lives", "A table of lives takes ages= and years=, not start= or horizon=.")
        return self.life_table(segment, ages=ages, level=level, **covariates)

    def continuance_table(
        self,
        segment: Mapping[str, object] | None = None,
        /,
        *,
        ages: Iterable[int] | None = None,
        start: int | None = None,
        horizon: int | None = None,
        level: float | None = 0.95,
        **covariates: object,
    ) -> Table:
        """What ``table`` gives for a fit of claims.

        Args:
            segment: As for ``table``.
            ages: The ages at onset: a list, or a pair (lowest, highest). By default, those of the data.
            start: The first seniority. By default, where observation starts.
            horizon: The last seniority. By default, that of the data.
            level: Of the confidence bounds; None for a table without them.
            **covariates: The value of each covariate.

        Returns:
            Survivors out of 10,000, by age at onset and seniority.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("cox", gt.datasets.simulated_portfolio(2000).spells())
            >>> float(fit.continuance_table(start=3).to_frame().loc[45, 3])
            10000.0
        """
        if self.domain.axes.of_lives:
            raise OptionError("fit.not_of_claims", "This is a fit of lives. Its table() gives their probabilities.")
        values = self._segment(segment, covariates)
        return fitted_tables.continuance_table(self, values, ages, start, horizon, _level_or_none(level))

    def life_table(
        self,
        segment: Mapping[str, object] | None = None,
        /,
        *,
        ages: Iterable[int] | None = None,
        years: Iterable[int] | None = None,
        level: float | None = 0.95,
        **covariates: object,
    ) -> LifeTable:
        """What ``table`` gives for a fit of lives.

        Args:
            segment: As for ``table``.
            ages: The attained ages: a list, or a pair (lowest, highest). By default, those of the data.
            years: The calendar years, likewise. Later ones follow the reference, if the model has one.
            level: Of the confidence bounds; None for a table without them.
            **covariates: The value of each covariate.

        Returns:
            The probability of exit within the year, by attained age, and by calendar year if the fit depends on it.

        Example:
            >>> import gamtables as gt
            >>> lives = gt.Lives(pd.DataFrame({"entry": 60.0, "exit": [60.5, 62, 62, 62], "event": [1, 0, 0, 0]}))
            >>> gt.fit("kaplan_meier", lives).life_table().to_frame().iloc[:, 0].round(2).to_dict()
            {60: 0.25, 61: 0.0}
        """
        if not self.domain.axes.of_lives:
            raise OptionError("fit.not_of_lives", "This is a fit of claims. Its table() gives their continuance.")
        return fitted_tables.life_table(self, self._segment(segment, covariates), ages, years, _level_or_none(level))

    def _segment(self, segment: Mapping[str, object] | None, covariates: Mapping[str, object]) -> dict[str, object]:
        if not isinstance(segment, Mapping | None):
            raise OptionError(
                "fit.unnamed_segment", "Name the covariate, as in table(contract={value!r}).", value=segment
            )
        return self.domain.checked_segment({**(segment or {}), **covariates})

    def moving_age_spikes(self, ages: AgeMoves) -> Self:
        """The same fit, with the exits that pile up at some birthdays moved to other ages.

        Args:
            ages: For some of ``age_spikes``, the new age, which may have decimals; or None, to remove the pile.

        Returns:
            Another fit, whose tables and reserves follow the new ages. This fit is not changed.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(2000).spells()
            >>> fit = gt.fit("gam", spells, formula="age + s(log(seniority))", spikes=[35], age_spikes=[55])
            >>> fit.moving_age_spikes({55: 57}).age_spikes
            [57]
        """
        moves = checked_moves(ages, self.age_spikes)
        return self._with_piles_moved(moves) if moves else self

    def _with_piles_moved(self, moves: Mapping[float, float | None]) -> Self:
        """A fit that has ``age_spikes`` writes this."""
        raise NotImplementedError

    def summary(self) -> Text:
        """Describe the data, the fit and what to be careful of.

        Returns:
            A text in the current language.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("cox", gt.datasets.simulated_portfolio(2000).spells(), covariates=["contract"])
            >>> "contract[TNS]" in fit.summary()
            True
        """
        return summaries.summary(repr(self), self.domain, self.sections(), self.warnings, self.notes)

    def save(self, path: PathLike) -> None:
        """Store the fit as versioned JSON and arrays, with no individual record. ``gamtables.load`` reads it back.

        Args:
            path: The file to write. By convention, its name ends in ``.gamtables``.

        Example:
            >>> import gamtables as gt
            >>> gt.fit("cox", gt.datasets.simulated_portfolio(2000).spells()).save("cox.gamtables")
            >>> gt.load("cox.gamtables").model.name
            'cox'
        """
        stored = StoredFit(
            self.model.state(), self.domain, self.state(), self.edf, self.loglik, self.notes, self.warnings
        )
        write_archive(path, "fit", stored.content())

    @property
    def coefficients(self) -> pd.DataFrame:
        """estimate, std_error, lower, upper (at 95%) and p_value of each coefficient that can be read alone."""
        return coefficient_table([], np.zeros(0), np.zeros(0))

    @property
    def loglik(self) -> float:
        """The Poisson log-likelihood of the data, on ``breaks`` or else on whole units. Never a partial one."""
        if self._data is not None:
            batches = cells_in_batches(self, self._data)
            self.loglik = sum(poisson_loglik(cells.events, self.expected_exits(cells)) for cells in batches)
        return math.nan if self._loglik is None else self._loglik

    @loglik.setter
    def loglik(self, value: float) -> None:
        self._loglik, self._data = value, None

    @property
    def aic(self) -> float:
        """``2 edf - 2 loglik``"""
        return 2 * self.edf - 2 * self.loglik

    def sections(self) -> dict[str, str | pd.DataFrame]:
        """The model's own parts of the summary, by title."""
        return {Message("summary.coefficients", "Coefficients"): self.coefficients}

    def state(self) -> Mapping[str, Any]:
        """What the model's ``restore`` needs, as dicts and lists of text, numbers and numeric arrays."""
        raise OptionError(
            "fit.cannot_save",
            "A fit of {model!r} cannot be saved. Give its class a state() method.",
            model=self.model.name,
        )

    @property
    def can_be_saved(self) -> bool:
        return type(self).state is not Fit.state

    @property
    def allows_for_dispersion(self) -> bool:
        """Whether its variances hold when exits vary more than counts do."""
        if any(as_message(note).code in ("variance.robust", "variance.of_amounts") for note in self.notes):
            return True
        return isinstance(self.model, TakesFamily) and self.model.family == "quasipoisson"

    def model_for_folds(self) -> Model:
        """The model to fit to a part of the same data, which may lack their thinnest levels."""
        return self.model

    def was_fitted_to(self, data: Spells | Cells) -> bool:
        """Whether these data have the exits and the exposure that the fit was given."""
        return all(math.isclose(self.domain.totals.get(name, -1), total) for name, total in _totals(data).items())

    def _attach_data(self, data: Spells | Cells) -> None:
        """Keep the data until ``loglik`` is first asked for, since it can cost more than the fit."""
        self._data = data if self._loglik is None else None
        weighted = data.weighted if isinstance(data, Cells) else data.weight is not None
        self.domain.totals.update(_totals(data), weighted=float(weighted))

    def __dir__(self) -> list[str]:
        hooks = {name for ancestor in type(self).__mro__ for name in vars(ancestor).get("_hooks", ())}
        return [name for name in super().__dir__() if name not in hooks]

    def __repr__(self) -> str:
        heading = Message(
            "summary.heading",
            "Fit of {model!r}: edf {edf:,.2f}, log-likelihood {loglik:,.2f}, AIC {aic:,.2f}",
            model=self.model.name,
            edf=self.edf,
            loglik=self.loglik,
            aic=self.aic,
        )
        return translate(heading)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>"


def _checked_kind(kind: str) -> str:
    if kind not in KINDS:
        raise OptionError(
            "prediction.unknown_kind",
            "kind must be one of {known}, not {kind!r}.{hint}",
            known=listing(KINDS),
            kind=kind,
            hint=suggestion(kind, KINDS),
        )
    return kind


def _level_or_none(level: float | None) -> float | None:
    return None if level is None else checked_level(level)


def _totals(data: Spells | Cells) -> dict[str, float]:
    if isinstance(data, Cells):
        return {"given_events": float(data.events.sum()), "given_exposure": float(data.exposure.sum())}
    return {
        "given_events": float(data.weights @ data.event),
        "given_exposure": float(data.weights @ (data.exit - data.entry)),
    }
