"""``Gam``: the options of the GAM, and how it settles those that are left to it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self, Unpack

from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from gamtables.errors import ConvergenceError, OptionError
from gamtables.estimators import grid
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.registry import register
from gamtables.estimators.sampling import Sampling
from gamtables.experience.breaks import holds
from gamtables.experience.cells import Cells
from gamtables.experience.grids import exit_times, recorded_by_day
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing
from gamtables.models.gam import age_spikes, choices
from gamtables.models.gam.banding import Banding, may_be_factors
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.formulas import holds_codes, read, variables
from gamtables.models.gam.ground import Ground, MainFit
from gamtables.models.gam.poisson import PoissonRegression, PoissonRegressionKeywords
from gamtables.models.gam.segments import Segments
from gamtables.models.gam.solvers import by_pygam
from gamtables.models.gam.surface import shrunk_curves
from gamtables.options import OneOrMore, Several
from gamtables.smoothing.formula import parse
from gamtables.smoothing.regression import Family

Criterion = Annotated[Literal["REML", "AIC", "GCV"], BeforeValidator(lambda name: str(name).upper())]

WITH_A_FORMULA = {"effects": "constant", "spikes": (), "age_spikes": (), "family": "poisson"}
"""The defaults of a model that is given its formula, and so chooses nothing."""

_LAST_RESORT_PENALTY = 4.0  # each term then has a standard deviation of 0.5 on the log scale

_SIMPLIFIED_TO_RATIOS = Message(
    "fit.simplified_to_ratios",
    "The data are too thin for the default model, which did not converge. It was simplified: each level has one "
    "ratio, shrunk towards the average.",
)
_SIMPLIFIED_TO_CURVES = Message(
    "fit.simplified_to_curves",
    "The data are too thin for the default model, which did not converge. It was simplified: each variable has one "
    "effect, shrunk towards none, and there is no interaction.",
)


class _Attempt(NamedTuple):
    """A formula to try, with what it says of itself. ``penalties`` are those that it fixes."""

    terms: list[str]
    notes: list[Message]
    warning: Message | None = None
    penalties: dict[str, float] | None = None
    banded: Sequence[str] = ()

    @property
    def formula(self) -> str:
        return " + ".join(self.terms) or "1"


class GamKeywords(PoissonRegressionKeywords, total=False):
    """The options of ``Gam``, as a caller may give them."""

    effects: Literal["varying", "constant"]
    shrink: OneOrMore[str]
    spikes: Literal["auto"] | OneOrMore[int]
    age_spikes: Literal["auto"] | OneOrMore[int]
    family: Literal["auto", "poisson", "quasipoisson", "negbin"]
    method: Literal["REML", "AIC", "GCV", "reml", "aic", "gcv"]
    penalties: float | Mapping[str, float] | Iterable[float] | None
    select: bool
    unconditional: bool
    exact: bool
    max_iterations: int
    engine: Literal["gamtables", "pygam"]


@register("gam")
class Gam(PoissonRegression):
    """Poisson GAM with a log-exposure offset and smooths of age and seniority.

    With no formula, the model finds its spikes and its dispersion, enlarges a basis that fails its check, lets the
    effect of each covariate vary, and simplifies itself on thin data. The notes of the fit say what it chose.
    A model with a formula chooses nothing for itself, so ``effects``, both kinds of spikes and ``family`` have other
    defaults.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.models.Gam(formula="age + s(log(seniority))", covariates=["sex"], spikes=[35]).fit(spells)
        >>> fit.formula
        'age + s(log(seniority)) + sex'
    """

    formula: str | None = None
    """The terms of the log rate, such as ``"s(age) + s(log(seniority), k=20)"``. By default, smooths of age and of
    seniority on warped axes, with their interaction; for lives, of age and of the calendar year."""
    effects: Literal["varying", "constant"] = "varying"
    """With "varying", the effect of each covariate may change with seniority and age, and is shrunk towards no change.
    "constant" gives one ratio a level, and is the default with a formula."""
    shrink: Several[str] = ()
    """Factors whose ratios are shrunk towards their average even if no level is thin, so that a new level can take
    that average."""
    spikes: Literal["auto"] | Several[NonNegativeInt] = "auto"
    """The whole seniorities, or ages of lives, whose unit is fitted apart; or "auto" to find them. With a formula,
    there is none by default."""
    age_spikes: Literal["auto"] | Several[PositiveInt] = "auto"
    """The birthdays of claimants, such as 60, after which exits pile up and are fitted apart; or "auto" to find them.
    They need claims with dates of birth. With a formula, there is none by default."""
    family: Literal["auto", "poisson", "quasipoisson", "negbin"] = "auto"
    """The law of the exits. "poisson" is the default with a formula. "quasipoisson", which suits exits weighted by
    amounts, and "negbin" estimate the dispersion. "auto" is quasi-Poisson where the exits are overdispersed or are
    amounts, and Poisson otherwise."""
    method: Criterion = "REML"
    """The criterion that chooses the smoothing parameters: "REML", "AIC" or "GCV"."""
    penalties: NonNegativeFloat | dict[str, NonNegativeFloat] | tuple[NonNegativeFloat, ...] | None = None
    """Fixed smoothing parameters: one number for all, a list, or some by their names in ``fit.penalties``. By default
    they are searched for. A number, or a list that leaves them out, does not fix those of departures. Spikes keep
    REML."""
    select: bool = False
    """Whether each smooth can shrink to nothing, its straight part included."""
    unconditional: bool = False
    """Whether intervals and AIC allow for the uncertainty of the smoothing parameters."""
    exact: bool = False
    """Whether a continuous covariate keeps its exact values on large data too. By default it is taken there at the
    means of narrow bands, which is several times quicker and takes far less memory."""
    max_iterations: PositiveInt = choices.USUAL_ITERATIONS
    """The most iterations of the search for the smoothing parameters."""
    engine: Literal["gamtables", "pygam"] = "gamtables"
    """With "pygam", that library maximises the likelihood at each step of the search. It gives the same fit, far more
    slowly."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[GamKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> GamFit[AxesT]: ...

    else:

        def __init__(self, /, **options: Any) -> None:
            if options.get("formula"):
                options = WITH_A_FORMULA | options
            super().__init__(**options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.family == "quasipoisson" and self.method == "AIC":
            raise OptionError(
                "gam.quasi_without_aic", 'A quasi-Poisson model has no AIC to minimise. Use method="REML" or "GCV".'
            )
        if self.method != "REML" and (self.family == "negbin" or self.unconditional):
            raise OptionError(
                "gam.needs_reml",
                'family="negbin" and unconditional=True rest on the restricted likelihood. Drop method=.',
            )
        if self.family == "negbin" and self.engine == "pygam":
            raise OptionError(
                "gam.negbin_in_pygam", 'pygam has no negative binomial law. Drop engine=, or use family="quasipoisson".'
            )
        return self

    def estimate(self, data: Spells | Cells) -> GamFit:
        birthdays, rest = age_spikes.set_apart(data, self.age_spikes, self.columns_among(data.covariates))
        fit = self._estimate_surfaces(rest)
        if birthdays and isinstance(data, Spells):
            return age_spikes.with_piles(fit, data, birthdays)
        return fit

    def _estimate_surfaces(self, data: Spells | Cells) -> GamFit:
        spikes = self.declared_spikes()
        sampling = Sampling.of(data)
        banding = self._banding(data, sampling)
        if banding:
            data, sampling = banding.claims, sampling.with_spells(banding.claims)
        ground = self._ground(data, self._cut(data, spikes), spikes, sampling, banding)
        chooses = not self.formula or self.spikes == "auto" or self.family == "auto" or self.effects == "varying"
        counted = isinstance(data, Spells) and data.weight is None
        weight = sampling.weight
        if chooses and not counted and sampling.spells is None:
            weight = choices.weight_of_an_exit(ground)
        notes = list(banding.notes) if banding else []
        if self.spikes == "auto":
            ground = self._with_spikes_found(data, ground, weight, notes)
        families = self._families(ground, weight)
        main, attempt = self._first_that_converges(ground, families, weight)
        notes += attempt.notes + main.notes
        if self.family == "auto" and main.family != "poisson":
            notes.append(choices.note_of_family(main, families, sampling.weight))
        notes += choices.notes_of_bunching(ground)
        fit = self._finish(data, ground, main, notes, may_grow=not self.formula)
        if attempt.warning:
            fit.warnings.append(attempt.warning)
        if exact := ground.exact_cells:
            fit.loglik += float(exact.loglik.sum())
            fit.deviance += float(exact.deviance.sum())
        return fit

    def _banding(self, data: Spells | Cells, sampling: Sampling) -> Banding | None:
        """Claims are pooled in bands, unless the law or the criterion that is asked for rests on their exact cells."""
        if not isinstance(data, Spells) or data.axes.of_lives or self.exact:
            return None
        starts_as_poisson = self.family == "auto" and not self.formula and not sampling.amounts
        if self.method == "GCV" or not (self.family == "poisson" or starts_as_poisson):
            return None
        names = self.columns_among(data.covariates)
        if not set(names) <= data.covariates.keys():  # dates cut the claims further
            return None
        factors = may_be_factors(self._written())
        numbers = [name for name in names if name not in factors]
        return Banding.of(data, numbers, sampling.weight)

    def _ground(
        self, data: Spells | Cells, cells: Cells, spikes: Sequence[int], sampling: Sampling, banding: Banding | None
    ) -> Ground:
        """A model with a formula takes exits over exposure as they are."""
        exits = None if self.formula else exit_times(data)
        by_day = exits is not None and self.breaks in (None, "fine") and recorded_by_day(exits, cells.breaks)
        claims = data if isinstance(data, Spells) else None
        steps = self._steps(data, cells)
        return Ground(cells, spikes, self._reference(), sampling, exits, by_day, claims, steps, banding)

    def _with_spikes_found(self, data: Spells | Cells, ground: Ground, weight: float, notes: list[Message]) -> Ground:
        found = choices.spikes_of(ground, weight)
        if not found:
            return ground
        cells = ground.given
        starts = [round(spike.start) for spike in found]
        if not holds(cells.breaks, grid.with_spikes(cells.breaks, starts)):
            if isinstance(data, Cells) and not data.grids:
                return ground  # these cells cannot be cut at the bounds of the spikes, of which a warning tells
            cells = self._cut(data, starts)
        notes += [choices.note_of_spike(spike, cells) for spike in found]
        return self._ground(data, cells, starts, ground.sampling, ground.banding)

    def _families(self, ground: Ground, weight: float) -> list[Family]:
        """The family to fit, and the one to turn to if the exits prove overdispersed."""
        if self.family != "auto":
            return [self.family]
        if self.method == "AIC":
            return ["poisson"]
        cells, sampling = ground.cells, ground.sampling
        if sampling.amounts or weight != sampling.weight or (cells.weighted and cells.axes.of_lives):
            return ["quasipoisson"]
        return ["poisson", "quasipoisson"]

    def _first_that_converges(self, ground: Ground, families: list[Family], weight: float) -> tuple[MainFit, _Attempt]:
        settings = {
            "method": self.method,
            "select": self.select,
            "unconditional": self.unconditional,
            "max_iterations": self.max_iterations,
            "solver": by_pygam if self.engine == "pygam" else None,
        }
        failures = []
        for attempt in self._attempts(ground, families, weight):
            penalties = attempt.penalties or self.penalties
            try:
                main = ground.fit_surface(
                    attempt.formula, families, settings | {"penalties": penalties}, attempt.banded
                )
            except ConvergenceError as failure:
                failures.append(failure)
            else:
                return main, attempt
        raise failures[0]

    def _attempts(self, ground: Ground, families: list[Family], weight: float) -> Iterator[_Attempt]:
        """The model asked for; then, if its formula and its search were left to it, ever simpler ones."""
        cells = ground.cells.where(ground.smooth)
        names, interactions = self._covariate_terms(cells)
        segments = self._segments(names, cells, weight)
        notes: list[Message] = []
        if self.formula:
            surface = [self.formula]
        else:
            smooths, notes = choices.smooths_of(ground, families)
            surface = list(map(str, smooths))

        varying = self.effects == "varying"
        shrunk = list(self.shrink)
        if varying or not self.formula:
            shrunk += segments.to_shrink(only_if_needed=not varying)
        main_effects = segments.main_effects(shrunk) if shrunk else self._constant_terms(names, cells)
        departing = self._departing(segments)
        departures = departing.departures() if varying else []
        in_bands = varying and not self.exact and ground.bears_bands
        banded = [name for name in departing.names if in_bands and name not in departing.factors]
        all_notes = notes + segments.notes + departing.notes
        yield _Attempt(surface + main_effects + interactions + departures, all_notes, banded=banded)
        if self.formula or self.penalties is not None or self.max_iterations != choices.USUAL_ITERATIONS:
            return

        if segments.factors or departures:
            yield _Attempt(surface + segments.main_effects(segments.factors), notes, _SIMPLIFIED_TO_RATIOS)
        simplest = _Attempt(shrunk_curves(cells) + segments.main_effects(names), [], _SIMPLIFIED_TO_CURVES)
        yield simplest
        labels = [spec.label for spec in parse(simplest.formula)]
        yield simplest._replace(penalties=dict.fromkeys(labels, _LAST_RESORT_PENALTY * ground.sampling.weight))

    def _segments(self, names: list[str], cells: Cells, weight: float) -> Segments:
        """The covariates that are added to the formula, among which must be those to ``shrink``."""
        coded = [name for name in self.shrink if holds_codes(name, cells)]
        segments = Segments(names, cells, weight, coded)
        if unknown := [name for name in self.shrink if name not in names or name not in segments.factors]:
            raise OptionError(
                "gam.cannot_shrink",
                "shrink= takes factors among the covariates that the formula lacks, unlike {names}.",
                names=listing(unknown),
            )
        return segments

    def _departing(self, added: Segments) -> Segments:
        """The covariates that may depart: those ``added`` to the formula, and those that it gives no departure."""
        cells = added.cells
        specs = read(self.formula or "1", cells)
        done = {name for spec in specs if spec.kind == "departure" for name in spec.names}
        held = [name for name in self.covariates if name in cells.covariates and name not in done]
        names = list(dict.fromkeys([*added.names, *held]))
        return Segments(names, cells, added.scale, [*added.factors, *variables(specs)[0]])
