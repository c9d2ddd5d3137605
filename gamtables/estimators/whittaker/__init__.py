"""Whittaker-Henderson smoothing of a table of rates."""

from gamtables.estimators.whittaker.model import Whittaker

__all__ = ["Whittaker"]
