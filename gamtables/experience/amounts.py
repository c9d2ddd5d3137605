"""Counts of exits and totals of time, as headings and warnings write them."""

from gamtables.messages import Message
from gamtables.units import Unit, units_name


def counted_exits(exits: float) -> Message:
    """As in "1,204 exits". Weighted exits are rounded."""
    return Message("spells.exits", "{count:,.0f} exit", "{count:,.0f} exits", count=round(float(exits), 0))


def total_time(time: float, unit: Unit) -> Message:
    """As in "31.50 months"."""
    return Message("spells.time", "{time:,.2f} {units}", time=time, units=units_name(unit))
