"""One state of a study's claims, once its models are fitted."""

from dataclasses import dataclass
from typing import Any

from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.plan import Plan
from gamtables.study.results import SubStudyResult


@dataclass(frozen=True)
class FittedState:
    plan: Plan
    result: SubStudyResult
    latest: Any
    """The claims that reach the end of the window."""
    out: Outputs
