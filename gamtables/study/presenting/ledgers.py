"""What a study shows of the rows that it read."""

import functools
from functools import partial
from typing import Any

import pandas as pd

from gamtables.experience.ledger import Ledger
from gamtables.experience.losses import OTHER_STATE
from gamtables.messages import Message
from gamtables.plausibility.shares import is_large
from gamtables.report import plots, sheet_names, vocabulary
from gamtables.study.presenting.outputs import Outputs


def show_data(out: Outputs, data: Any, later: Any, title: Message) -> None:
    """The ledger of the data to fit, and that of the ``later`` period. Rows that are used in either are not lost."""
    show_ledger(out, data.ledger, data.heading(), "ledger", title)
    lost = data.ledger.rows_set_aside
    if later is not None:
        later_title = Message("exhibit.later_ledger", "Ledger of the later period")
        show_ledger(out, later.ledger, later.heading(), "ledger_later", later_title)
        lost = len(_set_aside(data.ledger).intersection(_set_aside(later.ledger)))
    of_other_state = data.ledger.totals[OTHER_STATE].rows if OTHER_STATE in data.ledger.totals else 0
    lost, rows = max(lost - of_other_state, 0), data.ledger.rows_read - of_other_state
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
    out.show("data", title, heading, ledger.heading(), frame=rules)
    out.sheet(sheet_names.LEDGER, title, rules)
    out.draw(name, [partial(plots.ledger_waterfall, ledger)], "data" if ledger.rows_kept < ledger.rows_read else None)


def _set_aside(ledger: Ledger) -> "pd.Index[Any]":
    rules = ledger.to_frame()
    setting_aside = rules.loc[rules["action"] == "set_aside", "rule"]
    no_rows = ledger.rows("kept")[:0]
    return functools.reduce(pd.Index.append, map(ledger.rows, setting_aside), no_rows)
