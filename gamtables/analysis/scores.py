"""How well expected exits match the actual ones, on given cells."""

import math

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.estimators.scoring import at_risk, deviances, poisson_loglik
from gamtables.experience.cells import Cells


def fit_scores(cells: Cells, expected: FloatArray, edf: float, dispersion: float) -> dict[str, float]:
    """The scores of a model on the data that it is charged ``edf`` for. AIC and BIC allow for the ``dispersion``."""
    loglik = poisson_loglik(cells.events, expected)
    count = len(cells)
    misfit = -2 * loglik / dispersion
    scores = {"loglik": loglik, "edf": edf, "aic": 2 * edf + misfit, "bic": edf * math.log(count) + misfit}
    scores |= prediction_scores(cells, expected)
    at_constant_rate = cells.exposure * cells.events.sum() / cells.exposure.sum()
    null_deviance = float(deviances(cells.events, at_constant_rate).sum())
    scores["adj_r2"] = math.nan
    if null_deviance > 0 and count > edf:
        scores["adj_r2"] = 1 - scores["deviance"] / null_deviance * (count - 1) / (count - edf)
    return scores


def prediction_scores(cells: Cells, expected: FloatArray) -> dict[str, float]:
    """The scores that need no degrees of freedom.

    ``impossible`` counts the cells with an exit where none is expected; one makes the deviance infinite.
    ``brier`` is the mean squared gap between a claim's exit from a cell (1 or 0) and its probability. It lies
    between 0 and 1 whatever the model, and the true probabilities make it least.
    """
    events = cells.events
    claims = at_risk(events, cells.exposure, cells.width)
    # The probability under which those claims would give the expected exits, at the model's rate.
    hazard = expected / cells.exposure * cells.width
    q = np.minimum(hazard / (1 + hazard / 2), 1)
    return {
        "deviance": float(deviances(events, expected).sum()),
        "actual_to_expected": float(events.sum() / expected.sum()) if expected.any() else math.inf,
        "impossible": int(np.count_nonzero((events > 0) & (expected == 0))),
        "brier": float((events @ (1 - q) ** 2 + (claims - events) @ q**2) / claims.sum()),
    }
