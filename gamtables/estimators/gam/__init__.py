"""The Poisson GAM with a log-exposure offset."""

from gamtables.estimators.gam.fit import GamFit
from gamtables.estimators.gam.model import Gam

__all__ = ["Gam", "GamFit"]
