"""Record in the conclusion which warnings the user has accepted, and why."""

from gamtables.report.page_warnings import ACCEPTED, acceptances
from gamtables.study.presenting.outputs import Outputs


def show_accepted(out: Outputs) -> None:
    if lines := acceptances(out.content):
        out.conclude(ACCEPTED, *lines)
