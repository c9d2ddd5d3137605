"""``segment``: try each covariate, and recommend a model."""

import math
from collections.abc import Sequence
from typing import Unpack, cast

import pandas as pd

from gamtables.analysis.counting import by_number, checked_data, lost_amounts
from gamtables.analysis.segmentation.candidates import Candidate, cross_validate, each_alone
from gamtables.analysis.segmentation.choice import Choice
from gamtables.analysis.segmentation.levels import level_effects
from gamtables.analysis.segmentation.options import SegmentKeywords, SegmentOptions
from gamtables.analysis.segmentation.result import Segmentation
from gamtables.analysis.segmentation.trials import FORMS, Trials
from gamtables.analysis.wording import keeping_messages
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.spells import Spells
from gamtables.messages import Message, as_message, listing
from gamtables.models.gam import Gam, GamFit
from gamtables.options import OneOrMore
from gamtables.progress import Progress, followed
from gamtables.signatures import takes

_CLEAR_DISPERSION = 1.25


@takes(SegmentOptions)
def segment(
    data: Spells | Cells,
    candidates: OneOrMore[str] | None = None,
    model: Gam | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[SegmentKeywords],
) -> Segmentation:
    """Find the covariates that the data support, each as a constant factor or as a surface of its own.

    Args:
        data: Spells, Lives or Cells.
        candidates: The covariates to try. By default, every covariate that the model does not already have.
        model: The GAM to add them to, such as ``gt.model("gam", spikes=[35])``. By default, ``gt.model("gam")``.
        progress: A function that is called with a ``Message`` as each step starts. By default, long work shows a
            progress bar.

    Returns:
        What each candidate gains, the effect of each level, and the recommended ``model``, ready to fit.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(3000).spells()
        >>> base = gt.model("gam", formula="age + log(seniority)", breaks=[0, 1, 3, 12, 35, 36], spikes=[35])
        >>> gt.segment(spells, ["contract", "sex"], base, folds=None).selected
        ['contract']
    """
    checked_data(data, "segment")
    checked = SegmentOptions.of(options)
    base = model or Gam()
    if not isinstance(base, Gam) or base.penalties is not None:
        raise OptionError(
            "segmentation.not_a_gam",
            'segment adds the candidates to a GAM that chooses its own penalties, such as gt.model("gam").',
        )
    names = _names_to_try(data, candidates, base)
    counted = by_number(data, checked.weight_is)
    settled = cast(GamFit, base.fit_quietly(counted))
    for message in map(as_message, settled.warnings):
        if message.code == "fit.undeclared_spike":
            warn(message)

    trials = Trials(counted, settled, names)
    with followed(progress, len(names) + (checked.folds or 0) + 1) as step:
        found = each_alone(trials, names, step)
        every = list(found.values())
        if checked.folds and isinstance(trials.data, Spells):
            cross_validate(trials, every, checked.folds, checked.seed, step)
        step(Message("progress.choosing", "Choosing among the candidates"))
        choice = Choice(trials, every, checked)

    frame = _ranked(every, choice)
    levels = {name: level_effects(trials, found[name], checked) for name in frame.index if not found[name].not_tried}
    if not levels:
        raise DataError(
            "segmentation.none_tried",
            "No candidate could be tried. {name}: {verdict}",
            name=frame.index[0],
            verdict=frame["verdict"].iloc[0],
        )
    by_level = pd.concat(levels, names=["covariate", "level"])
    by_level.index = keeping_messages(by_level.index, (label for table in levels.values() for label in table.index))

    is_overdispersed = trials.dispersion(choice.terms) > _CLEAR_DISPERSION or lost_amounts(data, counted)
    if is_overdispersed and base.method != "AIC":
        recommended = trials.model(choice.terms, family="quasipoisson")
    else:
        recommended = trials.model(choice.terms)
    return Segmentation(frame, by_level, [name for name, _ in choice.terms], recommended, checked.alpha, data.unit)


def _names_to_try(data: Spells | Cells, candidates: OneOrMore[str] | None, base: Gam) -> list[str]:
    wanted = select(data.covariates if candidates is None else candidates, data.covariates)
    names = [name for name in wanted if name not in base.columns_among(data.covariates)]
    if not names:
        raise OptionError(
            "segmentation.no_candidate",
            "There is no candidate to try. The covariates of the data are: {covariates}.",
            covariates=listing(data.covariates),
        )
    return names


def _ranked(candidates: Sequence[Candidate], choice: Choice) -> pd.DataFrame:
    """A row for each candidate, the one that gains the most AIC first."""
    kept = dict(choice.terms)
    rows = [
        {
            "levels": candidate.levels,
            **{f"aic_gain_{form}": candidate.aic_gain.get(form, math.nan) for form in FORMS},
            **{f"cv_gain_{form}": candidate.cv_gain.get(form, math.nan) for form in FORMS},
            **{f"p_value_{form}": candidate.p_value.get(form, math.nan) for form in FORMS},
            "dispersion": candidate.dispersion,
            "p_value": choice.p_value(candidate),
            "selected": candidate.name in kept,
            "form": kept.get(candidate.name, ""),
        }
        for candidate in candidates
    ]
    frame = pd.DataFrame(rows, pd.Index([candidate.name for candidate in candidates], name="covariate"))
    frame["verdict"] = pd.Series([choice.verdict(candidate) for candidate in candidates], frame.index, dtype=object)
    best_gain = frame[["aic_gain_factor", "aic_gain_surface"]].max(axis=1)
    return frame.loc[best_gain.sort_values(ascending=False, kind="stable").index]
