"""Keeps working the programs that import these functions from here. New code uses ``gamtables.calendar``."""

from gamtables.calendar import add_months, completed_years

__all__ = ["add_months", "completed_years"]
