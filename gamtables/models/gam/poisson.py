"""What the GAM and the GLM share: their options, and the steps from data to a fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gamtables.axes import ATTAINED_AGE, ONSET_YEAR, YEAR
from gamtables.errors import ConvergenceError, DataError, FormulaError
from gamtables.estimators import grid
from gamtables.estimators.dating import Dating
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Model
from gamtables.estimators.interactions import crossed
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.steps import Steps, warnings_of_steps
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.dated import cells_lack, dated_among
from gamtables.experience.grids import Breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam import checks, formulas
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.models.gam.ground import Ground, MainFit
from gamtables.models.gam.hazard import Hazard
from gamtables.models.gam.piles import Pile, Piles
from gamtables.models.gam.spikes import undeclared_spikes
from gamtables.models.gam.timing import Timing
from gamtables.options import Several
from gamtables.smoothing.formula import parse
from gamtables.smoothing.specs import TermSpec, quote
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table
from gamtables.units import TOLERANCE

_NO_TREND = Message(
    "fit.no_trend_to_extend",
    "extend_trend=True has no effect, since the model has no term in the calendar time of claims. Add s(year) to "
    "its formula, or drop the option.",
)


class PoissonRegressionKeywords(ModelKeywords, total=False):
    """The options that the GAM and the GLM share, as a caller may give them."""

    formula: str | None
    breaks: Literal["whole", "fine"] | Iterable[float] | None
    reference: Table | LifeTable | None
    extend_trend: bool


class PoissonRegression(Model):
    """A Poisson regression of the exits of each cell on a formula, with a log-exposure offset."""

    takes_interactions = True
    takes_dates = True

    covariates: Several[str] = ()
    """Factors or numbers to add to the formula, unless it already names them. ``a:b`` and ``a*b`` are interactions."""
    formula: str | None = None
    breaks: Breaks | None = None
    """Where Spells are cut: a list of bounds, "whole" for whole units, or "fine". The default is "fine": whole months,
    cut finer over the first four. Cells are used as they are."""
    reference: Table | LifeTable | None = None
    """A table whose log rates join the offset. With ``formula="1"``, the fit is one ratio to that table."""
    extend_trend: bool = False
    """For claims whose formula names the calendar ``year``: whether its trend is carried on beyond the dates observed.
    By default, its effect is held level there."""

    def __init__(self, /, **options: Any) -> None:
        # Parsed here, where its error keeps its own type.
        if isinstance(options.get("formula"), str):
            parse(options["formula"])
        super().__init__(**options)

    def _written(self) -> tuple[TermSpec, ...]:
        return parse(self.formula or "1")

    def columns(self) -> list[str]:
        names = [*(name for spec in self._written() for name in spec.names), *self.covariates]
        return [name for name in dict.fromkeys(names) if name not in ("age", "seniority")]

    def pools(self, name: str) -> bool:
        return any(spec.kind == "random" and name in spec.names for spec in self._written())

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> GamFit:
        surfaces = [FittedSurface.restore(stored) for stored in state["parts"]]
        timing = Timing.restore(state["timing"], domain.steps)
        piles = Piles([Pile.restore(stored) for stored in state.get("piles", [])], domain.dating.ageing)
        hazard = Hazard(surfaces, state["breaks"], self._reference(), domain.axes, timing, domain.dating, piles)
        fit: GamFit = GamFit(self, domain, hazard, state["dispersion"], state["df"])
        fit.deviance = state.get("deviance", fit.deviance)
        return fit

    def _reference(self) -> Reference | None:
        return None if self.reference is None else Reference(self.reference)

    def _steps(self, data: Spells | Cells, cells: Cells) -> Steps | None:
        """A model with a formula takes exits over exposure as they are."""
        return None if self.formula else Steps.of(data, cells)

    def _cut(self, data: Spells | Cells, spikes: Sequence[int]) -> Cells:
        breaks = self.breaks
        if isinstance(breaks, tuple) and self.reference is not None:
            # A wider cell would blur the reference's own shape.
            breaks = tuple(merged(np.array(breaks), regular_breaks(breaks[0], breaks[-1])))
        names = self.columns_among([*data.covariates, *(dated.name for dated in data.axes.dated)])
        lacking = dated_among(names, data.axes, data.covariates) if isinstance(data, Cells) else []
        if undated := [name for name in lacking if name != ATTAINED_AGE]:
            raise DataError(cells_lack(undated[0]))
        cells = grid.cut(data, [name for name in names if name not in lacking], breaks, spikes, fine=True)
        return cells.with_attained_age() if lacking else cells

    def _covariate_terms(self, cells: Cells) -> tuple[list[str], list[str]]:
        """What ``covariates`` adds to the formula: the single columns that it lacks, and the interactions."""
        in_formula = {variable.name for spec in self._written() for variable in spec.variables} | {"age", "seniority"}
        terms = crossed(self.covariates, cells.covariates)
        singles = [term[0] for term in terms if len(term) == 1 and term[0] not in in_formula]
        interactions = [":".join(formulas.written(name, cells) for name in term) for term in terms if len(term) > 1]
        return singles, interactions

    def _constant_terms(self, names: Sequence[str], cells: Cells) -> list[str]:
        """One ratio a level, or one slope, for each covariate. One that a smooth is split by needs its ratios."""
        specs = formulas.read(self.formula or "1", cells)
        splitting = {spec.by for spec in specs if spec.by in spec.factors}
        return [f"factor({quote(name)})" if name in splitting else formulas.written(name, cells) for name in names]

    def _finish(
        self, data: Spells | Cells, ground: Ground, main: MainFit, notes: Sequence[Message] = (), may_grow: bool = False
    ) -> GamFit:
        """Fit the spikes beside the main surface, and say what the user should know of both.

        With ``may_grow``, the basis of a spike follows the number of its exits.
        """
        cells = ground.cells
        specs = formulas.read(main.fitted.formula, cells)
        notes = list(notes)
        spikes = [_spike(ground, spike, specs, main, notes, may_grow) for spike in ground.spikes]
        breaks = grid.with_spikes(cells.breaks, list(ground.spikes))
        domain = _domain(data, ground, specs, self.extend_trend)
        hazard = Hazard([main.fitted, *spikes], breaks, ground.reference, cells.axes, ground.timing, domain.dating)
        df = main.fitted.residual_df if main.family == "quasipoisson" else None
        fit = GamFit(self, domain, hazard, main.dispersion, df)

        smooth = cells.where(ground.smooth)
        fit.warnings += _warnings(data, ground, smooth, main, specs)
        if self.formula:
            fit.warnings += warnings_of_steps(data, cells)
        fit.notes += notes
        fit.notes += main.regression.notes
        fit.warnings += ground.sampling.warnings()
        fit.notes += ground.sampling.notes()
        fit.notes += checks.of_written_terms(self.formula or "1", cells)
        fit.notes += checks.wide_first_cell(smooth)
        fit.notes += _notes_of_data(data, ground)
        if YEAR in domain.dating.variables:
            fit.notes.append(domain.dating.rule_beyond())
        elif self.extend_trend:
            fit.warnings.append(_NO_TREND)
        return fit


def _warnings(
    data: Spells | Cells, ground: Ground, smooth: Cells, main: MainFit, specs: Sequence[TermSpec]
) -> list[Message]:
    """``smooth`` are the cells of the main surface."""
    warnings = [*ground.warnings, *checks.confounded(main.regression), *checks.without_main_effect(specs)]
    sampling = ground.sampling
    if main.family == "poisson":
        warnings += checks.overdispersion(main.dispersion / sampling.weight, main.score)
        if sampling.is_plain:
            warnings += checks.underdispersion(main.dispersion, smooth.events)
    factors, _ = formulas.variables(specs)
    if smooth.axes.time not in factors:  # a factor fits any spike by itself
        warnings += undeclared_spikes(smooth, ground.offset[ground.smooth], main.dispersion, sampling)
    steps = ground.timing.steps
    is_single_step = steps is not None and steps.length > 1 - TOLERANCE  # its exits are then allowed for
    if isinstance(data, Spells) and smooth.axes.starts_at_onset and not is_single_step:
        for spike in ground.spikes.keys() - ground.timing.bunched.keys():
            warnings += checks.piled_up(data, spike)
    return warnings


def _notes_of_data(data: Spells | Cells, ground: Ground) -> list[Message]:
    notes = [ground.timing.steps.note(ground.cells)] if ground.timing.steps else []
    ages = data.coordinates.get("age") if isinstance(data, Spells) else None
    if ages is not None and ages.dtype.kind == "f":
        notes.append(
            Message(
                "gam.completed_ages",
                "Ages were taken in completed years, which is also what age means in a prediction.",
            )
        )
    if unexposed := len(ground.given) - len(ground.cells):
        notes.append(
            Message(
                "gam.unexposed_cells",
                "{count:,} cell has no exposure, and no weight in the fit.",
                "{count:,} cells have no exposure, and no weight in the fit.",
                count=unexposed,
            )
        )
    return notes


def _spike(
    ground: Ground, spike: int, specs: Sequence[TermSpec], main: MainFit, notes: list[Message], may_grow: bool
) -> FittedSurface:
    """One rate for the whole spike, where its few exits cannot carry the terms of the main surface."""
    terms = formulas.spike_terms(specs, ground.cells.where(ground.spikes[spike]), main.fitted.scale, may_grow)
    try:
        return ground.fit_spike(spike, " + ".join(terms) or "1", main)
    except ConvergenceError:
        notes.append(
            Message(
                "gam.single_rate_spike",
                "The exits {during} are too few for a curve of their own, so that spike has a single rate.",
                during=ground.cells.axes.during(spike, ground.cells.unit),
            )
        )
        return ground.fit_spike(spike, "1", main)


def _domain(data: Spells | Cells, ground: Ground, specs: Sequence[TermSpec], extends_trend: bool) -> FitDomain:
    cells, reference = ground.given, ground.reference
    factors, numbers = formulas.variables(specs)

    def covariates(names: Sequence[str]) -> list[str]:
        return [name for name in names if name in cells.covariates and name not in cells.dated]

    dated = [name for name in cells.dated if name in factors + numbers]
    if set(dated) - {ATTAINED_AGE} and ONSET_YEAR in factors + numbers:
        raise FormulaError(
            "gam.onset_year_taken",
            "The model takes {name!r} from the dates of the claims, so its predictions read 'onset_year' as the date "
            "of onset. Give the covariate 'onset_year' another name.",
            name=next(name for name in dated if name != ATTAINED_AGE),
        )
    uses_row = cells.axes.row in factors + numbers or ATTAINED_AGE in dated
    uses_row = uses_row or (reference is not None and reference.uses_row)
    domain = FitDomain.of(
        cells,
        covariates(factors),
        covariates(numbers),
        optional=covariates(formulas.random_factors(specs)),
        shrunk=covariates(formulas.shrunk_factors(specs)),
        separate=set(covariates([spec.by for spec in specs if spec.by and spec.by in spec.factors])),
        source=data,
        coordinates=None if uses_row else (),
    )
    return replace(domain, steps=ground.timing.steps, dating=Dating.of(dated, cells, data, extends_trend))
