"""Continuance tables."""
