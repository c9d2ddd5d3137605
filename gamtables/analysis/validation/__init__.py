"""Whether a fit or a table fits some data."""

from gamtables.analysis.validation.result import Validation
from gamtables.analysis.validation.run import ValidationOptions, monitor, validate

__all__ = ["Validation", "ValidationOptions", "monitor", "validate"]
