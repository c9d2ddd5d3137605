"""A first look at a file of claims or of lives: what it holds, what is odd in it, and how to read it."""

from gamtables.inspection.report import Inspection, inspect

__all__ = ["Inspection", "inspect"]
