"""``Fit``: predictions, tables and summaries, all derived from a model's integrated hazard."""

import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, cast

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.display import Text
from gamtables.errors import DataError, OptionError, listing, suggestion, warn
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.intervals import coefficient_table
from gamtables.estimators.life_tables import life_table
from gamtables.estimators.model import Model
from gamtables.estimators.scoring import cells_for, poisson_loglik
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.spells import Spells
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.tables.life import LifeTable
from gamtables.tables.table import ALL_AGES, RADIX, Table, check_size

KINDS = ("rate", "q", "survival", "cumulative_hazard", "expected")


@dataclass(frozen=True, eq=False)
class _Request:
    """A prediction as an integral of the hazard from ``lower`` to ``upper``, and what to make of it."""

    kind: str
    profiles: pd.DataFrame
    lower: FloatArray
    upper: FloatArray
    multiplier: FloatArray | float = 1.0

    @property
    def span(self) -> tuple[pd.DataFrame, FloatArray, FloatArray]:
        return self.profiles, self.lower, self.upper

    def convert(self, integral: FloatArray) -> FloatArray:
        if self.kind == "survival":
            return np.exp(-integral)
        return -np.expm1(-integral) if self.kind == "q" else np.where(self.multiplier, integral, 0) * self.multiplier


class Fit(ABC):
    """A fitted model.

    A subclass writes ``hazard_integral``; and where the method has them, ``hazard_bounds``, ``coefficients``,
    ``sections`` and ``state``. The other methods that take ``profiles`` are hooks too.

    Attributes:
        edf: Effective degrees of freedom.
        breaks: The grid of seniority on which the hazard is constant, if the model has one.
        spikes: The whole seniorities that were fitted apart, whether declared or found.
        seconds: How long the fit took. It is not saved.
        notes: What was adapted to suit the data.
        warnings: What the user should be careful of. ``Model.fit`` emits them.
    """

    def __init__(self, model: Model, scope: FitDomain, edf: float = math.nan, loglik: float | None = None) -> None:
        self.model, self.scope, self.edf = model, scope, edf
        self._loglik = loglik
        self._data: Spells | Cells | None = None
        self.breaks: FloatArray | None = None
        self.spikes = model.declared_spikes()
        self.seconds = math.nan
        self.notes: list[str] = []
        self.warnings = scope.cautions()

    @abstractmethod
    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral of the hazard over ``(lower, upper]`` for each row of ages and covariates."""

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray] | None:
        """An interval for ``hazard_integral``, or None if the method has none. It may reach below zero."""
        return None

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """``hazard_integral`` as the method publishes it, where that can be negative."""
        return self.hazard_integral(profiles, lower, upper)

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """``hazard_integral`` for scoring, where a step of survival to zero would make it infinite."""
        return self.hazard_integral(profiles, lower, upper)

    def expected_exits(self, cells: Cells) -> FloatArray:
        """The exits to expect in some cells: the mean rate over each, times its exposure."""
        integral = self.finite_integral(self.scope.profiles_of(cells), cells.seniority, cells.seniority + cells.width)
        return np.maximum(integral, 0) / cells.width * cells.exposure

    def simultaneous_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray] | None:
        """As ``hazard_bounds``, for bounds that hold all the rows at once."""
        return None

    def bunching(self, spike: int) -> float:
        """The factor by which the fit raised a spike's rate over its exits over exposure, as its exits come late."""
        return 1.0

    @property
    def allows_for_dispersion(self) -> bool:
        """Whether its variances hold when exits vary more than counts do."""
        return getattr(self.model, "family", "") == "quasipoisson"

    def model_for_folds(self) -> Model:
        """The model to fit to a part of the same data, which may lack their thinnest levels."""
        return self.model

    def edf_on(self, breaks: FloatArray) -> float:
        """The degrees of freedom that bear on cells with these breaks. Those of a free curve grow with the grid."""
        return self.edf

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Which of these integrals reach beyond the data."""
        return self.scope.extrapolated(profiles, lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Which of these integrals rest on a value that was replaced by a rule."""
        return np.zeros(len(profiles), dtype=bool)

    def sections(self) -> dict[str, str | pd.DataFrame]:
        """The model's own parts of the summary, by title."""
        return {"Coefficients": self.coefficients}

    def state(self) -> Mapping[str, Any]:
        """What the model's ``restore`` needs, as dicts and lists of text, numbers and numeric arrays."""
        raise OptionError(f"A fit of {self.model.name!r} cannot be saved. Give its class a state() method.")

    @property
    def coefficients(self) -> pd.DataFrame:
        """estimate, std_error, lower, upper (at 95%) and p_value of each coefficient that can be read alone."""
        return coefficient_table([], np.zeros(0), np.zeros(0))

    def remember(self, data: Spells | Cells) -> None:
        """Keep the data until ``loglik`` is first asked for, since it can cost more than the fit."""
        self._data = data if self._loglik is None else None
        self.scope.totals.update(_totals(data))
        self.scope.totals["weighted"] = float(data.weighted if isinstance(data, Cells) else data.weight is not None)

    def was_fitted_to(self, data: Spells | Cells) -> bool:
        """Whether these data have the exits and the exposure that the fit was given."""
        return all(math.isclose(self.scope.totals.get(name, -1), own) for name, own in _totals(data).items())

    @property
    def loglik(self) -> float:
        """The Poisson log-likelihood of the data, on ``breaks`` or else on whole units. Never a partial one."""
        if self._data is not None:
            cells = cells_for(self, self._data)
            self.loglik = poisson_loglik(cells.events, self.expected_exits(cells))
        return math.nan if self._loglik is None else self._loglik

    @loglik.setter
    def loglik(self, value: float) -> None:
        self._loglik, self._data = value, None

    @property
    def can_be_saved(self) -> bool:
        return type(self).state is not Fit.state

    @property
    def aic(self) -> float:
        """``2 edf - 2 loglik``"""
        return 2 * self.edf - 2 * self.loglik

    def predict(self, frame: pd.DataFrame, kind: str = "rate") -> "pd.Series[float]":
        """Predict from the columns ``age``, ``seniority`` and the covariates.

        "survival" and "cumulative_hazard" are at ``seniority``. "rate", "q" and "expected" cover
        ``[seniority, seniority + width)``, with a width of 1 unless the frame has that column. "expected" is the
        rate times the column ``exposure``. A fit of lives reads ``age`` in place of ``seniority``, and ``year`` or
        ``generation`` if it depends on the calendar.
        """
        request = self._request(frame, kind)
        lower = np.maximum(request.lower, self.scope.start) if kind in KINDS[2:4] else request.lower
        outside = self.scope.out_of_range(request.profiles, lower, request.upper)
        if outside.any():
            warn(
                f"{int(outside.sum()):,} of {len(frame):,} rows lie beyond the data of the fit (first: row "
                f"{frame.index[int(outside.argmax())]}), and are extrapolated. interval() flags each of them."
            )
        integral = self.unrepaired_integral if kind == "cumulative_hazard" else self.hazard_integral
        return pd.Series(request.convert(integral(*request.span)), index=frame.index, name=kind)

    def interval(
        self, frame: pd.DataFrame, kind: str = "rate", level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """As ``predict``, with the columns estimate, lower, upper and extrapolated.

        Each row's interval holds its true value with the probability ``level``. With ``simultaneous``, the intervals
        form a band that holds those of all the rows at once.
        """
        request = self._request(frame, kind)
        bounds_of = self.simultaneous_bounds if simultaneous else self.hazard_bounds
        bounds = bounds_of(*request.span, checked_level(level))
        if bounds is None and simultaneous:
            raise OptionError(f'The model {self.model.name!r} has no simultaneous band here. Use "gam", or drop it.')
        if bounds is None:
            raise OptionError(f"The model {self.model.name!r} has no intervals. Use predict().")
        integral = self.hazard_integral(*request.span)
        if kind == "cumulative_hazard":
            published = self.unrepaired_integral(*request.span)
            shift = np.subtract(published, integral, where=published != integral, out=np.zeros(len(frame)))
            integral, bounds = published, (bounds[0] + shift, bounds[1] + shift)
        else:
            bounds = (np.maximum(bounds[0], 0), bounds[1])
        lower, upper = np.sort([request.convert(bound) for bound in bounds], axis=0)
        columns = {"estimate": request.convert(integral), "lower": lower, "upper": upper}
        return pd.DataFrame({**columns, "extrapolated": self.extrapolated(*request.span)}, index=frame.index)

    def _request(self, frame: pd.DataFrame, kind: str) -> _Request:
        if kind not in KINDS:
            raise OptionError(f"kind must be one of {listing(KINDS)}, not {kind!r}.{suggestion(kind, KINDS)}")
        needed = ["seniority", "exposure"] if kind == "expected" else ["seniority"]
        purpose = f"A prediction of {kind!r}"
        along = self.scope.lives and self.scope.uses_age and "generation" in frame and "year" not in frame
        if along and kind in ("survival", "cumulative_hazard"):
            raise OptionError("A generation lives through many years. Use table().generation(birth_year).survivors().")
        columns = self.scope.columns(self.scope.unnamed(frame, purpose), purpose, *needed)
        profiles, seniority = self.scope.profiles(columns), columns.numbers("seniority")
        if kind in ("survival", "cumulative_hazard"):
            origin = 0 if self.scope.every_exit else self.scope.start_of(profiles)
            return _Request(kind, profiles, np.minimum(seniority, origin), seniority)
        width = columns.numbers("width", default=1)
        columns.refuse(width < 1e-6, "width", "have no width")
        exposure = columns.numbers("exposure") if kind == "expected" else 1
        return _Request(kind, profiles, seniority, seniority + width, exposure / width)

    def table(
        self,
        segment: Mapping[str, object] | None = None,
        /,
        *,
        ages: Iterable[int] | None = None,
        start: int | None = None,
        horizon: int | None = None,
        level: float | None = 0.95,
        **covariates: Any,
    ) -> Table:
        """The continuance table for one value of each covariate: ``fit.table(contract="TNS")``.

        ``ages`` is a list, or a pair (lowest, highest); like ``start`` and ``horizon``, it defaults to the range
        of the data. ``level`` is that of the bounds; None for none.
        Covariates whose names are not valid keywords here go in the mapping ``segment``.

        A fit of lives gives its ``life_table``.
        """
        if not isinstance(segment, Mapping | None):
            raise OptionError(f"Name the covariate, as in table(contract={segment!r}).")
        if self.scope.lives:
            if start is not None or horizon is not None:
                raise OptionError("A table of lives takes ages= and years=, not start= or horizon=.")
            return cast(Table, self.life_table(segment, ages=ages, level=level, **covariates))
        values = self._segment({**(segment or {}), **covariates})
        if start is None:
            profile = self.scope.profiles(Columns(pd.DataFrame([values]), [], "A table"), quietly=True)
            start = int(self.scope.start_of(profile)[0])
        labels, seniorities = self._axes(ages, start, horizon)
        shape = (len(labels), len(seniorities) - 1)
        grid = pd.DataFrame({"age": labels, **values})
        profiles = self.scope.profiles(Columns(grid, [], "A table")).iloc[np.repeat(range(shape[0]), shape[1])]
        upper = np.tile(seniorities[1:], shape[0]).astype(np.float64)
        cells = (profiles.reset_index(drop=True), upper - 1, upper)
        steps = self.hazard_integral(*cells).reshape(shape)
        if np.isnan(steps).any():
            raise DataError(f"The model {self.model.name!r} gives no rate for part of this table. Narrow its range.")
        survivors = _survivors(np.cumsum(np.maximum(steps, 0), axis=1))
        origin = np.full(len(upper), float(seniorities[0]))
        hazards = None if level is None else self.hazard_bounds(cells[0], origin, upper, checked_level(level))
        return Table(
            pd.DataFrame(survivors, index=labels, columns=seniorities),
            self.scope.unit,
            name=", ".join([self.model.name, *(f"{name}={value}" for name, value in values.items())]),
            bounds=hazards and (_survivors(hazards[1].reshape(shape)), _survivors(hazards[0].reshape(shape))),
            level=hazards and level,
            extrapolated=self.extrapolated(*cells),
            repaired=self.repaired(*cells).reshape(shape) | (steps < 0),
        )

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
        """What ``table`` gives for a fit of lives. Later ``years`` follow the reference, if the model has one."""
        if not self.scope.lives:
            raise OptionError("This is a fit of claims. Its table() gives their continuance.")
        values = self._segment({**(segment or {}), **covariates})
        return life_table(self, values, ages, years, None if level is None else checked_level(level))

    def _segment(self, values: dict[str, object]) -> dict[str, object]:
        known = self.scope.covariates
        for name, value in values.items():
            if name not in known:
                hint = " Choose ages with ages=." if name == "age" else suggestion(name, known)
                raise OptionError(f"{name!r} is not a covariate of this fit, which has: {listing(known)}.{hint}")
            if pd.api.types.is_list_like(value):
                raise OptionError(f"A table is for one value of {name!r}, not {value!r}. Make a table for each.")
        for name in self.scope.required:
            if name not in values:
                choice = f"one of {listing(self.scope.levels[name])}" if name in self.scope.levels else "a number"
                raise OptionError(f"The table depends on {name!r}. Call table({name}=...) with {choice}.")
        return values

    def _axes(self, ages: Any, first: int, horizon: int | None) -> tuple[list[Any], list[int]]:
        last = self.scope.horizon if horizon is None else horizon
        if not all(isinstance(end, int | np.integer) for end in (first, last)) or not 0 <= first < last <= 100_000:
            raise OptionError(
                f"A table cannot run from {self.scope.unit} {first} to {last}. Give whole start= and horizon=."
            )
        if isinstance(ages, tuple) and len(ages) == 2:
            ages = range(int(ages[0]), int(ages[1]) + 1)
        if isinstance(ages, range):
            check_size(len(ages), last - first)
        if ages is not None and not (pd.api.types.is_list_like(ages) and len(ages := sorted(set(ages)))):
            raise OptionError(f"ages must list the ages of the table, such as range(20, 67), not {ages!r}.")
        if ages is None and self.scope.ages:
            ages = range(math.floor(self.scope.ages[0]), math.floor(self.scope.ages[1]) + 1)
        check_size(1 if ages is None else len(ages), last - first)
        return [ALL_AGES] if ages is None else list(ages), list(range(first, last + 1))

    def summary(self) -> Text:
        """The data, the fit and what to be careful of, as text."""
        scope, totals = self.scope, self.scope.totals
        ages = f"{scope.axes.row}s {scope.ages[0]:g} to {scope.ages[1]:g}, " if scope.ages else ""
        blocks = [
            f"{self!r}\n{totals['events']:,.0f} exits and {totals['exposure']:,.2f} {scope.unit}s of exposure in "
            f"{totals['cells']:,.0f} cells; {ages}{scope.axes.at(scope.unit)}s {scope.start} to {scope.horizon}"
        ]
        remarks = {"Warnings": _bullets(self.warnings), "Notes": _bullets(self.notes)}
        for title, body in (self.sections() | remarks).items():
            if len(body):
                text = (
                    body
                    if isinstance(body, str)
                    else body.to_string(float_format=_number, na_rep="", index_names=False, max_rows=40)
                )
                blocks.append(f"{title}\n{textwrap.indent(text, '  ')}")
        return Text("\n\n".join(blocks))

    def save(self, path: PathLike) -> None:
        """Store the fit as versioned JSON and arrays. ``gamtables.load`` reads it back."""
        content: dict[str, Any] = {"model": self.model.state(), "scope": self.scope.state(), "state": self.state()}
        content |= {"edf": self.edf, "loglik": self.loglik, "notes": self.notes, "warnings": self.warnings}
        write_archive(path, "fit", content)

    def __repr__(self) -> str:
        return (
            f"Fit of {self.model.name!r}: edf {self.edf:,.2f}, log-likelihood {self.loglik:,.2f}, AIC {self.aic:,.2f}"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>"


def checked_level(level: float) -> float:
    """Return ``level`` if it is a confidence level."""
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise OptionError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return level


def _totals(data: Spells | Cells) -> dict[str, float]:
    if isinstance(data, Cells):
        return {"given_events": float(data.events.sum()), "given_exposure": float(data.exposure.sum())}
    return {
        "given_events": float(data.weights @ data.event),
        "given_exposure": float(data.weights @ (data.exit - data.entry)),
    }


def _survivors(cumulative_hazard: FloatArray) -> FloatArray:
    return np.asarray(RADIX * np.exp(-np.pad(np.maximum(cumulative_hazard, 0), ((0, 0), (1, 0)))))


def _bullets(messages: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(text, 104, initial_indent="- ", subsequent_indent="  ") for text in messages)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
