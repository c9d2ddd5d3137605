"""Turn plots into images. Each panel is built once, and serves both its file and the report."""

import io
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from gamtables.report import style

Panel = Callable[..., Any]
"""A plot that lacks only its ``ax``."""

_DPI = 170


class Image(NamedTuple):
    title: str
    svg: bytes


class Rendering(NamedTuple):
    images: list[Image]
    """One for each panel, if they were asked for."""
    sheet: bytes | None
    """All the panels as one PNG image, if it was asked for."""


def render(panels: Sequence[Panel], *, as_images: bool, sheet_caption: str | None = None) -> Rendering:
    """In the current language, and whatever the user's settings of matplotlib."""
    from gamtables.report import printing

    images, tiles = [], []
    with printing.settings():
        for panel in panels:
            figure = printing.new_figure()
            title = printing.lay_out(panel(ax=figure.add_axes((0.15, 0.2, 0.8, 0.7))))
            if as_images:
                images.append(Image(title, printing.svg(figure)))
            if sheet_caption is not None:
                tiles.append(printing.pixels(figure, _DPI))
        return Rendering(images, None if sheet_caption is None else _sheet(tiles, sheet_caption))


def _sheet(tiles: Sequence[Any], caption: str) -> bytes:
    """Two to a row, above a caption."""
    import PIL.Image

    width, height = tiles[0].width, max(tile.height for tile in tiles)
    columns = min(len(tiles), 2)
    rows = math.ceil(len(tiles) / columns)
    strip = _caption(style.plain(caption, 85 * columns), columns)
    sheet = PIL.Image.new("RGB", (columns * width, rows * height + strip.height), "white")
    for place, tile in enumerate(tiles):
        row, column = divmod(place, columns)
        sheet.paste(tile, (column * width, row * height))
    sheet.paste(strip, (0, rows * height))
    content = io.BytesIO()
    sheet.save(content, "png", compress_level=1)
    return content.getvalue()


@lru_cache(4)
def _caption(text: str, columns: int) -> Any:
    from gamtables.report import printing

    figure = printing.new_figure()
    figure.set_size_inches(columns * figure.get_figwidth(), 0.25 + 0.12 * text.count("\n"))
    figure.text(0.5, 0.5, text, fontsize=7, color="dimgrey", ha="center", va="center")
    return printing.pixels(figure, _DPI)
