"""``Gam``: the options of the GAM, and how it settles those that are left to it."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from gamtables.errors import ConvergenceError, OptionError
from gamtables.estimators import grid
from gamtables.estimators.registry import register
from gamtables.experience.breaks import holds
from gamtables.experience.cells import Cells
from gamtables.experience.grids import exit_times, recorded_by_day
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.gam import choices
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.formulas import holds_codes, read, variables
from gamtables.models.gam.ground import Fitted, Ground
from gamtables.models.gam.poisson import PoissonRegression
from gamtables.models.gam.segments import Segments
from gamtables.models.gam.solvers import by_pygam
from gamtables.models.gam.surface import shrunk_curves
from gamtables.options import Several
from gamtables.smoothing.formula import parse
from gamtables.smoothing.regression import Family

Method = Annotated[Literal["REML", "AIC", "GCV"], BeforeValidator(lambda name: str(name).upper())]

WITH_A_FORMULA = {"effects": "constant", "spikes": (), "family": "poisson"}
"""The defaults of a model that is given its formula, and so chooses nothing."""

_USUAL_ITERATIONS = 200
_LAST_RESORT_PENALTY = 4.0  # each term then has a standard deviation of 0.5 on the log scale


class _Attempt(NamedTuple):
    """A formula to try, with what it says of itself. ``penalties`` are those that it fixes."""

    terms: list[str]
    notes: list[str]
    warning: str | None = None
    penalties: dict[str, float] | None = None
    banded: Sequence[str] = ()


@register("gam")
class Gam(PoissonRegression):
    """Poisson GAM with a log-exposure offset and smooths of age and seniority.

    With no formula, the model finds its spikes and its dispersion, enlarges a basis that fails its check, lets the
    effect of each covariate vary, and simplifies itself on thin data. The notes of the fit say what it chose.

    Args:
        covariates: Added to the formula, unless it already names them. ``a:b`` and ``a*b`` are interactions.
        formula: By default, smooths of age and of seniority on warped axes, with their interaction.
        effects: "varying" lets each covariate depart from the common surface along seniority and age, shrunk towards
            no departure. "constant" gives it one ratio a level, and is the default with a formula.
        shrink: Factors whose ratios are shrunk towards their average even if no level is thin, so that a new level
            can take that average.
        breaks: Where Spells are cut; by default whole months, finer over the first four.
        spikes: Whole seniorities whose unit is fitted apart, or "auto" to find them. None by default with a formula.
        reference: A table whose log rates join the offset. With ``formula="1"``, the fit is one ratio to it.
        family: "poisson", the default with a formula; "quasipoisson" or "negbin", which estimate the dispersion; or
            "auto", which is quasi-Poisson where the exits are overdispersed or are amounts.
        method: The criterion that chooses the penalties.
        penalties: Fixed smoothing parameters: one for all, one for each, or some of them by name.
        select: Whether each smooth can shrink to nothing, its straight part included.
        unconditional: Whether intervals and AIC allow for the uncertainty of the smoothing parameters.
        max_iterations: Of the search for the penalties.
        engine: "pygam" has that library maximise the likelihood at each step of the search.
    """

    effects: Literal["varying", "constant"] = "varying"
    shrink: Several[str] = ()
    spikes: Literal["auto"] | Several[NonNegativeInt] = "auto"
    family: Literal["auto", "poisson", "quasipoisson", "negbin"] = "auto"
    method: Method = "REML"
    penalties: NonNegativeFloat | dict[str, NonNegativeFloat] | tuple[NonNegativeFloat, ...] | None = None
    select: bool = False
    unconditional: bool = False
    max_iterations: PositiveInt = _USUAL_ITERATIONS
    engine: Literal["gamtables", "pygam"] = "gamtables"

    def __init__(self, /, **options: Any) -> None:
        super().__init__(**(WITH_A_FORMULA | options if options.get("formula") else options))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.family == "quasipoisson" and self.method == "AIC":
            raise ValueError('A quasi-Poisson model has no AIC to minimise. Use method="REML" or "GCV".')
        if self.method != "REML" and (self.family == "negbin" or self.unconditional):
            raise ValueError('family="negbin" and unconditional=True rest on the restricted likelihood. Drop method=.')
        if self.family == "negbin" and self.engine == "pygam":
            raise ValueError('pygam has no negative binomial law. Drop engine=, or use family="quasipoisson".')
        return self

    def estimate(self, data: Spells | Cells) -> GamFit:
        ground = self._ground(data, self._cut(data, self.declared_spikes()), self.declared_spikes())
        chooses = not self.formula or self.spikes == "auto" or self.family == "auto" or self.effects == "varying"
        counted = isinstance(data, Spells) and data.weight is None
        weight = choices.weight_of_an_exit(ground) if chooses and not counted else 1.0
        notes: list[str] = []
        if self.spikes == "auto":
            ground = self._with_spikes_found(data, ground, weight, notes)
        families = self._families(ground.cells, weight)
        main, attempt = self._first_that_converges(ground, families, weight)
        notes += attempt.notes + self._note_of_family(main, families) + _notes_of_bunching(ground)
        fit = self._finish(data, ground, main, notes)
        if attempt.warning:
            fit.warnings.append(attempt.warning)
        return fit

    def _ground(self, data: Spells | Cells, cells: Cells, spikes: Sequence[int]) -> Ground:
        """A model with a formula takes exits over exposure as they are."""
        exits = None if self.formula else exit_times(data)
        by_day = exits is not None and self.breaks in (None, "fine") and recorded_by_day(exits, cells.breaks)
        return Ground(cells, spikes, self._reference(), exits, by_day, data if isinstance(data, Spells) else None)

    def _with_spikes_found(self, data: Spells | Cells, ground: Ground, weight: float, notes: list[str]) -> Ground:
        cells, found = ground.given, choices.spikes_of(ground, weight)
        if not found:
            return ground
        starts = [round(spike.start) for spike in found]
        if not holds(cells.breaks, grid.with_spikes(cells.breaks, starts)):
            if isinstance(data, Cells) and not data.grids:
                return ground  # these cells cannot be cut at the bounds of the spikes, of which a warning tells
            cells = self._cut(data, starts)
        notes += [
            f"There is a spike at {cells.axes.at(spike.start, cells.unit)}, with {spike.observed:,.0f} exits where "
            f"its neighbours suggest {spike.expected:,.0f}. It is fitted apart."
            for spike in found
        ]
        return self._ground(data, cells, starts)

    def _families(self, cells: Cells, weight: float) -> list[Family]:
        """The family to fit, and the one to turn to if the exits prove overdispersed."""
        if self.family != "auto":
            return [self.family]
        if self.method == "AIC":
            return ["poisson"]
        if weight != 1 or (cells.weighted and cells.axes.of_lives):
            return ["quasipoisson"]
        return ["poisson", "quasipoisson"]

    def _note_of_family(self, main: Fitted, families: Sequence[Family]) -> list[str]:
        if self.family != "auto" or main.family == "poisson":
            return []
        if len(families) == 1:
            return ["The exits do not vary as counts do, and may be amounts, so the family is quasi-Poisson."]
        return [
            f"The exits vary {main.dispersion:.2f} times as much as Poisson counts, so the family is quasi-Poisson."
        ]

    def _first_that_converges(self, ground: Ground, families: list[Family], weight: float) -> tuple[Fitted, _Attempt]:
        settings = {
            "method": self.method,
            "select": self.select,
            "unconditional": self.unconditional,
            "max_iterations": self.max_iterations,
            "solver": by_pygam if self.engine == "pygam" else None,
        }
        failures = []
        for attempt in self._attempts(ground, families, weight):
            formula, penalties = " + ".join(attempt.terms) or "1", attempt.penalties or self.penalties
            try:
                return ground.fit_surface(
                    formula, families, settings | {"penalties": penalties}, attempt.banded
                ), attempt
            except ConvergenceError as failure:
                failures.append(failure)
        raise failures[0]

    def _attempts(self, ground: Ground, families: list[Family], weight: float) -> Iterator[_Attempt]:
        """The model asked for; then, if its formula and its search were left to it, ever simpler ones."""
        cells = ground.cells.where(ground.smooth)
        names, interactions = self._covariate_terms(cells)
        segments = Segments(names, cells, weight, [name for name in self.shrink if holds_codes(name, cells)])
        if unknown := [name for name in self.shrink if name not in names or name not in segments.factors]:
            raise OptionError(
                f"shrink= takes factors among the covariates that the formula lacks, unlike {listing(unknown)}."
            )
        surface, notes = [self.formula or "1"], list[str]()
        if not self.formula:
            smooths, notes = choices.smooths_of(ground, families)
            surface = list(map(str, smooths))

        varying, shrunk = self.effects == "varying", list(self.shrink)
        if varying or not self.formula:
            shrunk += segments.to_shrink(only_if_needed=not varying)
        main_effects = segments.main_effects(shrunk) if shrunk else self._constant_terms(names, cells)
        departing = self._departing(segments)
        departures, banded = (departing.departures(), departing.to_band()) if varying else ([], [])
        said = notes + segments.notes + departing.notes
        yield _Attempt(surface + main_effects + interactions + departures, said, banded=banded)
        if self.formula or self.penalties is not None or self.max_iterations != _USUAL_ITERATIONS:
            return

        simplified = "The data are too thin for the default model, which did not converge. It was simplified: "
        if segments.factors or departures:
            yield _Attempt(
                surface + segments.main_effects(segments.factors),
                notes,
                simplified + "each level has one ratio, shrunk towards the average.",
            )
        terms = shrunk_curves(cells) + segments.main_effects(names)
        warning = simplified + "each variable has one effect, shrunk towards none, and there is no interaction."
        yield _Attempt(terms, [], warning)
        labels = [spec.label for spec in parse(" + ".join(terms) or "1")]
        yield _Attempt(terms, [], warning, dict.fromkeys(labels, _LAST_RESORT_PENALTY))

    def _departing(self, added: Segments) -> Segments:
        """The covariates that may depart: those ``added`` to the formula, and those that it gives no departure."""
        cells = added.cells
        specs = read(self.formula or "1", cells)
        done = {name for spec in specs if spec.kind == "departure" for name in spec.names}
        held = [name for name in self.covariates if name in cells.covariates and name not in done]
        names = list(dict.fromkeys([*added.names, *held]))
        return Segments(names, cells, added.scale, [*added.factors, *variables(specs)[0]])


def _notes_of_bunching(ground: Ground) -> list[str]:
    return [
        f"The exits of {ground.cells.unit} {spike} are bunched within it. Its rate is set to remove the "
        f"{-np.expm1(-bunching.hazard):.0%} of the claims that do leave, where exits over exposure would remove "
        f"{-np.expm1(-bunching.plain_hazard):.0%}."
        for spike, bunching in ground.timing.bunched.items()
    ]
