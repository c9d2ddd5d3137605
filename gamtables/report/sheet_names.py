"""The sheets that have a set place in the workbook."""

from gamtables.messages import Message

READ_ME = Message("workbook.read_me", "Read me")
LEDGER = Message("workbook.ledger", "Ledger")
EXITS = Message("workbook.exits", "Exits")
EXPOSURE = Message("workbook.exposure", "Exposure")
CRUDE_RATES = Message("workbook.crude_rates", "Crude rates")
FITTED_RATES = Message("workbook.fitted_rates", "Fitted rates")
SURVIVORS = Message("workbook.survivors", "Survivors")
PROBABILITIES = Message("workbook.probabilities", "Probabilities")
LOWER_BOUNDS = Message("workbook.lower_bounds", "Lower bounds")
UPPER_BOUNDS = Message("workbook.upper_bounds", "Upper bounds")
COMPARISON = Message("workbook.comparison", "Comparison")
VALIDATION = Message("workbook.validation", "Validation")
TABLE_CELLS = Message("workbook.table_cells", "Table cells")
EXPERIENCE_CELLS = Message("workbook.experience_cells", "Experience cells")

_FIRST = (
    *(LEDGER, EXITS, EXPOSURE, CRUDE_RATES, FITTED_RATES),
    *(SURVIVORS, PROBABILITIES, LOWER_BOUNDS, UPPER_BOUNDS, COMPARISON, VALIDATION),
)
_LAST = (TABLE_CELLS, EXPERIENCE_CELLS)
_ONE_FOR_EACH_TABLE = (SURVIVORS, PROBABILITIES)


def place(name: Message) -> int:
    """Any other sheet comes after the first ones, and before the long ones."""
    first = [sheet.code for sheet in _FIRST]
    if name.code in first:
        return first.index(name.code)
    if name.code in [sheet.code for sheet in _LAST]:
        return len(first) + 1
    return len(first)


def has_one_table(name: Message) -> bool:
    """Whether each table has a sheet to itself, so that ``read_table`` can read it back."""
    return name.code in [sheet.code for sheet in _ONE_FOR_EACH_TABLE]
