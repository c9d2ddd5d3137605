"""Does an exit rate move so much over the calendar that a table of the whole period misstates today's?"""

from gamtables.messages import Message, joined

_P_VALUE = 0.001
_LARGE_RATIO = 1.25  # between the two ends of the period, either way
_FEWEST_YEARS = 2  # over less, a season cannot be told from a trend

_IF_FALLING = Message(
    "trend.if_falling",
    "The latest exits may not yet have been recorded when the file was extracted: if so, end the window earlier.",
)
_IF_REAL = Message(
    "trend.if_real",
    "The model does not follow this trend, so its tables give the mean of the period. If the trend is real, fit these "
    "exits by a GAM whose formula has year, and state the year of its tables; or shorten the window.",
)


def calendar_trend(
    exits: Message, ratio: float, bounds: tuple[float, float], p_value: float, years: float, dates: tuple[str, str]
) -> Message | None:
    """A trend that is both large and significant.

    Args:
        exits: Which exits, as in "exit by recovery".
        ratio: Their rate over that of a year before.
        bounds: The confidence interval of that ratio.
        p_value: Of the test that it is 1.
        years: The length of the period.
        dates: The names of its first and its last month.
    """
    overall = ratio**years
    if years < _FEWEST_YEARS or not p_value < _P_VALUE or 1 / _LARGE_RATIO < overall < _LARGE_RATIO:
        return None
    return Message(
        "fit.calendar_trend",
        "The rate of {exits} changes by {yearly:+.0%} a year (interval: {lower:+.0%} to {upper:+.0%}), which makes "
        "{overall:+.0%} from {first} to {last}. {remedy}",
        exits=exits,
        yearly=ratio - 1,
        lower=bounds[0] - 1,
        upper=bounds[1] - 1,
        overall=overall - 1,
        first=dates[0],
        last=dates[1],
        remedy=joined([_IF_FALLING, _IF_REAL] if ratio < 1 else [_IF_REAL]),
    )
