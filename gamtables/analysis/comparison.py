"""``Comparison``: the scores of several models on the same cells."""

import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from gamtables.analysis.held_out import YARDSTICK
from gamtables.arrays import FloatArray
from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import deviances
from gamtables.experience.cells import Cells
from gamtables.messages import listing, suggestion

_SHOWN = ["edf", "delta_aic", "actual_to_expected", "impossible", "brier", "turning_points"]
_SHOWN_IF_PRESENT = ["cv_delta", "cv_delta_se", "cv_reserve_delta", "cv_reserve_delta_se", "cv_impossible", "cv_brier"]
_SHOWN_IF_PRESENT += ["test_deviance", "test_reserve_deviance", "test_actual_to_expected"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """What ``compare`` found. A model that failed has a row of scores, with its ``error``, and nothing else."""

    scores: pd.DataFrame
    fits: dict[str, Fit]
    cells: Cells
    """The cells on which every model was scored."""
    expected: dict[str, FloatArray]
    """The exits that each model expects in them."""
    segment: dict[str, object]
    """The most exposed segment, on which roughness is measured."""
    rates: dict[str, pd.DataFrame]
    """Each model's rates for that segment, ages by seniorities."""
    breaks: FloatArray
    """The bounds of those seniorities."""
    segment_scores: pd.DataFrame | None = None
    """See ``by_segment``."""

    def to_frame(self) -> pd.DataFrame:
        """One row for each model, in the order given."""
        return self.scores.copy()

    def by_segment(self) -> pd.DataFrame:
        """Each model's held-out deviance in each level of each factor, weighed by the bearing of cells on the reserve.

        It comes from the folds, or else from the test data. Read it along a row: the lowest is the best.
        """
        if self.segment_scores is None:
            raise OptionError("Scores by segment need claims, folds= or test=, and a factor in some model or in by=.")
        return self.segment_scores.copy()

    def residuals(self, name: str) -> pd.DataFrame:
        """A model's events, expected exits and deviance residual by age and interval, over all covariates."""
        if name not in self.expected:
            raise OptionError(
                f"The models scored are {listing(self.expected)}, not {name!r}.{suggestion(name, self.expected)}"
            )
        axes, frame = self.cells.axes, self.cells.grid_frame().assign(expected=self.expected[name])
        keys = [axes.time, "width"] if self.cells.row is None else [axes.row, axes.time, "width"]
        sums = frame.groupby(keys, as_index=False)[["events", "expected"]].sum()
        sums = sums[[*(axis for axis in axes.grid if axis in keys), "width", "events", "expected"]]
        events, expected = sums["events"].to_numpy(), sums["expected"].to_numpy()
        return sums.assign(residual=np.sign(events - expected) * np.sqrt(deviances(events, expected)))

    def heading(self) -> str:
        cells = self.cells
        return f"{len(self.scores)} models, scored on {len(cells):,} cells with {cells.events.sum():,.0f} exits"

    def remarks(self) -> list[str]:
        """The failures, the scores that are infinite, and what boosting shows of the other models."""
        remarks = [f"{name}: {error}" for name, error in self.scores["error"].items() if error]
        for column, where in {
            "impossible": "in sample",
            "cv_impossible": "held out",
            "test_impossible": "in the test data",
        }.items():
            counts = self.scores.get(column, pd.Series(dtype=float))
            if (counts > 0).any():
                models = ", ".join(f"{name} ({count:,.0f})" for name, count in counts[counts > 0].items())
                remarks.append(
                    f"Probability zero for an exit seen {where}, by cells: {models}. Their deviance is infinite: "
                    "read brier."
                )
        return remarks + self._of_boosting()

    def _of_boosting(self) -> list[str]:
        boosted = [name for name, fit in self.fits.items() if fit.model.name == YARDSTICK]
        held_out = [prefix for prefix in ("cv", "test") if f"{prefix}_deviance" in self.scores]
        if not boosted:
            return []
        if not held_out:
            return ["Boosting has no AIC. Pass folds= or test= to see what the other models leave unexplained."]
        deviances = self.scores[f"{held_out[0]}_deviance"]
        shares = self.scores.get(f"{held_out[0]}_explained")
        remarks = []
        for name in self.fits.keys() - boosted:
            left = deviances[name] - deviances[boosted].min()
            if left <= 0:
                remarks.append(f"Boosting predicts the held-out exits no better than {name}.")
            elif np.isfinite(left) and shares is not None:
                remarks.append(f"Of what boosting gains from the covariates, {name} explains {shares[name]:.0%}.")
            elif np.isfinite(left):
                remarks.append(f"The held-out deviance of {name} is {left:,.1f} above that of boosting.")
        return sorted(remarks)

    def _shown(self) -> pd.DataFrame:
        shown = self.scores[_SHOWN + [column for column in _SHOWN_IF_PRESENT if column in self.scores]]
        digits = {name: 6 if "brier" in name else 3 if "actual" in name else 1 for name in shown.columns}
        return shown.round(digits).rename(columns=lambda name: name.replace("actual_to_expected", "a/e"))

    def __repr__(self) -> str:
        remarks = (textwrap.fill(text, 110, initial_indent="- ", subsequent_indent="  ") for text in self.remarks())
        return "\n".join([self.heading(), self._shown().to_string(index_names=False), *remarks])

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(f"<p>{escape(text)}</p>" for text in self.remarks())
