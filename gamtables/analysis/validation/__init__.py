"""Whether a fit or a table fits some data."""

from gamtables.analysis.validation.options import ValidationOptions
from gamtables.analysis.validation.result import Validation
from gamtables.analysis.validation.run import monitor, validate

__all__ = ["Validation", "ValidationOptions", "monitor", "validate"]
