"""Look for a calendar trend in the exits of a study of claims."""

from gamtables.analysis.trend import calendar_trend
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.trends import show_trend

_FEWEST_DAYS = 365


def run_trend(name: str, fit: Fit, data: Spells | Cells, out: Outputs) -> None:
    """For claims that have dates over a year or more. A finding is a warning, and so reaches the conclusion."""
    if not isinstance(data, Spells) or data.onset is None or data.axes.of_lives:
        return
    first, last = (data.onset + data.clock.days(data.onset, time) for time in (data.entry, data.exit))
    if last.max() - first.min() < _FEWEST_DAYS:
        return
    out.step(Message("step.trend", "Measuring the calendar trend"))
    with reported("validate", name):
        show_trend(out, name, calendar_trend(fit, data))
