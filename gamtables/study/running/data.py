"""Read the data of a study, and those of its later period."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import TypeVar

from gamtables.claims.record_options import RecordOptions
from gamtables.io.sources import DataSource

Data = TypeVar("Data")


def read_periods(
    read: Callable[..., Data], source: DataSource, options: RecordOptions, test_from: date | None
) -> tuple[Data, Data | None]:
    """The data to fit, and those to test on if there are any."""
    given = dict(options)
    if test_from is None:
        return read(source, **given), None
    first, last = given.pop("window") or (None, None)
    earlier = read(source, window=(first, test_from - timedelta(1)), **given)
    return earlier, read(source, window=(test_from, last), **given)
