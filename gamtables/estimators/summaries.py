"""The summary of a fit, as text in the current language."""

import textwrap
from collections.abc import Iterable, Mapping

import pandas as pd

from gamtables.display import Text, frame_text
from gamtables.estimators.domain import FitDomain
from gamtables.messages import Message, joined, translate
from gamtables.units import duration

WIDTH = 104


def summary(
    heading: str,
    domain: FitDomain,
    sections: Mapping[str, str | pd.DataFrame],
    warnings: Iterable[str],
    notes: Iterable[str],
) -> Text:
    """The heading and the data; then each section, the warnings and the notes, unless they are empty."""
    blocks = [f"{translate(heading)}\n{translate(_data(domain))}"]
    closing: dict[str, str] = {
        Message("summary.warnings", "Warnings"): _bullets(warnings),
        Message("summary.notes", "Notes"): _bullets(notes),
    }
    for title, body in {**sections, **closing}.items():
        if not len(body):
            continue
        if isinstance(body, str):
            text = _wrapped(body) if isinstance(body, Message) else body
        else:
            text = frame_text(body, float_format=_number, na_rep="", index_names=False, max_rows=40)
        blocks.append(f"{translate(title)}\n{textwrap.indent(text, '  ')}")
    return Text("\n\n".join(blocks))


def _data(domain: FitDomain) -> Message:
    spans = [domain.axes.time_span(domain.start, domain.horizon, domain.unit)]
    if domain.row_range:
        spans.insert(0, domain.axes.row_span(*domain.row_range))
    totals = Message(
        "summary.data",
        "{exits:,.0f} exits and {exposure} of exposure in {count:,.0f} cell; {spans}",
        "{exits:,.0f} exits and {exposure} of exposure in {count:,.0f} cells; {spans}",
        exits=domain.totals["events"],
        exposure=duration(domain.totals["exposure"], domain.unit, ",.2f"),
        count=domain.totals["cells"],
        spans=joined(spans, ", "),
    )
    if not domain.totals.get("weighted"):
        return totals
    return Message("summary.weighted", "{totals}; each row is multiplied by its 'weight'", totals=totals)


def _wrapped(message: Message) -> str:
    """A message is wrapped only here, since its lines are of another length in each language."""
    return "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="    ") for line in message.text().splitlines())


def _bullets(messages: Iterable[str]) -> str:
    bullets = (textwrap.fill(translate(text), WIDTH, initial_indent="- ", subsequent_indent="  ") for text in messages)
    return "\n".join(bullets)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
