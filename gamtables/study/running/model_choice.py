"""Which model a study retains, and why."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.analysis.held_out import YARDSTICK
from gamtables.errors import DataError, warn

# In order of preference. The plain deviance of claims is ruled by their first days, which carry no reserve.
_SCORES = {
    "cv_reserve_deviance": "reserve-weighted cross-validated deviance",
    "cv_deviance": "cross-validated deviance",
    "test_deviance": "deviance on the later period",
    "aic": "AIC",
}
_ERRORS = {"cv_reserve_deviance": "cv_reserve_delta_se", "cv_deviance": "cv_delta_se"}
# Burnham and Anderson's bound, under which two models have about the same support.
_CLOSE = 4.0


class Choice(NamedTuple):
    name: str
    reasons: tuple[str, ...]


def retain(
    comparison: Comparison, available: Collection[str], wanted: str | None, reserved: str | None = None
) -> Choice:
    """The model that the study names, or values its reserves with; or else the one with tables that predicts best."""
    reasons = (
        ["The study file chooses it."] if wanted else ["It is the first that the reserves rest on."] * bool(reserved)
    )
    wanted = wanted or reserved
    if wanted is not None and wanted not in available:
        raise DataError(f"The model {wanted!r} failed, so nothing can rest on it. Correct it, or choose another.")
    # Boosting is a yardstick: its table is a staircase with no interval, and only a study that names it retains it.
    yardsticks = [name for name, fit in comparison.fits.items() if fit.model.name == YARDSTICK and name != wanted]
    scores = comparison.scores.loc[[name for name in available if name not in yardsticks] or list(available)]
    usable = [own for own in _SCORES if own in scores and np.isfinite(scores[own]).any()]
    if len(scores) == 1 or not usable:
        return Choice(wanted or str(scores.index[0]), ("It could not be compared with any other model.",))
    column = usable[0]
    if column == "cv_reserve_deviance" and "cv_deviance" in usable:
        # The weighted score is the noisier, so it overrules the plain one only by more than chance gives.
        plain_best = str(scores["cv_deviance"].idxmin())
        if 0 < scores[column][plain_best] - scores[column].min() <= _chance(scores, column, plain_best):
            column = "cv_deviance"
    values, words = scores[column].fillna(np.inf).sort_values(kind="stable"), _SCORES[column]
    best = str(values.index[0])
    name = wanted or best
    other = str(values.index[1]) if name == best else best
    worse = other if name == best else name
    gap = values[worse] - values[best]
    close = bool(np.isfinite(gap) and gap <= _chance(scores, column, worse))
    if name == best:
        reasons.append(f"It has the lowest {words} of the {len(values)} models.")
    if not np.isfinite(gap):
        reasons.append(f"The {words} of {worse} is not finite.")
    else:
        reasons.append(f"The {words} of {worse} is {gap:,.1f} above that of {best}.")
        if close or column in _ERRORS:  # the other scores have no standard error
            reasons.append("The data hardly tell the two apart." if close else "That gap is more than chance gives.")
    if name != best and not close:
        warn(f"The study retains {name}, but {best} scores better.")
    return Choice(name, tuple(reasons))


def _chance(scores: pd.DataFrame, column: str, name: str) -> float:
    """The largest gap of a model to the best that tells nothing."""
    error = scores[_ERRORS[column]][name] if column in _ERRORS else 0
    return max(_CLOSE, 2 * float(error))
