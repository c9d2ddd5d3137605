"""Fit a study's model to each cause of exit, and validate each fit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.analysis.validation import Validation, ValidationOptions, validate
from gamtables.arrays import BoolArray
from gamtables.estimators.causes import CauseFits, fit_causes
from gamtables.estimators.fit import Fit
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.parallel import side_by_side
from gamtables.study.presenting.causes import show_causes
from gamtables.study.presenting.outputs import reported
from gamtables.study.reading.analysis_options import ValidateSection, arguments
from gamtables.study.reading.reserve_options import ReserveOptions
from gamtables.study.running.fitted_state import FittedState
from gamtables.study.segments import suffix_for
from gamtables.units import TOLERANCE


def run_causes(model: str, state: FittedState, options: ReserveOptions) -> CauseFits:
    """Each fit and its validation go to files named ``MODEL.by_CAUSE``."""
    out = state.out
    out.step(Message("step.causes", "Fitting {model} to each cause of exit", model=model))
    spells = with_late_passages(state, options.passage, options.late_passages)
    causes = _fitted(model, state, spells, options)
    checks = arguments(state.plan.analyses.validate or ValidateSection(), ValidationOptions)
    tasks = [
        partial(_validated, fit, spells, cause, checks | {"pays_on_exit": cause in (options.passage, options.death)})
        for cause, fit in causes.fits.items()
    ]
    validations: dict[str, Validation] = {}
    names: dict[str, str] = {}
    suffixes: list[str] = []
    with side_by_side(tasks) as batch:
        for (cause, fit), pending in zip(causes.fits.items(), batch, strict=True):
            suffixes.append(suffix_for({"cause": cause}, suffixes))
            name = names[cause] = f"{model}.by{suffixes[-1]}"
            if fit.can_be_saved:
                fit.save(out.path(f"{name}.gamtables", "fits"))
            with reported("validate", name):
                validations[cause] = state.result.validations[name] = pending.result()
    show_causes(out, model, validations, names)
    return causes


def _validated(fit: Fit, spells: Spells, cause: str, checks: dict[str, Any]) -> Validation:
    return validate(fit, spells.censoring(other for other in spells.causes() if other != cause), **checks)


def _fitted(model: str, state: FittedState, spells: Spells, options: ReserveOptions) -> CauseFits:
    named = {role: cause for role in ("passage", "death") if (cause := getattr(options, role)) in spells.causes()}
    return fit_causes(state.result.fits[model].model, spells, **named)


def late_passages(spells: Spells, cause: str, months: float) -> BoolArray:
    """The claims that are censored at the horizon, and whose passage is recorded at most so many months later."""
    records = spells.records
    if spells.unit != "month" or records.cause is None or records.late_exit is None:
        return np.zeros(len(spells), dtype=bool)
    is_passage = np.isin(np.asarray(records.late_cause), np.flatnonzero(records.cause.categories == cause))
    return is_passage & (records.late_exit <= spells.end + months + TOLERANCE)


def with_late_passages(state: FittedState, cause: str, months: float) -> Spells:
    """Those passages become exits at the horizon."""
    spells = state.result.data
    assert isinstance(spells, Spells), "a study in batches has no fit by cause"
    late = late_passages(spells, cause, months)
    if spells.cause is None or not late.any():
        return spells
    codes = np.where(late, np.asarray(spells.records.late_cause), spells.cause.codes)
    causes = pd.Categorical.from_codes(codes, spells.cause.categories)
    return spells._with(replace(spells.records, event=spells.event | late, cause=causes))
