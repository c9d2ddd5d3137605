"""Turnbull's estimator, for exits known only to lie in intervals."""

from gamtables.models.turnbull.model import Turnbull

__all__ = ["Turnbull"]
