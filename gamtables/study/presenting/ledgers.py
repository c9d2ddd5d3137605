"""What a study shows of the rows that it read."""

import functools
from functools import partial
from typing import Any

import pandas as pd

from gamtables.experience.ledger import Ledger
from gamtables.experience.losses import OTHER_STATE
from gamtables.messages import Message, joined
from gamtables.plausibility.shares import is_large
from gamtables.report import plots, sheet_names, vocabulary
from gamtables.study.presenting.outputs import Outputs

_OUTSIDE_WINDOW = ("before_window", "after_window", "outside_window")


def show_data(out: Outputs, data: Any, later: Any, title: Message) -> None:
    """The ledger of the data to fit, and that of the ``later`` period. Rows that are used in either are not lost."""
    show_ledger(out, data.ledger, data.heading(), "ledger", title)
    lost = data.ledger.rows_set_aside
    if later is not None:
        later_title = Message("exhibit.later_ledger", "Ledger of the later period")
        show_ledger(out, later.ledger, later.heading(), "ledger_later", later_title)
        lost = len(_set_aside(data.ledger).intersection(_set_aside(later.ledger)))
    # The extract of a follow-up may well hold the earlier years too.
    foreseen = (OTHER_STATE, *_OUTSIDE_WINDOW) if out.content.is_follow_up else (OTHER_STATE,)
    not_wanted = sum(total.rows for rule, total in data.ledger.totals.items() if rule in foreseen)
    lost, rows = max(lost - not_wanted, 0), data.ledger.rows_read - not_wanted
    share = lost / rows
    if is_large(lost, rows):
        out.report_warning(
            Message("data.study_set_aside", "{share:.0%} of the rows are set aside. The ledger says why.", share=share)
        )


def show_ledger(out: Outputs, ledger: Ledger, heading: str, name: str, title: Message) -> None:
    """The rules and their counts. The lines that they touched go to a file of their own, and nowhere else."""
    out.say(vocabulary.DATA, heading, ledger)
    out.write(name, ledger.to_frame())
    out.write_long(f"{name}_rows", ledger.details_by_batch(), "individual_records")
    out.write(f"{name}_comparison", ledger.compare())
    rules = ledger.to_frame().set_index("rule")
    finding = Message("exhibit.ledger_finding", "{rows}. They make {data}.", rows=ledger.heading(), data=heading)
    out.find("data", finding if name == "ledger" else joined([title, finding], ". "))
    described = rules.drop(columns="description").set_axis(pd.Index(rules["description"], dtype=object, name="rule"))
    out.show("data", title, frame=described)
    out.sheet(sheet_names.LEDGER, title, described)
    out.draw(name, [partial(plots.ledger_waterfall, ledger)], "data" if ledger.rows_kept < ledger.rows_read else None)


def _set_aside(ledger: Ledger) -> "pd.Index[Any]":
    rules = ledger.to_frame()
    setting_aside = rules.loc[rules["action"] == "set_aside", "rule"]
    no_rows = ledger.rows("kept")[:0]
    return functools.reduce(pd.Index.append, map(ledger.rows, setting_aside), no_rows)
