"""Which model a study retains, and why."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.analysis.held_out import YARDSTICK
from gamtables.errors import DataError, warn
from gamtables.messages import Message

# In order of preference. The plain deviance of claims is ruled by their first days, which carry no reserve.
_SCORES = {
    "cv_reserve_deviance": Message("choice.cv_reserve_deviance", "reserve-weighted cross-validated deviance"),
    "cv_deviance": Message("choice.cv_deviance", "cross-validated deviance"),
    "test_deviance": Message("choice.test_deviance", "deviance on the later period"),
    "aic": Message("choice.aic", "AIC"),
}
# Of a model's gap to the best. The other scores have none.
_STANDARD_ERRORS = {"cv_reserve_deviance": "cv_reserve_delta_se", "cv_deviance": "cv_delta_se"}
# Burnham and Anderson's bound, under which two models have about the same support.
_CLOSE = 4.0
_CHOSEN = Message("choice.chosen", "The author of the study chose it.")
_BY_DEFAULT = Message("choice.by_default", "This model is retained by default, as the first model of the study.")


class Choice(NamedTuple):
    name: str
    reasons: tuple[Message, ...]
    why: tuple[Message, ...]
    """The same reasons for a manager, with no score."""


class _Gap(NamedTuple):
    """Between the score of a ``model`` and the best score."""

    model: str
    size: float
    is_negligible: bool
    has_standard_error: bool


def retain(
    comparison: Comparison,
    available: Collection[str],
    wanted: str | None,
    reserved: str | None = None,
    by_default: bool = False,
) -> Choice:
    """The model that the study names, or values its reserves with; or else the one with tables that predicts best.

    ``by_default`` says that the reserves rest on ``reserved`` only because the study names no model for them.
    """
    imposed = wanted or reserved
    if imposed is not None and imposed not in available:
        raise DataError(
            "choice.model_failed",
            "The model {name!r} failed, so nothing can rest on it. Correct it, or choose another.",
            name=imposed,
        )
    why_imposed = _why_imposed(wanted, reserved, by_default)
    scores = comparison.scores.loc[_candidates(comparison, available, imposed)]
    column = _deciding_score(scores)
    if column is None:
        alone = Message("choice.not_compared", "The study could not compare this model with any other.")
        if len(comparison.scores) == 1:
            alone, why_imposed = Message("choice.only_model", "It is the only model that the study fits."), []
        return Choice(imposed or str(scores.index[0]), (*why_imposed, alone), (*why_imposed, alone))

    ranked = scores[column].fillna(np.inf).sort_values(kind="stable")
    best = str(ranked.index[0])
    name = imposed or best
    gap = _gap(scores, ranked, column, str(ranked.index[1]) if name == best else name)
    reasons = [*why_imposed, _ranking(name, best, imposed is not None, _SCORES[column], len(ranked))]
    reasons += _about_gap(gap, of_runner_up=name == best)
    if name != best and not gap.is_negligible:
        warn("fit.better_model", "The study retains {name}, but {best} scores better.", name=name, best=best)
    standing = _standing(best, gap, column, len(ranked))
    is_chosen = bool(wanted or (reserved and not by_default))
    return Choice(name, tuple(reasons), (_CHOSEN, *standing) if is_chosen else (*why_imposed, *standing))


def _standing(best: str, gap: _Gap, column: str, models: int) -> tuple[Message, ...]:
    if column == "aic":
        first = Message(
            "choice.best_balance", "Of the {models} models compared, {best} best balances fit and simplicity."
        )
    else:
        first = Message(
            "choice.best_prediction",
            "Of the {models} models compared, {best} best predicts the exits of data that it was not fitted to.",
        )
    sentences = [first.given(models=models, best=best)]
    if gap.is_negligible:
        sentences.append(Message("choice.lead_negligible", "Its lead over {model} is too small to tell them apart."))
    elif gap.has_standard_error and np.isfinite(gap.size):
        sentences.append(Message("choice.lead_significant", "Its lead over {model} is significant."))
    return tuple(sentence.given(model=gap.model) for sentence in sentences)


def _candidates(comparison: Comparison, available: Collection[str], imposed: str | None) -> list[str]:
    # Boosting is a yardstick: its table is a staircase with no interval, and only a study that names it retains it.
    yardsticks = [name for name, fit in comparison.fits.items() if fit.model.name == YARDSTICK and name != imposed]
    return [name for name in available if name not in yardsticks] or list(available)


def _deciding_score(scores: pd.DataFrame) -> str | None:
    """The column that ranks the models, if there are several and one does."""
    usable = [column for column in _SCORES if column in scores and np.isfinite(scores[column]).any()]
    if len(scores) == 1 or not usable:
        return None
    if usable[:2] == ["cv_reserve_deviance", "cv_deviance"]:
        # The weighted score is the noisier, so it overrules the plain one only by a significant gap.
        weighted = scores["cv_reserve_deviance"]
        plain_best = str(scores["cv_deviance"].idxmin())
        if 0 < weighted[plain_best] - weighted.min() <= _negligible_gap(scores, "cv_reserve_deviance", plain_best):
            return "cv_deviance"
    return usable[0]


def _gap(scores: pd.DataFrame, ranked: "pd.Series[float]", column: str, model: str) -> _Gap:
    size = ranked[model] - ranked.iloc[0]
    is_negligible = bool(np.isfinite(size) and size <= _negligible_gap(scores, column, model))
    return _Gap(model, size, is_negligible, column in _STANDARD_ERRORS)


def _negligible_gap(scores: pd.DataFrame, column: str, model: str) -> float:
    """The largest gap of a model to the best that does not tell them apart."""
    error = scores[_STANDARD_ERRORS[column]][model] if column in _STANDARD_ERRORS else 0
    return max(_CLOSE, 2 * float(error))


def _why_imposed(wanted: str | None, reserved: str | None, by_default: bool) -> list[Message]:
    if wanted:
        return [Message("choice.named", "This model is retained because the author of the study chose it.")]
    if reserved and by_default:
        return [_BY_DEFAULT]
    if reserved:
        return [
            Message(
                "choice.reserved", "This model is retained because the author of the study chose it for the reserves."
            )
        ]
    return []


def _ranking(name: str, best: str, is_imposed: bool, score: Message, models: int) -> Message:
    if name != best:
        return Message(
            "choice.not_best",
            "Of the {models} models compared, {best} has the lowest {score}.",
            models=models,
            best=best,
            score=score,
        )
    if is_imposed:
        return Message(
            "choice.also_best",
            "This model also has the lowest {score} of the {models} models compared.",
            models=models,
            score=score,
        )
    return Message(
        "choice.best",
        "This model is retained because it has the lowest {score} of the {models} models compared.",
        models=models,
        score=score,
    )


def _about_gap(gap: _Gap, of_runner_up: bool) -> list[Message]:
    if not np.isfinite(gap.size):
        return [Message("choice.not_finite", "The score of {model} is not finite.", model=gap.model)]
    if of_runner_up:
        size = Message("choice.runner_up_gap", "The score of the next model, {model}, is {gap:,.1f} points worse.")
    else:
        size = Message("choice.retained_gap", "The score of the model retained, {model}, is {gap:,.1f} points worse.")
    sentences = [size.given(model=gap.model, gap=gap.size)]
    if gap.is_negligible:
        sentences.append(Message("choice.negligible", "This difference is too small to tell the two models apart."))
    elif gap.has_standard_error:
        sentences.append(Message("choice.significant", "This difference is significant."))
    return sentences
