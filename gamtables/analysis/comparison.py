"""``Comparison``: the scores of several models on the same cells."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from gamtables.analysis.held_out import YARDSTICK
from gamtables.analysis.wording import bullet
from gamtables.arrays import FloatArray
from gamtables.display import Result, frame_text
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import deviances
from gamtables.experience.cells import Cells
from gamtables.messages import Message, joined, listing, prefixed, suggestion, translate

_DECIMALS_SHOWN = {
    "edf": 1,
    "delta_aic": 1,
    "actual_to_expected": 3,
    "impossible": 1,
    "brier": 6,
    "turning_points": 1,
    "cv_delta": 1,
    "cv_delta_se": 1,
    "cv_reserve_delta": 1,
    "cv_reserve_delta_se": 1,
    "cv_impossible": 1,
    "cv_brier": 6,
    "test_deviance": 1,
    "test_reserve_deviance": 1,
    "test_actual_to_expected": 3,
}
_IMPOSSIBLE_EXITS = {
    "impossible": Message(
        "compare.impossible_in_sample",
        "A model that gives probability zero to an observed exit has an infinite deviance. This is the case for "
        "{models}. Compare the Brier scores instead (brier).",
    ),
    "cv_impossible": Message(
        "compare.impossible_held_out",
        "A model that gives probability zero to a held-out exit has an infinite cross-validated deviance. This is the "
        "case for {models}. Compare the Brier scores instead (cv_brier).",
    ),
    "test_impossible": Message(
        "compare.impossible_in_test",
        "A model that gives probability zero to an exit of the test data has an infinite deviance on those data. This "
        "is the case for {models}. Compare the Brier scores instead (test_brier).",
    ),
}
_IN_CELLS = Message("compare.in_cells", "{model} ({count:,.0f} cell)", "{model} ({count:,.0f} cells)")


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
    """Each model's rates for that segment: ages by seniorities, or years by ages for lives."""
    breaks: FloatArray
    """The bounds of the columns of those rates."""
    segment_scores: pd.DataFrame | None = None
    """See ``by_segment``."""
    dispersion: float = 1.0
    """What divides the log-likelihood in AIC and BIC, when weights are amounts or lives have several rows."""

    def to_frame(self) -> pd.DataFrame:
        """One row for each model, in the order given."""
        return self.scores.copy()

    def by_segment(self) -> pd.DataFrame:
        """Each model's held-out deviance in each level of each factor, weighed by the bearing of cells on the reserve.

        It comes from the folds, or else from the test data. Read it along a row: the lowest is the best.
        """
        if self.segment_scores is None:
            raise OptionError(
                "compare.no_segment_scores",
                "Scores by segment need claims, folds= or test=, and a factor in some model or in by=.",
            )
        return self.segment_scores.copy()

    def residuals(self, name: str) -> pd.DataFrame:
        """Where one model departs from the data, over all covariates together.

        Args:
            name: The name of the model in the comparison.

        Returns:
            For each age and interval: the events, the exits that the model expects, and the deviance residual.

        Example:
            >>> import gamtables as gt
            >>> comparison = gt.compare(["cox"], gt.datasets.simulated_portfolio(500).spells(), breaks="fine")
            >>> list(comparison.residuals("cox"))
            ['age', 'seniority', 'width', 'events', 'expected', 'residual']
        """
        if name not in self.expected:
            raise OptionError(
                "compare.unknown_model",
                "The models scored are {known}, not {name!r}.{hint}",
                known=listing(self.expected),
                name=name,
                hint=suggestion(name, self.expected),
            )
        axes = self.cells.axes
        frame = self.cells.grid_frame().assign(expected=self.expected[name])
        keys = [axes.time, "width"] if self.cells.row is None else [axes.row, axes.time, "width"]
        sums = frame.groupby(keys, as_index=False)[["events", "expected"]].sum()
        sums = sums[[*(axis for axis in axes.grid if axis in keys), "width", "events", "expected"]]
        events, expected = sums["events"].to_numpy(), sums["expected"].to_numpy()
        return sums.assign(residual=np.sign(events - expected) * np.sqrt(deviances(events, expected)))

    def heading(self) -> Message:
        """How many models were scored, and on what."""
        return Message(
            "compare.heading",
            "{count} model, scored on {cells:,} cells with {exits:,.0f} exits",
            "{count} models, scored on {cells:,} cells with {exits:,.0f} exits",
            count=len(self.scores),
            cells=len(self.cells),
            exits=self.cells.events.sum(),
        )

    def remarks(self) -> list[Message]:
        """The failures, the dispersion, the scores that are infinite, and what boosting shows of the other models."""
        failures = [prefixed(str(name), error) for name, error in self.scores["error"].items() if error]
        return [*failures, *self._of_dispersion(), *self._of_impossible_exits(), *self._of_boosting()]

    def _of_dispersion(self) -> list[Message]:
        if round(self.dispersion, 2) == 1:
            return []
        remark = Message(
            "compare.dispersion",
            "The weights are amounts, or some lives have several rows, so one exit weighs about {dispersion:,.2f}. AIC "
            "and BIC divide the log-likelihood by that figure. Otherwise they would favour the most flexible model.",
            dispersion=self.dispersion,
        )
        return [remark]

    def _of_impossible_exits(self) -> list[Message]:
        remarks = []
        for column, template in _IMPOSSIBLE_EXITS.items():
            if column not in self.scores:
                continue
            counts = self.scores[column]
            models = [_IN_CELLS.given(model=name, count=count) for name, count in counts[counts > 0].items()]
            if models:
                remarks.append(template.given(models=joined(models, ", ")))
        return remarks

    def _of_boosting(self) -> list[Message]:
        boosted = [name for name, fit in self.fits.items() if fit.model.name == YARDSTICK]
        if not boosted:
            return []
        prefix = next((prefix for prefix in ("cv", "test") if f"{prefix}_deviance" in self.scores), None)
        if prefix is None:
            remark = Message(
                "compare.boosting_unscored",
                "Boosting has no AIC. Pass folds= or test= to see what the other models leave unexplained.",
            )
            return [remark]
        held_out = self.scores[f"{prefix}_deviance"]
        shares = self.scores.get(f"{prefix}_explained")
        remarks = []
        for name in self.fits.keys() - boosted:
            excess = held_out[name] - held_out[boosted].min()
            if excess <= 0 or np.isfinite(excess):
                remarks.append(_against_boosting(name, excess, None if shares is None else shares[name]))
        return sorted(remarks)

    def _shown(self) -> pd.DataFrame:
        decimals = {column: places for column, places in _DECIMALS_SHOWN.items() if column in self.scores}
        shown = self.scores[list(decimals)].round(decimals)
        return shown.rename(columns=lambda name: name.replace("actual_to_expected", "a/e"))

    def __repr__(self) -> str:
        remarks = [bullet(remark, 110) for remark in self.remarks()]
        return "\n".join([translate(self.heading()), frame_text(self._shown(), index_names=False), *remarks])

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(f"<p>{escape(translate(remark))}</p>" for remark in self.remarks())


def _against_boosting(model: str, excess: float, share: float | None) -> Message:
    """From a model's ``excess`` of held-out deviance over boosting, and its ``share`` of what boosting gains."""
    if excess <= 0:
        return Message(
            "compare.boosting_no_better", "Boosting predicts the held-out exits no better than {model}.", model=model
        )
    if share is not None:
        return Message(
            "compare.share_of_boosting",
            "The model {model} achieves {share:.0%} of the fall in held-out deviance that boosting gets from the "
            "covariates.",
            model=model,
            share=share,
        )
    return Message(
        "compare.above_boosting",
        "The held-out deviance of {model} is {excess:,.1f} above that of boosting.",
        model=model,
        excess=excess,
    )
