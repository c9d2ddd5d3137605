"""The scores of a comparison as they come in: on the common cells, over folds, and on test data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gamtables.analysis import held_out
from gamtables.analysis.bearing import Bearing
from gamtables.analysis.held_out import HeldOut
from gamtables.analysis.wording import fold_step
from gamtables.arrays import FloatArray
from gamtables.errors import GamtablesError, warn
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.folds import Fold, fold_model
from gamtables.experience.breaks import merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message, as_message, joined, prefixed
from gamtables.models.gam import Gam
from gamtables.parallel import side_by_side
from gamtables.progress import Progress

_IN_FOLD = Message("compare.in_fold", "In fold {fold}: {message}")
_ON_TEST_DATA = Message("compare.on_test_data", "On the test data: {message}")
_OTHER_DATA = Message(
    "compare.not_cross_validated",
    "Not cross-validated: the model was fitted to other data, and fitting it to these data would give another table.",
)


class Scoreboard:
    """The fits, the scores and the failures so far, by the name of each candidate."""

    def __init__(self, candidates: dict[str, Model | Fit]) -> None:
        self.candidates = candidates
        self.fits: dict[str, Fit] = {}
        self.rows: dict[str, dict[str, float]] = {name: {} for name in candidates}
        self.errors: dict[str, list[Message]] = {name: [] for name in candidates}
        self._first_error: Exception | None = None

    @contextmanager
    def attempt(self, name: str, stage: Message | None = None) -> Iterator[None]:
        """Record a model's failure, as the ``message`` of its ``stage``. A user's own model may raise anything."""
        try:
            yield
        except Exception as error:
            self.record(name, error, stage)

    def record(self, name: str, error: Exception, stage: Message | None) -> None:
        self._first_error = self._first_error or error
        reason = error.message if isinstance(error, GamtablesError) else as_message(repr(error))
        self.errors[name].append(reason if stage is None else stage.given(message=reason))

    def raise_if_empty(self) -> None:
        """If every model has failed, raise the first error, with the reasons of all."""
        if self.fits or self._first_error is None:
            return
        if not isinstance(self._first_error, GamtablesError):
            raise self._first_error
        lines = [
            Message("compare.of_model", "model {model}: {message}", model=name, message=joined(errors))
            for name, errors in self.errors.items()
        ]
        raise type(self._first_error)(joined(lines, "\n"))

    def frame(self, columns: list[str]) -> pd.DataFrame:
        """A row of scores for each candidate, with its ``error``."""
        names = pd.Index(list(self.rows), name="model")
        scores = pd.DataFrame(list(self.rows.values()), names, columns, dtype=float)
        finite = scores["aic"][np.isfinite(scores["aic"])]
        scores["delta_aic"] = scores["aic"] - finite.min()
        scores["error"] = pd.Series([joined(errors) for errors in self.errors.values()], names, dtype=object)
        return scores

    def emit_warnings(self) -> None:
        """The warnings of the fits that were made here, and the failures, each under the name of its model."""
        for name, candidate in self.candidates.items():
            if name in self.fits and isinstance(candidate, Model):
                for message in self.fits[name].warnings:
                    warn(prefixed(str(name), message))
            for error in self.errors[name]:
                warn(prefixed(str(name), Message("fit.not_scored", "{reason}", reason=error)))


def exposed(cells: Cells) -> Cells:
    return cells.where(cells.exposure > 0)


@dataclass(frozen=True, eq=False)
class _Scoring:
    """How held-out claims are cut and scored. It holds no fit, so that it travels lightly with each fold."""

    breaks: FloatArray
    covariates: list[str]
    factors: list[str]
    bearing: Bearing | None
    has_yardstick: bool

    def score(self, fit: Fit, cells: Cells) -> HeldOut:
        factors = [name for name in self.factors if name in cells.covariates]
        return HeldOut.of(fit, cells, self.bearing, factors)

    def without_covariates(self, data: Spells | Cells, cells: Cells) -> float:
        """The deviance on ``cells`` from which the gain of boosting is measured."""
        if not self.has_yardstick:
            return 0.0
        return self.score(Gam().fit_quietly(data), cells).scores["deviance"]

    def of_fold(self, models: Mapping[str, Model], fold: Fold) -> tuple[dict[str, HeldOut | Exception], float]:
        """The scores of each model, or its failure; and the deviance ``without_covariates``."""
        training, left_out = fold.split()
        cells = left_out.cells(self.covariates, self.breaks)
        scores: dict[str, HeldOut | Exception] = {}
        for name, model in models.items():
            try:
                scores[name] = self.score(model.fit_quietly(training), cells)
            except Exception as error:
                scores[name] = error
        return scores, self.without_covariates(training, cells)


class HeldOutScorer:
    """Scores the board's fits on held-out claims, cut as ``cells`` are, by some ``covariates``."""

    def __init__(self, board: Scoreboard, cells: Cells, covariates: list[str]) -> None:
        self._board = board
        self._scoring = _Scoring(
            cells.breaks,
            covariates,
            factors=[name for name in covariates if cells.covariates[name].is_factor],
            bearing=Bearing.of(cells) if cells.axes.starts_at_onset else None,
            has_yardstick=any(
                fit.model.name == held_out.YARDSTICK and fit.domain.covariates for fit in board.fits.values()
            ),
        )

    def cross_validate(self, data: Spells | Cells, folds: Sequence[Fold], progress: Progress) -> pd.DataFrame | None:
        """Add the columns ``cv_``, and return the scores by segment."""
        board = self._board
        models: dict[str, Model] = {}
        for name, fit in board.fits.items():
            if isinstance(board.candidates[name], Model) or fit.was_fitted_to(data):
                with board.attempt(name):
                    models[name] = fold_model(fit)
            else:
                board.errors[name].append(_OTHER_DATA)
        results: dict[str, list[HeldOut]] = {name: [] for name in models}
        without_covariates = 0.0
        with side_by_side(partial(self._scoring.of_fold, models, fold) for fold in folds) as batch:
            for number, pending in enumerate(batch, start=1):
                progress(fold_step(number, len(folds)))
                outcomes, deviance = pending.result()
                without_covariates += deviance
                for name in list(results):
                    outcome = outcomes[name]
                    if isinstance(outcome, Exception):
                        board.record(name, outcome, _IN_FOLD.given(fold=number))
                        del results[name]
                    else:
                        results[name].append(outcome)
        for name, scores in held_out.over_folds(results).items():
            board.rows[name] |= scores
        self._add_shares("cv", results, without_covariates)
        return held_out.by_segment(results)

    def score_test(self, data: Spells | Cells, test: Spells | Cells) -> pd.DataFrame | None:
        """Add the columns ``test_``, and return the scores by segment."""
        board = self._board
        cells = exposed(self._test_cells(test))
        results: dict[str, list[HeldOut]] = {}
        for name, fit in board.fits.items():
            with board.attempt(name, _ON_TEST_DATA):
                result = self._scoring.score(fit, cells)
                board.rows[name] |= {f"test_{key}": value for key, value in result.scores.items()}
                results[name] = [result]
        if results:
            self._add_shares("test", results, self._scoring.without_covariates(data, cells))
        return held_out.by_segment(results)

    def _test_cells(self, test: Spells | Cells) -> Cells:
        """On the common grid, which whole units extend where the test data go further."""
        if isinstance(test, Cells):
            return test
        breaks = self._scoring.breaks
        plain = plain_breaks(test)
        beyond = plain[(plain < breaks[0]) | (plain > breaks[-1])]
        dated = [name for fit in self._board.fits.values() for name in fit.domain.dating.cut_by]
        covariates = [name for name in self._scoring.covariates if name in test.covariates or name in dated]
        return test.cells(covariates, merged(breaks, beyond))

    def _add_shares(self, prefix: str, results: dict[str, list[HeldOut]], without_covariates: float) -> None:
        deviances = {name: sum(fold.scores["deviance"] for fold in folds) for name, folds in results.items()}
        for name, share in held_out.shares_explained(deviances, self._board.fits, without_covariates).items():
            self._board.rows[name][f"{prefix}_explained"] = share
