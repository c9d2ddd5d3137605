"""The key points of a study and its weightiest warnings, cut down to the room that there is: a page, or a screen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from gamtables.messages import Message, joined
from gamtables.report.content import KeyPoint, ReportContent, ReportWarning, Topic

TOPICS: dict[Topic, Message] = {
    "follow_up": Message("topic.follow_up", "Follow-up"),
    "reserve": Message("topic.reserve", "Reserve"),
    "premium": Message("topic.premium", "Premium"),
    "table": Message("topic.table", "Table retained"),
    "fit": Message("topic.fit", "Fit to the data"),
    "segment": Message("topic.segment", "Worst segment"),
    "backtest": Message("topic.backtest", "Back-test"),
}
# A failed validation and a failed back-test are warnings too, and each has its key point.
_SAID_BY_KEY_POINTS = ("margin.", "validation.", "reserve.backtest_failed", "fit.follow_up_alert")
_MOST_WARNINGS = 5
_MOST_MERGED = 4
_FULL, _WITHOUT_DETAILS, _LEADS_ONLY = range(3)


@dataclass(frozen=True)
class Overview:
    points: dict[Topic, list[KeyPoint]]
    parts_left_out: dict[Topic, int]
    warnings: list[ReportWarning]
    warnings_left_out: int

    def other_parts(self, topic: Topic) -> str:
        """Says so if some parts of the study are not shown under a topic."""
        if not self.parts_left_out[topic]:
            return ""
        return Message(
            "topic.other_parts",
            "The report gives {count} more part.",
            "The report gives {count} more parts.",
            count=self.parts_left_out[topic],
        )


def overview(content: ReportContent, fits: Callable[[Overview], bool]) -> Overview:
    """The fullest overview that ``fits``, or else the shortest."""
    candidates = list(_ever_shorter(content))
    return next(filter(fits, candidates), candidates[-1])


def _ever_shorter(content: ReportContent) -> Iterator[Overview]:
    every_part = len(content.key_points)
    for length, fewest_warnings in ((_FULL, 3), (_WITHOUT_DETAILS, 2), (_LEADS_ONLY, 2)):
        for warnings in range(_MOST_WARNINGS, fewest_warnings - 1, -1):
            yield _overview(content, length, every_part, warnings)
    for parts, warnings in ((4, 2), (3, 2), (2, 2), (2, 1), (1, 1), (1, 0)):
        yield _overview(content, _LEADS_ONLY, parts, warnings)


def _overview(content: ReportContent, length: int, most_parts: int, most_warnings: int) -> Overview:
    points, left_out = {}, {}
    for topic in TOPICS:
        of_topic = _merged([_shortened(point, length) for point in content.key_points if point.topic == topic])
        if len(of_topic) > most_parts:
            of_topic.sort(key=lambda point: not point.is_adverse)
        if of_topic:
            points[topic], left_out[topic] = of_topic[:most_parts], max(len(of_topic) - most_parts, 0)

    warnings = [
        warning for warning in content.main_warnings() if not warning.message.code.startswith(_SAID_BY_KEY_POINTS)
    ]
    first_of_code: dict[str, ReportWarning] = {}
    for warning in warnings:
        first_of_code.setdefault(warning.message.code, warning)
    # One warning that arises in every part must not crowd out the others.
    repeats = [warning for warning in warnings if warning not in first_of_code.values()]
    shown = [*first_of_code.values(), *repeats][:most_warnings]
    return Overview(points, left_out, shown, len(warnings) - len(shown))


def _shortened(point: KeyPoint, length: int) -> KeyPoint:
    """The reserve is never given without its interval and its scope."""
    if length == _FULL or point.topic == "reserve":
        return point
    if length == _WITHOUT_DETAILS:
        return replace(point, details=())
    return replace(point, text=(), details=())


def _merged(points: list[KeyPoint]) -> list[KeyPoint]:
    """A few parts that all have the same finding share one line."""
    if not 1 < len(points) <= _MOST_MERGED or len({replace(point, part="") for point in points}) > 1:
        return points
    return [replace(points[0], part=joined([point.part for point in points], "; "))]
