"""Cox's proportional hazards."""

from gamtables.models.cox.model import Cox

__all__ = ["Cox"]
