"""Additive hazards: Aalen's model, and Lin and Ying's."""

from gamtables.estimators.aalen.model import Aalen

__all__ = ["Aalen"]
