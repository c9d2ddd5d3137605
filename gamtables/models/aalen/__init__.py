"""Additive hazards: Aalen's model, and Lin and Ying's."""

from gamtables.models.aalen.model import Aalen

__all__ = ["Aalen"]
