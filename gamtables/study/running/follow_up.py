"""Set a saved table against new data."""

from typing import Any

from gamtables.analysis.compare import compare
from gamtables.analysis.validation import ValidationOptions, monitor
from gamtables.errors import held_warnings, located
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.reference import AsPublished
from gamtables.study.indicators import indicators, judged
from gamtables.study.presenting.follow_ups import show_follow_up
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.follow_up import FollowUp
from gamtables.study.reading.names import MONITORED
from gamtables.study.results import SubStudyResult


def run_follow_up(follow_up: FollowUp, data: Spells | Cells, out: Outputs) -> SubStudyResult:
    """The table stands in the result as the only model, named "monitored"."""
    out.step(Message("step.follow_up", "Following the table up"))
    section, table = follow_up.options, follow_up.table
    options = arguments(section, ValidationOptions)
    in_total: dict[str, Any] = options | {"by": ()}
    with located("[follow_up]"):
        validation = monitor(table, data, **options)
        causes = {cause: monitor(fit, data, **in_total) for cause, fit in follow_up.causes.items()}
        with held_warnings():  # the validation has given those that bear on these data
            fit = table if isinstance(table, Fit) else AsPublished(reference=table).estimate(data)
            comparison = compare({MONITORED: fit}, data)
    found = judged(indicators(validation, causes), follow_up.exits_fitted, section.level, section.tolerance)
    show_follow_up(out, found, validation, section)
    validations = {MONITORED: validation} | {f"{MONITORED}.by_{cause}": each for cause, each in causes.items()}
    return SubStudyResult(data, {MONITORED: fit}, comparison, MONITORED, {MONITORED: []}, validations, None)
