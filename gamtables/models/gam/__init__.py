"""The Poisson GAM with a log-exposure offset."""

from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.model import Gam

__all__ = ["Gam", "GamFit"]
