"""The scores of a comparison as they come in: on the common cells, over folds, and on test data."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from gamtables.analysis import held_out
from gamtables.analysis.bearing import Bearing
from gamtables.analysis.held_out import HeldOut
from gamtables.analysis.wording import Progress, fold_step
from gamtables.errors import GamtablesError, warn
from gamtables.estimators.fit import Fit, Model
from gamtables.experience.breaks import merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message, as_message, joined, prefixed
from gamtables.models.gam import Gam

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


class HeldOutScorer:
    """Scores the board's fits on held-out claims, cut as ``cells`` are, by some ``covariates``."""

    def __init__(self, board: Scoreboard, cells: Cells, covariates: list[str]) -> None:
        self._board = board
        self._breaks = cells.breaks
        self._covariates = covariates
        self._factors = [name for name in covariates if cells.covariates[name].is_factor]
        self._bearing = Bearing.of(cells) if cells.axes.starts_at_onset else None
        self._has_yardstick = any(
            fit.model.name == held_out.YARDSTICK and fit.domain.covariates for fit in board.fits.values()
        )

    def cross_validate(
        self, data: Spells | Cells, splits: Iterable[tuple[Spells, Spells]], folds: int, progress: Progress
    ) -> pd.DataFrame | None:
        """Add the columns ``cv_``, and return the scores by segment."""
        board = self._board
        results: dict[str, list[HeldOut]] = {}
        for name, fit in board.fits.items():
            if isinstance(board.candidates[name], Model) or fit.was_fitted_to(data):
                results[name] = []
            else:
                board.errors[name].append(_OTHER_DATA)
        without_covariates = 0.0
        for fold, (training, left_out) in enumerate(splits, start=1):
            progress(fold_step(fold, folds))
            cells = left_out.cells(self._covariates, self._breaks)
            without_covariates += self._without_covariates(training, cells)
            for name in list(results):
                earlier = results.pop(name)  # a model that fails in one fold is not put back
                with board.attempt(name, _IN_FOLD.given(fold=fold)):
                    fit = board.fits[name].model_for_folds().fit_quietly(training)
                    results[name] = [*earlier, self._score(fit, cells)]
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
                result = self._score(fit, cells)
                board.rows[name] |= {f"test_{key}": value for key, value in result.scores.items()}
                results[name] = [result]
        if results:
            self._add_shares("test", results, self._without_covariates(data, cells))
        return held_out.by_segment(results)

    def _test_cells(self, test: Spells | Cells) -> Cells:
        """On the common grid, which whole units extend where the test data go further."""
        if isinstance(test, Cells):
            return test
        plain = plain_breaks(test)
        beyond = plain[(plain < self._breaks[0]) | (plain > self._breaks[-1])]
        dated = [name for fit in self._board.fits.values() for name in fit.domain.dating.cut_by]
        covariates = [name for name in self._covariates if name in test.covariates or name in dated]
        return test.cells(covariates, merged(self._breaks, beyond))

    def _score(self, fit: Fit, cells: Cells) -> HeldOut:
        factors = [name for name in self._factors if name in cells.covariates]
        return HeldOut.of(fit, cells, self._bearing, factors)

    def _without_covariates(self, data: Spells | Cells, cells: Cells) -> float:
        """The deviance on ``cells`` from which the gain of boosting is measured."""
        if not self._has_yardstick:
            return 0.0
        return self._score(Gam().fit_quietly(data), cells).scores["deviance"]

    def _add_shares(self, prefix: str, results: dict[str, list[HeldOut]], without_covariates: float) -> None:
        deviances = {name: sum(fold.scores["deviance"] for fold in folds) for name, folds in results.items()}
        for name, share in held_out.shares_explained(deviances, self._board.fits, without_covariates).items():
            self._board.rows[name][f"{prefix}_explained"] = share
