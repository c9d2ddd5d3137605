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
from gamtables.models.kaplan_meier import KaplanMeier

__all__ = [
    "KaplanMeier",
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
