"""``Whittaker``: the options of Whittaker-Henderson smoothing, and the steps from data to a fit."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Protocol, Self, Unpack, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, PrivateAttr, model_validator

from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.errors import ConvergenceError, DataError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Fit, Individuals, Model
from gamtables.estimators.folds import life_folds
from gamtables.estimators.grid import cut, spike_cells
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.registry import named_model, register
from gamtables.estimators.sampling import CellVariances, Sampling
from gamtables.estimators.scoring import at_risk
from gamtables.estimators.steps import with_constant_rates
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam.checks import wide_first_cell
from gamtables.models.gam.spikes import outside_spikes, undeclared_spikes
from gamtables.models.whittaker import rules
from gamtables.models.whittaker.fit import WhittakerFit
from gamtables.models.whittaker.input_grid import InputGrid
from gamtables.models.whittaker.smoothed_grid import SmoothedGrid
from gamtables.models.whittaker.splits import SegmentSplit, Selection, Split, split_of_segment
from gamtables.options import OneOrMore, Several
from gamtables.smoothing.curvature import NoMaximum
from gamtables.smoothing.lattice import Lattice
from gamtables.smoothing.threads import blas_threads
from gamtables.smoothing.whittaker import LeastSquaresSmoother, Smoothed, smoothed_log_rates
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

_EXITS_FOR_A_SLOPE = 20
_SOME_VARIANCE = 1e-6
_CLASSICAL_OPTIONS = ("method", "quantity", "weights", "variance", "folds", "seed")


def _pair(value: Any) -> Any:
    return (value, value) if np.ndim(value) == 0 else tuple(value)


def _crude(value: Any) -> Any:
    """A model is held as its name and options, as a study file gives it."""
    return {"model": value.name, **value.model_dump(exclude_defaults=True)} if isinstance(value, Model) else value


def _weights(value: Any) -> Any:
    return value if isinstance(value, str) else np.atleast_2d(np.asarray(value, dtype=np.float64)).tolist()


Order = Annotated[int, Field(ge=1, le=4)]
Criterion = Annotated[Literal["REML", "GIESECKE", "CV"], BeforeValidator(lambda name: str(name).upper())]
Weights = Literal["precision", "exposure", "headcount", "equal"] | tuple[tuple[NonNegativeFloat, ...], ...]


@runtime_checkable
class _TakesStart(Protocol):
    """A model whose estimate may be conditional on lasting until some time."""

    @property
    def start(self) -> float | None: ...


class WhittakerKeywords(ModelKeywords, total=False):
    """The options of ``Whittaker``, as a caller may give them."""

    breaks: Literal["whole", "fine"] | Iterable[float] | None
    spikes: OneOrMore[int]
    orders: OneOrMore[int]
    penalties: OneOrMore[float] | None
    crude: str | Model | Mapping[str, Any] | Table | None
    quantity: Literal["q", "rate"]
    weights: Literal["precision", "exposure", "headcount", "equal"] | ArrayLike
    method: Literal["REML", "reml", "GIESECKE", "giesecke", "CV", "cv"]
    variance: Literal["smoothed", "crude"]
    folds: int
    seed: int
    reference: Table | LifeTable | None


@register("whittaker")
class Whittaker(Model):
    """Whittaker-Henderson smoothing of the table of ages by seniorities, or of its one row.

    For lives, the table is of calendar years by ages.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.models.Whittaker(penalties=(1000, 10), spikes=[35]).fit(spells)
        >>> fit.penalties.loc["all claims", ["age", "seniority"]].tolist()
        [1000.0, 10.0]
    """

    covariates: Several[str] = ()
    """Each combination of these covariates is smoothed by itself."""
    breaks: Breaks | None = None
    """Where Spells are cut: a list of bounds, "whole" for whole units, which is the default, or "fine" for the GAM's
    grid."""
    spikes: Several[NonNegativeInt] = ()
    """Whole seniorities that are left out of the surface, and smoothed along age alone."""
    orders: Annotated[tuple[Order, Order], BeforeValidator(_pair)] = (2, 2)
    """The orders of the differences, from 1 to 4: one for both axes, or ``(age, seniority)``."""
    penalties: Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_pair)] | None = None
    """Fixed smoothing parameters: one for both axes, or ``(age, seniority)``. A penalty of 0 leaves the rows, or the
    columns, separate. By default, ``method`` chooses them."""
    crude: Annotated[str | dict[str, Any] | Table | None, BeforeValidator(_crude)] = None
    """For the classical method, the crude estimate to smooth by least squares: a model, its name, or a ``Table``. By
    default, the log rates are smoothed by Poisson likelihood."""
    quantity: Literal["q", "rate"] = "q"
    """What the classical method smooths: "q" or "rate". A smoothed value out of range is clipped, and flagged."""
    weights: Annotated[Weights, BeforeValidator(_weights)] = "precision"
    """The weights of the classical method: "precision" (the claims at risk for ``q``, the exposure for a rate),
    "exposure", each age's "headcount", or "equal", all scaled to a mean of 1; or an array of ages by intervals, used
    as it is. "exposure" biases the ``q`` of a thin table low, because an exit shortens the exposure."""
    method: Criterion = "REML"
    """How the penalties are chosen: "REML"; or, for the classical method, "giesecke" or "cv". "giesecke" puts the
    chi-square of the gaps at its median, and two penalties keep their REML ratio. "cv" minimises the chi-square of
    held-out exits."""
    variance: Literal["smoothed", "crude"] = "smoothed"
    """Whether Giesecke's chi-square divides by the variance of the "smoothed" or of the "crude" values."""
    folds: Annotated[int, Field(ge=2)] = 5
    """The number of folds into which ``method="cv"`` splits the lives at random."""
    seed: NonNegativeInt = 0
    """The seed of that split."""
    reference: Table | LifeTable | None = None
    """A table to which the ratio is smoothed, in place of the rates themselves. It is not for the classical method."""

    _hooks: ClassVar[tuple[str, ...]] = ("starting_from",)
    _start: dict[tuple[str, int | None], list[float]] = PrivateAttr(default_factory=dict)
    """The penalties at which REML starts, by the name of the segment and the spike."""
    _crude_class: type[Model] | None = PrivateAttr(default=None)
    """Held so that a model which names one of the user's own is never sent to a worker, where that name is unknown."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[WhittakerKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> WhittakerFit[AxesT]: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.crude is not None:
            self._crude_class = type(self._crude_model())
            if self.reference is not None:
                raise OptionError(
                    "whittaker.reference_with_crude",
                    "reference= is for smoothing by likelihood. Drop it, or drop crude=.",
                )
            return self
        for name in _CLASSICAL_OPTIONS:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise OptionError(
                    "whittaker.needs_crude",
                    '{name}= is for the classical method. Add crude="crude", or another estimate to smooth.',
                    name=name,
                )
        return self

    def _crude_model(self) -> Model:
        if isinstance(self.crude, Table):
            return named_model("reference", reference=self.crude)
        options: dict[str, Any] = dict(self.crude) if isinstance(self.crude, dict) else {"model": self.crude}
        name = options.pop("model", None)
        defaults: dict[str, Any] = {"covariates": self.covariates}
        if name == "crude":
            defaults["breaks"] = self.breaks
        model = named_model(name, **defaults | options)
        if set(model.columns()) - set(self.covariates):
            raise OptionError(
                "whittaker.crude_covariates",
                "The crude estimate has covariates that the smoothing lacks. Add them to covariates=.",
            )
        return model

    def starting_from(self, fit: Fit) -> Model:
        """The same model, whose search for the penalties starts at those of ``fit``."""
        if not isinstance(fit, WhittakerFit):
            return self
        model = self.model_copy()
        model._start = fit.parameters_by_grid()
        return model

    def estimate(self, data: Spells | Cells) -> WhittakerFit:
        crude_model = None if self.crude is None else self._crude_model()
        if isinstance(crude_model, _TakesStart) and crude_model.start and isinstance(data, Spells):
            data = data.observed_from(crude_model.start)
        given = cut(data, self.columns(), self.breaks, self.spikes)
        exposed = given.where(given.exposure > 0)
        domain = FitDomain.of(given, self.columns(), separate=self.columns(), source=data)
        notes: list[Message] = []
        if crude_model is None:
            exposed, steps, notes = with_constant_rates(data, exposed)
            domain = replace(domain, steps=steps)
        profiles = domain.profiles_of(exposed)
        cells, warnings = self._on_reference(exposed)
        groups, segment = CurveGroups.of(domain.axes, profiles, self.columns(), ())
        spikes = spike_cells(cells, self.spikes, warnings)
        smooth = outside_spikes(cells, spikes)
        crude = None if crude_model is None else crude_model.fit_quietly(data)
        splits = self._splits(data, cells.breaks)
        sampling = Sampling.of(data)
        variances = CellVariances(sampling, exposed)

        grids = []
        for code, label in enumerate(groups.labels(domain)):
            in_segment = segment == code
            profile = profiles.iloc[[int(in_segment.argmax())]][self.columns()]
            main = Selection(cells, smooth & in_segment)
            if not cells.events[main.chosen].sum():
                raise DataError(
                    "whittaker.segment_without_exit",
                    "There is no exit to smooth for {segment}. Merge it with another segment.",
                    segment=label,
                )
            grid = InputGrid.over(cells.where(main.chosen), code, None, profile, pooled=False)
            of_segment = [split_of_segment(split, domain, groups, code, list(spikes)) for split in splits]
            grids.append(self._smoothed(grid, label, main, crude, of_segment, variances))
            for spike, in_spike in spikes.items():
                chosen = in_spike & in_segment
                if exits := cells.events[chosen].sum() / sampling.weight:
                    grid = InputGrid.over(cells.where(chosen), code, spike, profile, pooled=exits < _EXITS_FOR_A_SLOPE)
                    grids.append(self._smoothed(grid, label, Selection(cells, chosen), None, [], variances))

        quantity = "log_rate" if crude is None else self.quantity
        fit: WhittakerFit = WhittakerFit(self, domain, groups, cells.breaks, quantity, grids)
        fit.warnings += warnings
        fit.warnings += undeclared_spikes(cells.where(smooth), np.log(cells.exposure[smooth]), 1.0, sampling)
        fit.warnings += sampling.warnings()
        fit.notes += sampling.notes() + notes
        if crude is None:
            fit.notes += wide_first_cell(exposed)
        else:
            fit.warnings += [warning for warning in crude.warnings if warning.code == "fit.coarse_durations"]
        return fit

    def _on_reference(self, cells: Cells) -> tuple[Cells, list[Message]]:
        """With a reference, the exits that it expects stand for the exposure; and it may have warnings."""
        if self.reference is None:
            return cells, []
        reference = Reference(self.reference)
        warnings = reference.report(cells)
        expected = copy.copy(cells)
        expected.exposure = cells.exposure * reference.rate(cells.row_or_zeros, cells.time, cells.time + cells.width)
        return expected, warnings

    def _splits(self, data: Spells | Cells, breaks: FloatArray) -> list[Split]:
        """One for each fold, if the penalties are left to cross-validation."""
        if self.method != "CV" or self.penalties is not None:
            return []
        return [
            Split(
                crude=self._crude_model().fit_quietly(training),
                training=training.cells(self.columns(), breaks),
                held_out=held_out.cells(self.columns(), breaks),
            )
            for training, held_out in life_folds(data, self.folds, self.seed)
        ]

    def _smoothed(
        self,
        grid: InputGrid,
        label: Message,
        data: Selection,
        crude: Fit | None,
        splits: Sequence[SegmentSplit],
        variances: CellVariances,
    ) -> SmoothedGrid:
        """By likelihood unless there is a ``crude`` estimate. A spike has second differences, and REML."""
        orders = self.orders if grid.spike is None else (2, 2)
        lattice = Lattice(grid.shape, orders)
        penalties = None
        if self.penalties is not None and grid.spike is None:
            penalties = np.array(self.penalties)[lattice.axes]
        known = self._start.get((label, grid.spike))
        start = None if known is None else np.array(known)[lattice.axes]
        unit = variances.weight_of(data.chosen)
        try:
            with blas_threads(lattice.bandwidth):
                if crude is None:
                    smoothed = smoothed_log_rates(lattice, *grid.counts(*data), penalties, unit, start)
                else:
                    smoothed = self._classical(lattice, grid, data, crude, splits, penalties, unit, start)
        except NoMaximum as failure:
            raise ConvergenceError(
                "whittaker.no_convergence",
                "The smoothing of {segment} did not converge: {reason}. Use fewer covariates, lower orders, or "
                "positive penalties.",
                segment=label,
                reason=failure.message,
            ) from None
        parameters = np.zeros(2)
        parameters[lattice.axes] = smoothed.parameters
        result = SmoothedGrid(
            segment=grid.segment,
            spike=grid.spike,
            first_row=grid.first_row,
            first_interval=grid.first_interval,
            orders=orders,
            values=smoothed.values.reshape(grid.shape),
            weights=smoothed.weights.reshape(grid.shape),
            parameters=parameters,
            scale=smoothed.scale,
            edf=smoothed.edf,
        )
        if crude is not None:
            result = replace(result, variances=self._variances_of_crude(result, grid, data, crude, unit))
        if variances.sampling.spells is None:
            return result
        return _with_robust_variance(result, grid, data, variances, by_likelihood=crude is None)

    def _variances_of_crude(
        self, smoothed: SmoothedGrid, grid: InputGrid, data: Selection, crude: Fit, unit: float
    ) -> FloatArray:
        """Of each weight times its crude value. Whatever the weights, a value varies more where exits are likelier."""
        events, exposure = grid.counts(*data)
        lower, upper = grid.bounds(data.cells.breaks)
        values, weighted = smoothed.values.ravel(), smoothed.weights.ravel() > 0
        trials, of_one_trial = exposure, np.maximum(values, 0)
        if self.quantity == "q":
            trials, of_one_trial = at_risk(events, exposure, upper - lower), np.maximum(values * (1 - values), 0)
        gaps = (grid.estimates(crude, data.cells.breaks, self.quantity) - values)[weighted]
        expected = of_one_trial[weighted].sum() * (1 - smoothed.edf / weighted.sum())
        observed = float(trials[weighted] @ gaps**2)
        dispersion = max(unit, observed / expected) if expected > _SOME_VARIANCE else unit
        return smoothed.weights**2 * (dispersion * ratio(of_one_trial, trials)).reshape(grid.shape)

    def _classical(
        self,
        lattice: Lattice,
        grid: InputGrid,
        data: Selection,
        crude: Fit,
        splits: Sequence[SegmentSplit],
        penalties: FloatArray | None,
        unit: float,
        start: FloatArray | None,
    ) -> Smoothed:
        lower, upper = grid.bounds(data.cells.breaks)
        widths = upper - lower

        def smoother_of(fit: Fit, selection: Selection) -> LeastSquaresSmoother:
            weights = self._weights_of(grid, *grid.counts(*selection), widths)
            return LeastSquaresSmoother(lattice, grid.estimates(fit, selection.cells.breaks, self.quantity), weights)

        smoother = smoother_of(crude, data)
        to_choose = penalties is None and lattice.axes
        if to_choose and self.method == "GIESECKE":
            events, exposure = grid.counts(*data)
            trials = exposure if self.quantity == "rate" else at_risk(events, exposure, widths)
            penalties = rules.giesecke(smoother, trials / unit, self.quantity, self.variance)
        elif to_choose and self.method == "CV":
            folds = [
                rules.Fold(smoother_of(split.crude, split.training), *grid.counts(*split.held_out)) for split in splits
            ]
            penalties = rules.cross_validation(folds, self.quantity, widths)
        return smoother.by_reml(start) if penalties is None else smoother.evaluate(penalties).smoothed

    def _weights_of(self, grid: InputGrid, events: FloatArray, exposure: FloatArray, widths: FloatArray) -> FloatArray:
        """A cell with no exposure has no crude value, and so no weight."""
        if not isinstance(self.weights, str):
            weights = np.array(self.weights)
            if weights.shape != grid.shape:
                raise OptionError(
                    "whittaker.weights_shape",
                    "weights has the shape {given}, and the table to smooth {needed}. Give one weight for each cell.",
                    given=weights.shape,
                    needed=grid.shape,
                )
            return np.asarray(weights.ravel() * (exposure > 0))
        claims = at_risk(events, exposure, widths)
        choices = {
            "precision": claims if self.quantity == "q" else exposure,
            "exposure": exposure,
            "headcount": np.repeat(claims.reshape(grid.shape).max(axis=1), grid.shape[1]),
            "equal": np.ones(len(claims)),
        }
        weights = choices[self.weights] * (exposure > 0)
        return np.asarray(weights / weights[weights > 0].mean())

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> WhittakerFit:
        groups = CurveGroups.restore(state["groups"], domain.axes)
        grids = [SmoothedGrid.restore(stored) for stored in state["patches"]]
        return WhittakerFit(self, domain, groups, state["breaks"], state["quantity"], grids)


def _with_robust_variance(
    smoothed: SmoothedGrid, grid: InputGrid, data: Selection, variances: CellVariances, by_likelihood: bool
) -> SmoothedGrid:
    """The classical method estimates its own dispersion, which only misses that a life may exit in several cells."""
    place = grid.places(*data)
    events, exposure = grid.counts(*data)
    expected = smoothed.weights.ravel() if by_likelihood else events
    mean = ratio(expected, exposure)[place] * data.cells.exposure[data.chosen]
    recurrence = variances.recurrence(data.chosen, mean)
    if not by_likelihood:
        assert smoothed.variances is not None
        return replace(smoothed, scale=smoothed.scale * recurrence, variances=smoothed.variances * recurrence)
    of_cells = sum_by(place, mean * variances.weights[data.chosen], len(events))
    return replace(smoothed, variances=recurrence * of_cells.reshape(grid.shape))
