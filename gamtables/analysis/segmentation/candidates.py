"""What each candidate gains over the base model, taken alone."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gamtables.analysis.segmentation.trials import Form, Terms, Trial, Trials, kernel
from gamtables.analysis.wording import fold_step
from gamtables.arrays import distinct
from gamtables.errors import GamtablesError
from gamtables.estimators.folds import Fold, drawn_folds
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.parallel import side_by_side
from gamtables.progress import Progress

_MOST_SURFACES = 20
_WIDEST_RATIO = 20


@dataclass
class Candidate:
    """A covariate, with its gains and its p-values in each form that could be fitted."""

    name: str
    levels: float = math.nan
    """How many it has, if it is a factor."""
    not_tried: Message | None = None
    """Why no form could be fitted."""
    dispersion: float = math.nan
    aic_gain: dict[Form, float] = field(default_factory=dict)
    cv_gain: dict[Form, float] = field(default_factory=dict)
    p_value: dict[Form, float] = field(default_factory=dict)
    """Multiplied by the number of candidates."""

    def shape_differs(self, alpha: float) -> bool:
        """A surface must beat the factor in the test, and must not lose to it on held-out claims."""
        loses = self.cv_gain.get("surface", math.nan) <= self.cv_gain.get("factor", math.nan)
        return self.p_value.get("surface", 1) < alpha and not loses


def each_alone(trials: Trials, names: Sequence[str], progress: Progress) -> dict[str, Candidate]:
    """Try the candidates side by side. The ``trials`` keep the fits, wherever they were made."""
    trials.prepare([()])
    found = {}
    with side_by_side(partial(_with_fits, trials, name, len(names)) for name in names) as batch:
        for name, pending in zip(names, batch, strict=True):
            progress(Message("progress.trying", "Trying {name}", name=name))
            found[name], made = pending.result()
            trials.made |= made
    return found


def _with_fits(trials: Trials, name: str, candidate_count: int) -> tuple[Candidate, dict[Terms, Trial]]:
    candidate = _tried_alone(trials, name, candidate_count)
    return candidate, {terms: trial for terms, trial in trials.made.items() if name in dict(terms)}


def _tried_alone(trials: Trials, name: str, candidate_count: int) -> Candidate:
    """Fit the base with one covariate added, in each form."""
    covariate = trials.data.covariates[name]
    candidate = Candidate(name)
    if covariate.levels is None and not np.isfinite(covariate.values).all():
        candidate.not_tried = Message(
            "segmentation.blank_numbers",
            "Not tried: some of its numbers are blank. Fill them in, or group the numbers in bands.",
        )
        return candidate
    value_count = len(distinct(covariate.values)[0])
    if trials.is_factor(name):
        candidate.levels = value_count
    if value_count < 2:
        candidate.not_tried = Message("segmentation.single_value", "Not tried: it has a single value.")
        return candidate
    if isinstance(trials.data, Spells) and covariate.is_identifier():
        candidate.not_tried = Message("segmentation.identifier", "Not tried: it has a value for nearly every spell.")
        return candidate

    try:
        candidate.aic_gain["factor"] = trials[(name, "factor"),].aic_gain(trials[()])
    except GamtablesError as error:
        candidate.not_tried = Message("segmentation.fit_failed", "Not tried. {reason}", reason=error.message)
        return candidate
    if value_count <= _MOST_SURFACES or not trials.is_factor(name):
        with suppress(GamtablesError):
            candidate.aic_gain["surface"] = trials[(name, "surface"),].aic_gain(trials[()])

    richest: Form = "surface" if "surface" in candidate.aic_gain else "factor"
    candidate.dispersion = trials.dispersion(((name, richest),))
    p_value = trials[(name, "factor"),].p_value(trials[()], candidate.dispersion, trials.least_df(name))
    candidate.p_value["factor"] = min(candidate_count * p_value, 1)
    if richest == "surface":
        p_value = trials.shape_p_value(name, (), candidate.dispersion)
        candidate.p_value["surface"] = min(candidate_count * p_value, 1)
    return candidate


def cross_validate(trials: Trials, candidates: Sequence[Candidate], folds: int, seed: int, progress: Progress) -> None:
    """Set each ``cv_gain``. That of a form that cannot be fitted in some fold, for want of exits, is NaN."""
    tried = [candidate for candidate in candidates if candidate.aic_gain]
    tasks = [partial(_gains, trials, tried, fold) for fold in drawn_folds(trials.data, folds, seed)]
    with side_by_side(tasks) as batch:
        for number, pending in enumerate(batch, start=1):
            progress(fold_step(number, folds))
            for candidate, gains in zip(tried, pending.result(), strict=True):
                for form, gain in gains.items():
                    candidate.cv_gain[form] = candidate.cv_gain.get(form, 0) + gain


def _gains(trials: Trials, candidates: Sequence[Candidate], fold: Fold) -> list[dict[Form, float]]:
    """Of each candidate in one fold."""
    training, left_out = fold.split()
    base = kernel(*trials.held_out((), training, left_out))
    gains = []
    for candidate in candidates:
        kernels = _held_out_kernels(trials, candidate, training, left_out)
        gains.append({form: 2 * (kernels.get(form, math.nan) - base) for form in candidate.aic_gain})
    return gains


def _held_out_kernels(trials: Trials, candidate: Candidate, training: Spells, left_out: Spells) -> dict[Form, float]:
    """Of the forms that can be fitted to ``training``.

    The surface of a thin level can be extrapolated to any rate where the fold took its claims away, and one claim would
    then outweigh all the others. So its rates are held within a ratio of those of the factor.
    """
    kernels: dict[Form, float] = {}
    with suppress(GamtablesError):
        cells, of_factor = trials.held_out(((candidate.name, "factor"),), training, left_out)
        kernels["factor"] = kernel(cells, of_factor)
        if "surface" in candidate.aic_gain:
            _, of_surface = trials.held_out(((candidate.name, "surface"),), training, left_out)
            kernels["surface"] = kernel(cells, of_surface.clip(of_factor / _WIDEST_RATIO, of_factor * _WIDEST_RATIO))
    return kernels
