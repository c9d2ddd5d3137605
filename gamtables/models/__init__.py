"""The models. Importing a model registers it."""

from gamtables.models import (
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
