"""What a study of incidence says of its premiums on the first page."""

import pandas as pd

from gamtables.messages import Message
from gamtables.report.content import KeyPoint
from gamtables.study.presenting.outputs import Outputs


def show_premium_range(out: Outputs, premiums: "pd.Series[float]", age: int) -> None:
    """Of the ``premiums`` of every segment, deductible and age, those at one ``age``."""
    at_age = premiums[premiums.index.get_level_values("age") == age].dropna()
    if at_age.empty:
        return
    lead = Message(
        "point.premium",
        "{low:.3g} months of benefit at age {age}.",
        "{low:.3g} to {high:.3g} months of benefit at age {age}, by segment and deductible.",
        count=len(at_age),
        low=at_age.min(),
        high=at_age.max(),
        age=age,
    )
    meaning = Message("point.pure_premium", "That is the pure premium of a year of cover, with no loading.")
    out.highlight(KeyPoint("premium", lead, (meaning,)))
    out.find("reserves", lead, meaning)
