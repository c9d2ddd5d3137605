"""``Whittaker``: the options of Whittaker-Henderson smoothing, and the steps from data to a fit."""

import copy
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, model_validator

from gamtables.arrays import BoolArray, FloatArray
from gamtables.errors import ConvergenceError, DataError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.folds import life_folds
from gamtables.estimators.grid import cut, spike_cells
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.registry import named_model, register
from gamtables.estimators.scoring import at_risk
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks
from gamtables.experience.spells import Spells
from gamtables.models.gam.checks import wide_first_cell
from gamtables.models.gam.spikes import undeclared_spikes
from gamtables.models.whittaker import rules
from gamtables.models.whittaker.fit import WhittakerFit
from gamtables.models.whittaker.input_grid import InputGrid
from gamtables.models.whittaker.smoothed_grid import SmoothedGrid
from gamtables.options import Several
from gamtables.smoothing.lattice import Lattice
from gamtables.smoothing.likelihood import NoMaximum
from gamtables.smoothing.threads import blas_threads
from gamtables.smoothing.whittaker import LeastSquaresSmoother, PoissonSmoother, Smoothed
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

_EXITS_FOR_A_SLOPE = 20
_CLASSICAL_OPTIONS = ("quantity", "weights", "variance", "folds", "seed")


def _pair(value: Any) -> Any:
    return (value, value) if np.ndim(value) == 0 else tuple(value)


def _crude(value: Any) -> Any:
    """A model is held as its name and options, as a study file gives it."""
    return {"model": value.name, **value.model_dump(exclude_defaults=True)} if isinstance(value, Model) else value


def _weights(value: Any) -> Any:
    return value if isinstance(value, str) else np.atleast_2d(np.asarray(value, dtype=np.float64)).tolist()


Order = Annotated[int, Field(ge=1, le=4)]
Method = Annotated[Literal["REML", "GIESECKE", "CV"], BeforeValidator(lambda name: str(name).upper())]
Weights = Literal["precision", "exposure", "headcount", "equal"] | tuple[tuple[NonNegativeFloat, ...], ...]


