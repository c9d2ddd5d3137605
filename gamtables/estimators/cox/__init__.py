"""Cox's proportional hazards."""

from gamtables.estimators.cox.model import Cox

__all__ = ["Cox"]
