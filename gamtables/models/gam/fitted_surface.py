"""One regression of a GAM: the main surface, or a spike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamtables.arrays import BoolArray, FloatArray
from gamtables.smoothing.margins import Sample
from gamtables.smoothing.regression import Regression
from gamtables.smoothing.residuals import neighbour_check
from gamtables.smoothing.surface import Surface


@dataclass(frozen=True, eq=False)
class FittedSurface:
    """What is kept of a regression: nothing in it has a row for each cell."""

    spike: int | None
    formula: str
    surface: Surface
    gram: FloatArray
    penalty: FloatArray
    edf: FloatArray
    aliased: BoolArray
    parameters: dict[str, float]
    scale: float
    cells: int
    deviance: float
    loglik: float
    numbers: dict[str, list[float]]
    """The lowest value, the highest, and the count of distinct values of each numeric column."""
    neighbours: dict[str, list[float]]
    """The ``neighbour_check`` of each smooth."""
    theta: float | None
    selection_df: float

    @classmethod
    def of(
        cls, spike: int | None, formula: str, regression: Regression, sample: Sample, counts: FloatArray
    ) -> "FittedSurface":
        smooths = [term for term in regression.surface.terms if term.kind == "smooth" and spike is None]
        return cls(
            spike=spike,
            formula=formula,
            surface=regression.surface,
            gram=regression.gram,
            penalty=regression.penalty,
            edf=regression.edf,
            aliased=regression.aliased,
            parameters=regression.parameters,
            scale=regression.scale,
            cells=sample.rows,
            deviance=regression.deviance,
            loglik=regression.loglik,
            numbers={
                name: [column.seen[0], column.seen[-1], len(column.seen)] for name, column in sample.numbers.items()
            },
            neighbours={term.label: list(neighbour_check(term, sample, counts, regression.mean)) for term in smooths},
            theta=regression.theta,
            selection_df=regression.selection_df,
        )

    @property
    def residual_df(self) -> float:
        return self.cells - float(np.sum(self.edf))

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds it."""
        return {
            "spike": self.spike,
            "formula": self.formula,
            "surface": self.surface.state(),
            "gram": self.gram,
            "penalty": self.penalty,
            "edf": self.edf,
            "aliased": self.aliased,
            "parameters": self.parameters,
            "scale": self.scale,
            "cells": self.cells,
            "deviance": self.deviance,
            "loglik": self.loglik,
            "numbers": self.numbers,
            "neighbours": self.neighbours,
            "theta": self.theta,
            "selection_df": self.selection_df,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "FittedSurface":
        return cls(
            spike=state["spike"],
            formula=state["formula"],
            surface=Surface.restore(state["surface"]),
            gram=state["gram"],
            penalty=state["penalty"],
            edf=state["edf"],
            aliased=state["aliased"],
            parameters=state["parameters"],
            scale=state["scale"],
            cells=state["cells"],
            deviance=state["deviance"],
            loglik=state["loglik"],
            numbers=state["numbers"],
            neighbours=state["neighbours"],
            theta=state["theta"],
            selection_df=state["selection_df"],
        )
