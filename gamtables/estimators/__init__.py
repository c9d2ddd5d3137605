"""The registry, ``Model`` and ``Fit``, and the models themselves. Importing a model registers it."""

from gamtables.estimators import (
    aalen,
    boosted,
    brass,
    cox,
    crude,
    gam,
    glm,
    kaplan_meier,
    parametric,
    reference,
    smr,
    turnbull,
    whittaker,
)

__all__ = [
    "aalen",
    "boosted",
    "brass",
    "cox",
    "crude",
    "gam",
    "glm",
    "kaplan_meier",
    "parametric",
    "reference",
    "smr",
    "turnbull",
    "whittaker",
]
