"""How much more the exits vary than counts do, when weights are amounts or lives have several rows."""

import numpy as np

from gamtables.estimators.influences import Clustered
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells


def dispersion_of_records(data: Spells | Cells) -> float:
    """The robust variance of the total of exits over its variance as a count; 1 for independent claims, and for cells.

    The residuals are from one Nelson-Aalen curve for all, so that the figure favours no model. The rows of a life are
    never taken to offset each other.
    """
    if not isinstance(data, Spells) or not data.event.any():
        return 1.0
    clustered = Clustered.of(data)
    if clustered is None:
        return 1.0
    weights = data.weights
    sets = RiskSets.of(data.entry, data.exit, data.event, np.zeros(len(data), dtype=np.intp), 1)
    residuals = data.event - sets.while_at_risk(sets.exits(weights) / sets.at_risk(weights))
    as_counts = float(weights @ residuals**2)
    if not as_counts:
        return 1.0
    by_row = float(clustered.weights**2 @ residuals**2)
    by_life = float(clustered.covariance(residuals[:, None])[0, 0])
    return max(by_life, by_row) / as_counts
