"""What a study shows of the expected payments to its open claims."""

from functools import partial

from gamtables.messages import Message, joined
from gamtables.report import plots
from gamtables.reserving.cash_flows import by_year
from gamtables.reserving.valuation import Valuation
from gamtables.study.presenting.amounts import FEWEST_SHOWN, in_currency
from gamtables.study.presenting.outputs import Outputs

_SHEET = Message("sheet.cash_flows", "Cash flows")
_YEARS_SHOWN = 10


def show_cash_flows(out: Outputs, valuation: Valuation, basis: str) -> list[Message]:
    """Return the sentence for the conclusion, if anything is due."""
    flows = valuation.cash_flows()
    out.write("reserves_cash_flows", flows, "reserves")
    if not valuation.total:
        return []
    sentence = Message(
        "exhibit.cash_flows",
        "The expected payments add up to {amount} before discounting, and their duration is {duration:.1f} years.",
        amount=out.content.money.amount(flows["amount"].sum()),
        duration=valuation.duration,
    )
    if len(valuation.claims) < FEWEST_SHOWN:
        return [sentence]
    yearly = by_year(flows).rename_axis(columns=None)
    yearly = yearly.assign(total=yearly.sum(axis=1), present_value=by_year(flows, "present_value").sum(axis=1))
    title = Message("exhibit.yearly_payments", "Expected payments, by year from the valuation")
    out.sheet(_SHEET, title, yearly, subject=basis, digits=2)
    text = [sentence, *in_currency(out.content.currency)]
    if len(yearly) > _YEARS_SHOWN:
        text.append(Message("exhibit.all_years", "The workbook has all {years} years.", years=len(yearly)))
    out.show("reserves", title, joined(text), frame=yearly.head(_YEARS_SHOWN), subject=basis, digits=0)
    out.draw("reserves_cash_flows", [partial(plots.cash_flows, valuation)], "reserves")
    return [sentence]
