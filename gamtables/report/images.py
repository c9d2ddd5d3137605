"""Turn plots into PNG images. Each panel is drawn once, and serves both its file and the report."""

import io
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from gamtables.messages import translate
from gamtables.report import style

Panel = Callable[..., Any]
"""A plot that lacks only its ``ax``."""

_PANEL, _DPI = (6.6, 4.6), 125


class Tile(NamedTuple):
    title: str
    image: Any

    def png(self) -> bytes:
        """In 256 colours, which makes a page a third of the size."""
        from PIL import Image

        content = io.BytesIO()
        self.image.quantize(method=Image.Quantize.MAXCOVERAGE).save(content, "png")
        return content.getvalue()


def tile(panel: Panel) -> Tile:
    """In the current language."""
    figure = _figure(_PANEL, layout="constrained")
    ax = panel(ax=figure.add_subplot())
    return Tile(style.unwrapped(ax.get_title()), _pixels(figure))


def write_tiles(path: Path, tiles: Sequence[Tile], caption: str) -> None:
    """Two to a row, above a caption."""
    from PIL import Image

    width, height = tiles[0].image.size
    columns = min(len(tiles), 2)
    rows = math.ceil(len(tiles) / columns)
    strip = _caption(translate(caption), columns)
    sheet = Image.new("RGB", (columns * width, rows * height + strip.height), "white")
    for place, drawn in enumerate(tiles):
        row, column = divmod(place, columns)
        sheet.paste(drawn.image, (column * width, row * height))
    sheet.paste(strip, (0, rows * height))
    sheet.save(path, "png", compress_level=3)


@lru_cache(4)
def _caption(text: str, columns: int) -> Any:
    figure = _figure((columns * _PANEL[0], 0.32))
    figure.text(0.5, 0.5, style.plain(text, 115 * columns), fontsize=7.5, color="dimgrey", ha="center", va="center")
    return _pixels(figure)


def _figure(size: tuple[float, float], **options: Any) -> Any:
    # A bare Figure needs no screen, and leaves pyplot's state alone.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure(size, _DPI, facecolor="white", **options)).figure


def _pixels(figure: Any) -> Any:
    from PIL import Image

    figure.canvas.draw()
    return Image.frombuffer("RGBA", figure.canvas.get_width_height(), figure.canvas.buffer_rgba()).convert("RGB")
