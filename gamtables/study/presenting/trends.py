"""What a study shows of the calendar trend of its exits."""

from functools import partial

from gamtables.analysis.trend import CalendarTrend
from gamtables.messages import Message
from gamtables.report import plots
from gamtables.study.presenting.outputs import Outputs

_TITLE = Message("exhibit.trend", "Calendar trend of the exits")
_READING = Message(
    "exhibit.trend_reading",
    "The yearly change of each exit rate, at equal seniority, age and covariates of the model, with its 95% interval. "
    "It is what the model leaves unexplained, and the tables do not carry it forward.",
)
_NO_TREND = Message("exhibit.no_trend", "No calendar trend is both large and significant.")


def show_trend(out: Outputs, name: str, trend: CalendarTrend) -> None:
    """``name`` is that of the model that the exits were set against."""
    out.write("calendar_trend", trend.changes)
    out.write("calendar_trend_periods", trend.to_frame())
    shown = trend.changes.rename(columns={"lower": "yearly_change_lower", "upper": "yearly_change_upper"})
    out.find("validation", *(trend.findings or [_NO_TREND]))
    out.show("validation", _TITLE, _READING, frame=shown, subject=name)
    out.draw("calendar_trend", [partial(plots.calendar_trend, trend)], "validation")
