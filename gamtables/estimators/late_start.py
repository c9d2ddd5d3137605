"""Warn that a table of claims starts late, or that its first days are extrapolated."""

import math

from gamtables.estimators.domain import FitDomain
from gamtables.messages import Message
from gamtables.units import days_in, duration


def late_start_warnings(domain: FitDomain) -> list[Message]:
    """What the user must know about where survival starts. A table of lives has no onset to start from."""
    if not domain.axes.starts_at_onset:
        return []
    warnings = []
    if domain.start > 0:
        warnings.append(
            Message(
                "extrapolation.late_start",
                "Too few claims are observed before {start}, so the table starts from 10,000 claims still open at "
                "{start} of seniority. table(start=0) extrapolates the earlier part, and flags it.",
                start=duration(domain.start, domain.unit),
            )
        )
    for name, starts in domain.starts.items():
        for level, start in zip(domain.levels[name], starts, strict=True):
            if start > domain.start:
                warnings.append(
                    Message(
                        "extrapolation.late_start_of_level",
                        "Too few claims with {name}={level!s} are observed before {start}, so their table starts from "
                        "10,000 claims still open at {start} of seniority. table(start=0) extrapolates the earlier "
                        "part, and flags it.",
                        name=name,
                        level=level,
                        start=duration(start, domain.unit),
                    )
                )
    first = float(domain.outline[:, 1].min())
    unobserved_days = (first - domain.start) * days_in(domain.unit)
    if unobserved_days > 1.5 and not domain.every_exit:
        warnings.append(
            Message(
                "extrapolation.first_days",
                "Too few claims are observed in the first {days:.0f} days of the table. Every count of survivors rests "
                "on an extrapolation over those days. The exit rates after {observed} of seniority do not.",
                days=unobserved_days,
                observed=duration(math.ceil(first), domain.unit),
            )
        )
    return warnings
