"""Whittaker-Henderson smoothing of a table of rates."""

from gamtables.models.whittaker.model import Whittaker

__all__ = ["Whittaker"]
