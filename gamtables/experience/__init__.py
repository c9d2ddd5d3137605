"""Observed experience: individual spells, and exits and exposure by cell."""
