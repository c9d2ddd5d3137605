"""Terms: what a formula becomes once it has seen the data. They remember knots and levels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, row_tensor
from gamtables.smoothing.margins import Curve, Indicator, Margin
from gamtables.smoothing.specs import Variable
from gamtables.smoothing.splines import Spline


@dataclass(frozen=True, eq=False)
class Term:
    """The row-wise product of ``margins``.

    ``kind`` is intercept, linear, factor, interaction, random, smooth or departure.

    A ``te`` product starts with a constant column. That column is dropped, and ``centre`` times it is taken
    from the others so that they sum to zero. The constant is not penalised, so the penalties stay diagonal.
    """

    label: str
    kind: str
    margins: tuple[Margin, ...] = ()
    centre: FloatArray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(margin.size for margin in self.margins)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        columns = math.prod(self.shape)
        return columns if self.centre is None else columns - 1

    @property
    def curves(self) -> list[Curve]:
        return [margin for margin in self.margins if isinstance(margin, Curve)]

    @property
    def indicators(self) -> list[Indicator]:
        return [margin for margin in self.margins if isinstance(margin, Indicator)]

    @property
    def plain_shape(self) -> tuple[int, ...]:
        """The shape of the product before its contrasts are taken."""
        return tuple(len(margin.chosen) if isinstance(margin, Indicator) else margin.size for margin in self.margins)

    def columns(self, evaluated: Sequence[FloatArray], rows: int) -> FloatArray:
        """Return the term's columns from its evaluated margins."""
        product = row_tensor(evaluated, rows)
        return product if self.centre is None else product[:, 1:] - product[:, :1] * self.centre

    def matrix(self, values: Mapping[str, AnyArray], rows: int) -> FloatArray:
        """Return the term's columns at the given values of its variables."""
        return self.columns([margin.evaluate(values[margin.name]) for margin in self.margins], rows)

    def tensor(self, coefficients: FloatArray) -> FloatArray:
        """Return the coefficients of the uncentred product, one axis a margin. Several sets of them, side by side, keep
        their axis.
        """
        if self.centre is not None:
            coefficients = np.concatenate([[-self.centre @ coefficients], coefficients])
        return coefficients.reshape(self.shape + coefficients.shape[1:])

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds the term."""
        margins = [_margin_state(margin) for margin in self.margins]
        return {"label": self.label, "kind": self.kind, "margins": margins, "centre": self.centre}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Term":
        margins = tuple(_restore_margin(margin) for margin in state["margins"])
        return cls(state["label"], state["kind"], margins, state["centre"])


def spans(terms: Sequence[Term]) -> list[slice]:
    """Where each term's coefficients lie among all of them."""
    ends = np.cumsum([term.size for term in terms]).tolist()
    return [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]


def _margin_state(margin: Margin) -> dict[str, Any]:
    if isinstance(margin, Indicator):
        return {
            "name": margin.name,
            "levels": list(margin.levels),
            "chosen": margin.chosen,
            "contrasts": margin.contrasts,
        }
    spline = None if margin.spline is None else {"kind": margin.spline.kind, "knots": margin.spline.knots}
    transform = margin.variable.transform
    return {"name": margin.name, "transform": transform, "spline": spline, "rotation": margin.rotation}


def _restore_margin(state: Mapping[str, Any]) -> Margin:
    if "levels" in state:
        return Indicator(state["name"], state["levels"], state["chosen"], state.get("contrasts"))
    spline = None if state["spline"] is None else Spline(state["spline"]["kind"], state["spline"]["knots"])
    return Curve(Variable(state["name"], state["transform"]), spline, state["rotation"])