@register("whittaker")
class Whittaker(Model):
    """Whittaker-Henderson smoothing of the table of ages by seniorities, or of its one row.

    Args:
        covariates: Each of their combinations is smoothed by itself.
        breaks: Where Spells are cut; whole units by default.
        spikes: Whole seniorities left out, and smoothed along age alone.
        orders: Of the differences: one for both axes, or (age, seniority).
        penalties: Fixed, given likewise. A penalty of 0 leaves the rows, or the columns, separate.
        crude: None smooths the log rates by Poisson likelihood. Otherwise the crude estimate to smooth by least
            squares, as in the classical method: a model, its name, or a Table.
        quantity: What of the crude estimate is smoothed: "q" or "rate".
        weights: "precision" (the claims at risk for a probability, the exposure for a rate), "exposure", each
            age's "headcount" or "equal", all scaled to a mean of 1; or an array of ages by intervals, as it is.
        method: "REML"; for a crude estimate, also "giesecke" or "cv".
        variance: Whether Giesecke's chi-square divides by the variance of the "smoothed" or the "crude" values.
        reference: A table whose rates the smoothed ones multiply. Not for the classical method.
        folds: Of the cross-validation, which splits lives at random from ``seed``.
    """

    breaks: Breaks | None = None
    spikes: Several[NonNegativeInt] = ()
    orders: Annotated[tuple[Order, Order], BeforeValidator(_pair)] = (2, 2)
    penalties: Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_pair)] | None = None
    crude: Annotated[str | dict[str, Any] | Table | None, BeforeValidator(_crude)] = None
    quantity: Literal["q", "rate"] = "q"
    weights: Annotated[Weights, BeforeValidator(_weights)] = "precision"
    method: Method = "REML"
    variance: Literal["smoothed", "crude"] = "smoothed"
    folds: Annotated[int, Field(ge=2)] = 5
    seed: NonNegativeInt = 0
    reference: Table | LifeTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.crude is not None:
            self._crude_model()
            if self.reference is not None:
                raise ValueError("reference= is for smoothing by likelihood. Drop it, or drop crude=.")
        for name in ("method", *_CLASSICAL_OPTIONS) if self.crude is None else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f'{name}= is for the classical method. Add crude="crude", or another estimate to smooth.'
                )
        return self

    def _crude_model(self) -> Model:
        if isinstance(self.crude, Table):
            return named_model("reference", reference=self.crude)
        options: dict[str, Any] = dict(self.crude) if isinstance(self.crude, dict) else {"model": self.crude}
        name = options.pop("model", None)
        defaults: dict[str, Any] = {"covariates": self.covariates} | (
            {"breaks": self.breaks} if name == "crude" else {}
        )
        built = named_model(name, **defaults | options)
        if set(built.columns()) - set(self.covariates):
            raise ValueError("The crude estimate has covariates that the smoothing lacks. Add them to covariates=.")
        return built

    def estimate(self, data: Spells | Cells) -> WhittakerFit:
        start = getattr(self._crude_model(), "start", None) if self.crude is not None else None
        data = data.observed_from(start) if start and isinstance(data, Spells) else data
        given = cut(data, self.columns(), self.breaks, self.spikes)
        cells, domain = (
            given.where(given.exposure > 0),
            FitDomain.of(given, self.columns(), separate=self.columns(), source=data),
        )
        profiles, warnings = domain.profiles_of(cells), list[str]()
        if self.reference is not None:  # the exits that it expects stand for the exposure
            reference, cells = Reference(self.reference), copy.copy(cells)
            warnings += reference.report(cells)
            cells.exposure = cells.exposure * reference.rate(cells.row_or_zeros, cells.time, cells.time + cells.width)
        groups, segment = CurveGroups.of(domain.axes, profiles, self.columns(), ())
        spikes = spike_cells(cells, self.spikes, warnings)
        smooth = ~np.any([np.zeros(len(cells), dtype=bool), *spikes.values()], axis=0)
        crude = None if self.crude is None else self._crude_model().fit_quietly(data)
        folds = self._folds(data, cells.breaks) if self.method == "CV" and self.penalties is None else []
        patches = []
        for code, label in enumerate(groups.labels(domain)):
            profile = profiles.iloc[[int((segment == code).argmax())]][self.columns()]
            for spike, rows in [(None, smooth), *spikes.items()]:
                own = rows & (segment == code)
                exits = cells.events[own].sum()
                if spike is None and not exits:
                    raise DataError(f"There is no exit to smooth for {label}. Merge it with another segment.")
                if exits:
                    sheet = InputGrid.over(
                        cells.where(own), code, spike, profile, spike is not None and exits < _EXITS_FOR_A_SLOPE
                    )
                    held_out = [
                        (fit, *(_rows(part, domain, groups, code, list(spikes)) for part in parts))
                        for fit, *parts in folds
                    ]
                    patches.append(self._patch(sheet, label, cells, own, crude, held_out))
        fit = WhittakerFit(self, domain, groups, cells.breaks, "log_rate" if crude is None else self.quantity, patches)
        fit.warnings += warnings + undeclared_spikes(cells.where(smooth), np.log(cells.exposure[smooth]), 1.0)
        fit.notes += wide_first_cell(given.where(given.exposure > 0)) if crude is None else []
        return fit

    def _folds(self, data: Spells | Cells, breaks: FloatArray) -> list[tuple[Fit, Cells, Cells]]:
        """For each fold: the crude estimate without it, the cells without it, and its own."""
        return [
            (
                self._crude_model().fit_quietly(rest),
                rest.cells(self.columns(), breaks),
                own.cells(self.columns(), breaks),
            )
            for rest, own in life_folds(data, self.folds, self.seed)
        ]

    def _patch(
        self, sheet: InputGrid, label: str, cells: Cells, rows: BoolArray, crude: Fit | None, folds: Sequence[Any]
    ) -> SmoothedGrid:
        orders = self.orders if sheet.spike is None else (2, 2)
        lattice = Lattice(sheet.shape, orders)
        given = None if self.penalties is None or sheet.spike is not None else np.array(self.penalties)[lattice.axes]
        try:
            with blas_threads(lattice.bandwidth):
                if crude is None or sheet.spike is not None:
                    smoother = PoissonSmoother(lattice, *sheet.counts(cells, rows))
                    smoothed = smoother.by_reml() if given is None else smoother.evaluate(given)[0]
                else:
                    smoothed = self._classical(lattice, sheet, cells, rows, crude, folds, given)
        except NoMaximum as reason:
            raise ConvergenceError(
                f"The smoothing of {label} did not converge: {reason}. Use fewer covariates, lower orders, or "
                "positive penalties."
            ) from None
        parameters = np.zeros(2)
        parameters[lattice.axes] = smoothed.parameters
        arrays = (smoothed.values.reshape(sheet.shape), smoothed.weights.reshape(sheet.shape), parameters)
        return SmoothedGrid(
            sheet.segment,
            sheet.spike,
            sheet.first_age,
            sheet.first_interval,
            orders,
            *arrays,
            smoothed.scale,
            smoothed.edf,
        )

    def _classical(
        self,
        lattice: Lattice,
        sheet: InputGrid,
        cells: Cells,
        rows: BoolArray,
        crude: Fit,
        folds: Sequence[Any],
        given: FloatArray | None,
    ) -> Smoothed:
        lower, upper = sheet.bounds(cells.breaks)

        def smoother_of(fit: Fit, cells: Cells, rows: BoolArray) -> LeastSquaresSmoother:
            weights = self._weights_of(sheet, *sheet.counts(cells, rows), upper - lower)
            return LeastSquaresSmoother(lattice, sheet.estimates(fit, cells.breaks, self.quantity), weights)

        smoother = smoother_of(crude, cells, rows)
        if given is None and lattice.axes and self.method == "GIESECKE":
            events, exposure = sheet.counts(cells, rows)
            trials = exposure if self.quantity == "rate" else at_risk(events, exposure, upper - lower)
            given = rules.giesecke(smoother, trials, self.quantity, self.variance)
        elif given is None and lattice.axes and self.method == "CV":
            scored = [rules.Fold(smoother_of(fit, *rest), *sheet.counts(*own)) for fit, rest, own in folds]
            given = rules.cross_validation(scored, self.quantity, upper - lower)
        return smoother.by_reml() if given is None else smoother.evaluate(given)[0]

    def _weights_of(self, sheet: InputGrid, events: FloatArray, exposure: FloatArray, widths: FloatArray) -> FloatArray:
        """A cell with no exposure has no crude value, and so no weight."""
        if not isinstance(self.weights, str):
            weights = np.array(self.weights)
            if weights.shape != sheet.shape:
                raise OptionError(
                    f"weights has the shape {weights.shape}, and the table to smooth {sheet.shape}. Match them."
                )
            return np.asarray(weights.ravel() * (exposure > 0))
        claims = at_risk(events, exposure, widths)
        choices = {
            "precision": claims if self.quantity == "q" else exposure,
            "exposure": exposure,
            "equal": np.ones(len(claims)),
        }
        choices["headcount"] = np.repeat(claims.reshape(sheet.shape).max(axis=1), sheet.shape[1])
        weights = choices[self.weights] * (exposure > 0)
        return np.asarray(weights / weights[weights > 0].mean())

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> WhittakerFit:
        patches = [SmoothedGrid(**patch) for patch in state["patches"]]
        return WhittakerFit(
            self, domain, CurveGroups.restore(state["groups"], domain.axes), state["breaks"], state["quantity"], patches
        )


def _rows(
    cells: Cells, domain: FitDomain, groups: CurveGroups, segment: int, spikes: Sequence[int]
) -> tuple[Cells, BoolArray]:
    """Some cells, and those of them that a segment's main surface covers."""
    return cells, (groups.locate(domain.profiles_of(cells))[0] == segment) & ~np.isin(np.floor(cells.middle), spikes)
