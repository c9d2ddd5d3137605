"""A finding of ``inspect``, and the topics under which findings are listed."""

from typing import NamedTuple

from gamtables.messages import Message

FILE = Message("inspect.topic_file", "file")
ROWS = Message("inspect.topic_rows", "rows")
DUPLICATES = Message("inspect.topic_duplicates", "duplicates")
STATUSES = Message("inspect.topic_statuses", "statuses")
SPELLINGS = Message("inspect.topic_spellings", "spellings")
IMPOSSIBLE_DATES = Message("inspect.topic_impossible_dates", "impossible dates")
DATE_ORDER = Message("inspect.topic_date_order", "date order")
PLACEHOLDERS = Message("inspect.topic_placeholders", "placeholders")
HEAPED_DATES = Message("inspect.topic_heaped_dates", "heaped dates")
DEDUCTIBLES = Message("inspect.topic_deductibles", "deductibles")
SPIKES = Message("inspect.topic_spikes", "spikes")
INVALID_ROWS = Message("inspect.topic_invalid_rows", "invalid rows")
TRIAL = Message("inspect.topic_trial", "trial")
TO_SETTLE = Message("inspect.topic_to_settle", "to settle")


class Finding(NamedTuple):
    topic: Message
    rows: int
    text: Message
