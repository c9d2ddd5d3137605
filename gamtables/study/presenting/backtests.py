"""What a study shows of its back-test."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from gamtables.analysis.backtest import Backtest
from gamtables.analysis.backtest.totals import MONTHS_PAID
from gamtables.analysis.backtest.verdict import FEWEST_CLAIMS, Verdict, date_name, measure_name, segment_name
from gamtables.analysis.wording import keeping_messages
from gamtables.messages import Message, joined
from gamtables.report import plots
from gamtables.report.content import KeyPoint
from gamtables.report.money import Money
from gamtables.report.vocabulary import BACKTEST
from gamtables.study.presenting.amounts import in_currency, too_few
from gamtables.study.presenting.outputs import Outputs

_MOST_PLOTS = 5
_FIGURES = ["expected", "lower", "upper", "actual"]
_AMOUNTS = ["opening_reserve", "interest", "payments", "closing_reserve", "surplus", "lower", "upper"]
_METHOD = Message("exhibit.backtest_method", "How to read the back-test")
_EXPECTED = Message("exhibit.backtest", "Expected and actual")
_FAILED = Message("exhibit.backtest_failures", "Figures that fail the back-test")
_SURPLUS = Message("exhibit.surplus", "Surplus")
_READING = Message(
    "exhibit.backtest_reading",
    "The model was fitted again on what was known at the date. Each actual figure should lie between its bounds "
    "{level:.0%} of the time, so among many figures a few lie outside by chance. The verdict allows for their number, "
    "and leaves out the segments of under {fewest} claims. The workbook has the exits of each segment.",
)
_SURPLUS_READING = Message(
    "exhibit.surplus_reading",
    "The surplus is the opening reserve, plus interest, less the payments and the closing reserve. Both reserves are "
    "of the monthly benefit alone, on the basis of the date. The bounds are those in which the surplus was expected.",
)


def show_no_backtest(out: Outputs, reason: Message) -> None:
    out.find("backtest", Message("exhibit.no_backtest", "The study could not run a back-test."), reason)


def show_backtest(out: Outputs, result: Backtest, retained: str, remarks: Sequence[Message]) -> None:
    """The files have every figure. The conclusion and the page are on the model ``retained``, and sum the others up."""
    out.write("backtest", result.details())
    out.write("backtest_surplus", result.surplus())
    has_amounts = bool((result.lines["weighting"] == "amount").any())
    surplus = [_surplus_sentence(result, retained, Money(out.content.currency))] if has_amounts else []
    out.conclude(BACKTEST, result.conclusion(retained), *surplus, subject=retained)
    verdict = Verdict(result.lines[result.lines["model"] == retained], result.options)
    out.find("backtest", verdict.result(), verdict.total(), *verdict.worst_segment(), *surplus)
    out.highlight(_key_point(verdict))

    for name in result.fits:
        lines = result.lines[result.lines["model"] == name]
        accounts = result.accounts[result.accounts["model"] == name]
        if name != retained:
            out.say(BACKTEST, result.conclusion(name), subject=name)
            out.show("backtest", BACKTEST, result.conclusion(name), subject=name)
        for date in lines["date"].unique():
            subject = joined([name, date_name(date.date())], ", ")
            of_date = lines[lines["date"] == date]
            _show_figures(out, of_date, subject, by_segment=name == retained)
            if has_amounts:
                _show_surplus(out, accounts[accounts["date"] == date], subject, on_page=name == retained)

    reading = _READING.given(level=result.options.level, fewest=FEWEST_CLAIMS)
    out.show("backtest", _METHOD, reading, *result.notes, *remarks)
    measures = list(dict.fromkeys(result.lines["measure"]))[:_MOST_PLOTS]
    out.draw("backtest", [partial(plots.backtest, result, measure) for measure in measures], "backtest")


def _key_point(verdict: Verdict) -> KeyPoint:
    if verdict.lines["failed"].any():
        lead = Message("point.backtest_fails", "It fails.")
        return KeyPoint("backtest", lead, (verdict.clearest_gap(),), (verdict.total(),), is_adverse=True)
    if not verdict.can_judge:
        return KeyPoint("backtest", verdict.result())
    return KeyPoint(
        "backtest",
        Message("point.backtest_passes", "No large and significant gap."),
        (verdict.total(),),
        tuple(verdict.worst_segment()),
    )


def _show_figures(out: Outputs, lines: pd.DataFrame, subject: str, by_segment: bool) -> None:
    """Of one model at one date. The amount of some exits may be that of one person, and so stays in the files."""
    is_paid = lines["measure"] == MONTHS_PAID
    payments, notes = _without_small_segments(lines[is_paid & (lines["weighting"] == "amount")])
    in_number = lines[lines["weighting"] == "number"]
    in_order = [rows for _, rows in in_number.groupby("measure", sort=False)]
    lines = pd.concat([rows for rows in (in_order[0], payments, *in_order[1:]) if len(rows)])
    frame = _figures(lines)
    is_shown = lines["variable"] == ""
    if by_segment:
        is_shown |= lines["measure"] == MONTHS_PAID
    rounded = frame.drop(columns="verdict").round(dict.fromkeys(["claims", *_FIGURES], 0))
    if lines["failed"].any():
        out.show("backtest", _FAILED, frame=rounded[lines["failed"].to_numpy()], subject=subject)
    shown = rounded[is_shown.to_numpy()]
    out.show("backtest", _EXPECTED, *(notes if by_segment else []), frame=shown, subject=subject)
    out.sheet(BACKTEST, _EXPECTED, frame, subject=subject)


def _show_surplus(out: Outputs, accounts: pd.DataFrame, subject: str, on_page: bool) -> None:
    accounts, _ = _without_small_segments(accounts)
    frame = accounts[_AMOUNTS].set_axis(pd.Index(_segments(accounts), dtype=object, name="segment"))
    if on_page:
        currency = in_currency(out.content.currency)
        out.show("backtest", _SURPLUS, joined([_SURPLUS_READING, *currency]), frame=frame, subject=subject, digits=0)
    out.sheet(BACKTEST, _SURPLUS, frame, subject=subject)


def _without_small_segments(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
    """From a row for each segment."""
    notes: list[Message] = []
    shown = rows
    for _, split in rows.groupby("variable")["claims"]:
        hidden, of_split = too_few(pd.concat([split, pd.Series([split.sum()])]))
        shown = shown.drop(hidden)
        notes += of_split
    return shown, notes[:1]


def _figures(lines: pd.DataFrame) -> pd.DataFrame:
    gap = lines["actual"] / lines["expected"].where(lines["expected"] > 0) - 1
    verdicts = [Message("exhibit.backtest_fails", "fails") if failed else "" for failed in lines["failed"]]
    frame = lines[["claims", *_FIGURES]].assign(gap=gap, verdict=pd.Series(verdicts, lines.index, dtype=object))
    measures = list(map(measure_name, lines["measure"], lines["weighting"]))
    segments = _segments(lines)
    index = pd.MultiIndex.from_arrays([measures, segments], names=["measure", "segment"])
    return frame.set_axis(keeping_messages(index, [*measures, *segments]))


def _segments(rows: pd.DataFrame) -> list[Message]:
    return list(map(segment_name, rows["variable"], rows["level"]))


def _surplus_sentence(result: Backtest, model: str, money: Money) -> Message:
    accounts = result.accounts
    total = accounts[(accounts["model"] == model) & (accounts["variable"] == "")].iloc[-1]
    if total["surplus"] < 0:
        sentence = Message(
            "exhibit.shortfall_sentence",
            "The opening reserve for the benefit of those claims, {reserve}, falls short by {amount}.",
        )
    else:
        sentence = Message(
            "exhibit.surplus_sentence",
            "The opening reserve for the benefit of those claims, {reserve}, leaves a surplus of {amount}.",
        )
    return sentence.given(reserve=money.amount(total["opening_reserve"]), amount=money.amount(abs(total["surplus"])))
