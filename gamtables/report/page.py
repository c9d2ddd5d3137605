"""Write a dossier as one page of HTML, which needs no network and no script."""

import base64
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.io.files import replacing
from gamtables.io.paths import PathLike
from gamtables.report.content import Exhibit, ReportContent, Section
from gamtables.report.language import Translator
from gamtables.version import __version__

_SECTIONS: dict[Section, str] = {
    "data": "Data",
    "exposure": "Exposure",
    "comparison": "Comparison of models",
    "validation": "Validation",
    "segmentation": "Segmentation",
    "tables": "Tables",
    "reserves": "Reserves",
    "conventions": "Conventions",
}
_IMAGES_LAST = ("exposure", "validation")
_MOST_ROWS, _MOST_CAUTIONS = 80, 30


class _Cell(NamedTuple):
    text: str
    kind: str = ""
    interval: str = ""


class _Grid(NamedTuple):
    above: str
    headings: list[_Cell]
    labels: int
    """How many of the columns name the rows."""
    rows: list[list[_Cell]]
    left_out: int


def write_page(path: PathLike, dossier: ReportContent, say: Translator) -> None:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    (main, others), shown = dossier.sorted_cautions(), {key: list(dossier.sections.get(key, [])) for key in _SECTIONS}
    cautions = [f"{say(part)} \N{EM DASH} " * bool(part) + say(text) for part, text in main]
    for part, texts in others.items():
        shown["comparison"].append(Exhibit("Warnings about the other models", tuple(texts), part=part))
    page = template.render(
        dossier=dossier,
        say=say,
        version=__version__,
        cautions=cautions[:_MOST_CAUTIONS],
        more_cautions=len(cautions) - _MOST_CAUTIONS,
        sections={key: (title, _ordered(shown[key], key in _IMAGES_LAST)) for key, title in _SECTIONS.items()},
        grid=lambda exhibit: _grid(exhibit, say),
        encoded=lambda image: base64.b64encode(image).decode(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _ordered(exhibits: list[Exhibit], images_last: bool) -> dict[str, list[Exhibit]]:
    parts: dict[str, list[Exhibit]] = {}
    for own in sorted(exhibits, key=lambda own: (bool(own.part), images_last and own.image is not None)):
        parts.setdefault(own.part, []).append(own)
    return parts


def _grid(exhibit: Exhibit, say: Translator) -> _Grid:
    assert exhibit.frame is not None
    frame = exhibit.frame.head(_MOST_ROWS)
    index, heading = frame.index.to_frame(index=False), say.heading
    say = (
        Translator(say.language, {*map(str, index.iloc[:, 0]), *map(str, frame.to_numpy().ravel())})
        if exhibit.verbatim
        else say
    )
    columns = []
    for _, labels in index.items():
        repeated = labels.eq(labels.shift()) & (labels.name != index.columns[-1]) & (labels.name == index.columns[0])
        columns.append(
            [_Cell("" if same else _label(own, say), "text") for own, same in zip(labels, repeated, strict=True)]
        )
    columns += [_column(exhibit, frame, place, say) for place in range(frame.shape[1])]
    names = [*frame.index.names, *frame.columns]
    headings = [
        _Cell(heading(name), "text" if own and own[0].kind == "text" else "")
        for name, own in zip(names, columns, strict=True)
    ]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return _Grid(heading(frame.columns.name), headings, index.shape[1], rows, len(exhibit.frame) - len(frame))


def _label(value: object, say: Translator) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else say.number(f"{value:g}")
    return say(value) if isinstance(value, str) else "" if value is None or value is pd.NA else str(value)


def _column(exhibit: Exhibit, frame: pd.DataFrame, place: int, say: Translator) -> list[_Cell]:
    column = frame.iloc[:, place]
    if column.dtype.kind not in "iuf":
        return [_Cell(_label(value, say), "text") for value in column]
    values = column.to_numpy(np.float64)
    form = _form(str(column.name), values) if exhibit.digits is None else f",.{exhibit.digits}f"

    def written(value: float) -> str:
        if not math.isfinite(value):
            return "" if math.isnan(value) else "\N{INFINITY}"
        if column.name == "p_value" and value < 0.001:
            return "< " + say.number("0.001")
        text = format(round(value, 6), ",.0f" if form == ".4g" and abs(value) >= 1000 else form)
        return say.number(text.replace("-", "\N{MINUS SIGN}") if text.strip("-0.%") else text.lstrip("-"))

    flagged = np.zeros(len(values), bool) if exhibit.flagged is None else exhibit.flagged.iloc[:, place]
    pairs: Any = zip(*(own.iloc[:, place] for own in exhibit.bounds), strict=True) if exhibit.bounds else []
    intervals = [f"{written(low)}\N{EN DASH}{written(high)}" * (not math.isnan(low)) for low, high in pairs]
    return [
        _Cell(written(value), "flagged" * bool(flag), interval)
        for value, flag, interval in zip(values, flagged, intervals or [""] * len(values), strict=False)
    ]


def _form(name: str, values: Any) -> str:
    """One number of decimals for a column, except where its rows have nothing in common."""
    if name in ("statistic", "p_value") or name.endswith("impact"):
        return {"statistic": ".4g", "p_value": ".3f"}.get(name, "+.2%")
    if name == "reserve_effect" or name.startswith("margin"):
        return "+.1%"
    if name == "share_of_reserve":
        return ".1%"
    known = np.abs(values[np.isfinite(values) & (values != 0)])
    if (known % 1 == 0).all():
        return ",.0f"
    if "delta" in name or "gain" in name or name == "edf":
        return ",.1f"
    return f",.{min(max(3 - math.floor(math.log10(np.median(known))), 0), 6)}f"
