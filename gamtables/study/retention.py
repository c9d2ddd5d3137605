"""Which model a study retains, and why."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gamtables.analysis.comparison import Comparison
from gamtables.errors import DataError, warn

_SCORES = {"cv_deviance": "cross-validated deviance", "test_deviance": "deviance on the later period", "aic": "AIC"}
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
    scores = comparison.scores.loc[list(available)]
    usable = [own for own in _SCORES if own in scores and np.isfinite(scores[own]).any()]
    if len(scores) == 1 or not usable:
        return Choice(wanted or str(scores.index[0]), ("It could not be compared with any other model.",))
    column = usable[0]
    values, words = scores[column].fillna(np.inf).sort_values(kind="stable"), _SCORES[column]
    best = str(values.index[0])
    name = wanted or best
    other = str(values.index[1]) if name == best else best
    worse = other if name == best else name
    gap = values[worse] - values[best]
    error = scores["cv_delta_se"][worse] if column == "cv_deviance" else 0
    close = bool(np.isfinite(gap) and gap <= max(_CLOSE, 2 * error))
    if name == best:
        reasons.append(f"It has the lowest {words} of the {len(values)} models.")
    if not np.isfinite(gap):
        reasons.append(f"The {words} of {worse} is not finite.")
    else:
        reasons.append(f"The {words} of {worse} is {gap:,.1f} above that of {best}.")
        if close or column == "cv_deviance":  # the other scores have no standard error
            reasons.append("The data hardly tell the two apart." if close else "That gap is more than chance gives.")
    if name != best and not close:
        warn(f"The study retains {name}, but {best} scores better.")
    return Choice(name, tuple(reasons))
