"""``compare``: fit several models, and score them all on the same cells."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.analysis import held_out
from gamtables.analysis.bearing import Bearing
from gamtables.analysis.comparison import Comparison
from gamtables.analysis.held_out import HeldOut
from gamtables.analysis.scores import fit_scores
from gamtables.analysis.shape import Canvas
from gamtables.errors import GamtablesError, OptionError, warn
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.folds import life_folds
from gamtables.estimators.grid import cut
from gamtables.estimators.registry import named_model
from gamtables.estimators.scoring import grid_for
from gamtables.experience.breaks import holds, merged
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.grids import default_breaks, plain_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.gam import Gam
from gamtables.models.gam.checks import wide_first_cell

Candidate = Model | Fit | str

_COLUMNS = [
    "loglik",
    "edf",
    "aic",
    "delta_aic",
    "bic",
    "deviance",
    "adj_r2",
    "actual_to_expected",
    "impossible",
    "brier",
]
_COLUMNS += ["roughness_age", "roughness_seniority", "turning_points", "share_rising", "seconds"]
_FOLD_COLUMNS = ["cv_deviance", "cv_deviance_se", "cv_delta", "cv_delta_se", "cv_impossible", "cv_brier"]
_TEST_COLUMNS = ["test_deviance", "test_actual_to_expected", "test_impossible", "test_brier"]
# These come last, and only where some model has them.
_OCCASIONAL_COLUMNS = ["cv_reserve_deviance", "cv_reserve_delta", "cv_reserve_delta_se", "test_reserve_deviance"]
_OCCASIONAL_COLUMNS += ["cv_explained", "test_explained"]


def compare(
    models: Mapping[str, Candidate] | Iterable[Candidate],
    data: Spells | Cells,
    folds: int | None = None,
    seed: int = 0,
    *,
    test: Spells | Cells | None = None,
    by: str | Iterable[str] = (),
    breaks: Sequence[float] | Literal["whole", "fine"] | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Comparison:
    """Score models on the same cells, each by its own hazard averaged over the cell.

    Args:
        models: Models, fits or names of models; in a mapping, under names of your own. A fit may come from
            other data. One that fails is reported, and the others go on.
        data: Spells are cut on the finest grid that any model uses, and by every covariate that any has.
        folds: The number of folds for cross-validation. They split lives, and each model is fitted again.
        seed: Of the folds.
        test: Other data to score the fits on, such as a later period.
        by: More covariates to cut the cells by.
        breaks: A grid to use instead: its bounds, "whole", or "fine" for the GAM's default.
        progress: Is told of each step as it starts.
    """
    for given in (data,) if test is None else (data, test):
        if not isinstance(given, Spells | Cells):
            raise OptionError(f"Models are compared on Spells or Cells, not on {type(given).__name__}.")
    board, extra = _Board(_named(models)), select(by, data.covariates)
    splits = () if folds is None else life_folds(data, folds, seed)
    for name, candidate in board.candidates.items():
        with board.attempt(name):
            if isinstance(candidate, Model):
                progress(f"Fitting {name}")
            board.fits[name] = candidate if isinstance(candidate, Fit) else candidate.fit_quietly(data)
    board.raise_if_empty()

    progress("Scoring the models")
    names = [name for fit in board.fits.values() for name in fit.domain.covariates if name in data.covariates]
    names = list(dict.fromkeys([*names, *extra]))
    if breaks is None and isinstance(data, Spells):
        breaks = max((grid_for(fit, data) for fit in board.fits.values()), key=len).tolist()
    elif breaks is None and isinstance(data, Cells) and data.grids:
        grids = (data.grids[None] if fit.breaks is None else fit.breaks for fit in board.fits.values())
        breaks = max((own for own in grids if holds(data.breaks, own)), key=len, default=data.breaks).tolist()
    cells = _exposed(cut(data, names, breaks))
    canvas, expected, rates = Canvas.of(data, cells, board.fits.values()), {}, {}
    for name, fit in list(board.fits.items()):
        with board.attempt(name):
            exits, own = fit.expected_exits(cells), canvas.rates(fit)
            board.rows[name] |= fit_scores(cells, exits, fit.edf_on(cells.breaks)) | canvas.scores(fit, own)
            board.rows[name]["seconds"], expected[name], rates[name] = fit.seconds, exits, own
    board.fits = {name: fit for name, fit in board.fits.items() if name in expected}
    board.raise_if_empty()

    columns, by_segment = list(_COLUMNS), None
    scorer = _Scorer(board, cells, names)
    if folds is not None:
        by_segment = scorer.cross_validate(data, splits, folds, progress)
        columns += _FOLD_COLUMNS
    if test is not None:
        tested = scorer.score_test(data, test)
        by_segment = tested if by_segment is None else by_segment
        columns += _TEST_COLUMNS
    columns += [column for column in _OCCASIONAL_COLUMNS if any(column in row for row in board.rows.values())]
    scores = board.frame(columns)
    _caution(board, data, cells)
    return Comparison(scores, board.fits, cells, expected, canvas.segment, rates, canvas.breaks, by_segment)


class _Board:
    """The scores and the failures so far."""

    def __init__(self, candidates: dict[str, Model | Fit]) -> None:
        self.candidates = candidates
        self.fits: dict[str, Fit] = {}
        self.rows: dict[str, dict[str, float]] = {name: {} for name in candidates}
        self.errors: dict[str, list[str]] = {name: [] for name in candidates}
        self._first: Exception | None = None

    @contextmanager
    def attempt(self, name: str, stage: str = "") -> Iterator[None]:
        """Record a model's failure. It may be a user's own, so that any exception can come."""
        try:
            yield
        except Exception as error:
            self._first = self._first or error
            self.errors[name].append(stage + (str(error) if isinstance(error, GamtablesError) else repr(error)))

    def raise_if_empty(self) -> None:
        if not self.fits and self._first:
            lines = "\n".join(f"model {name}: {' '.join(errors)}" for name, errors in self.errors.items())
            raise type(self._first)(lines) if isinstance(self._first, GamtablesError) else self._first

    def frame(self, columns: list[str]) -> pd.DataFrame:
        """The scores; the failures and the warnings of new fits are emitted under their models' names."""
        scores = pd.DataFrame(list(self.rows.values()), pd.Index(list(self.rows), name="model"), columns, dtype=float)
        finite = scores["aic"][np.isfinite(scores["aic"])]
        scores["delta_aic"] = scores["aic"] - finite.min()
        for name, candidate in self.candidates.items():
            fresh = self.fits[name].warnings if name in self.fits and isinstance(candidate, Model) else []
            for message in (*fresh, *self.errors[name]):
                warn(f"{name}: {message}")
        return scores.assign(error=[" ".join(errors) for errors in self.errors.values()])


def _named(models: Mapping[str, Candidate] | Iterable[Candidate]) -> dict[str, Model | Fit]:
    if isinstance(models, Model | Fit | str) or not isinstance(models, Iterable):
        raise OptionError('compare takes several models, such as {"gam": gt.model("gam"), "cox": gt.model("cox")}.')
    named: dict[str, Model | Fit] = {}
    for key, given in models.items() if isinstance(models, Mapping) else ((None, given) for given in models):
        candidate = named_model(given) if isinstance(given, str) else given
        if not isinstance(candidate, Model | Fit):
            raise OptionError(
                f'{type(given).__name__} is no model or fit. For a table, use gt.model("reference", reference=table).'
            )
        name = (candidate.model if isinstance(candidate, Fit) else candidate).name if key is None else key
        if name in named:
            raise OptionError(f"Two models are called {name!r}. Give them in a dict, under names of your own.")
        named[name] = candidate
    if not named:
        raise OptionError("There is no model to compare. Give at least one.")
    return named


def _caution(board: _Board, data: Spells | Cells, cells: Cells) -> None:
    """Warn where the common cells are unfair to some models."""
    if not isinstance(data, Spells):
        return
    if data.exit_lower is not None and (data.exit_lower < data.exit).any():
        warn(
            "Some exits are only known to lie in an interval, and the cells count each at its end. The scores favour "
            "the models that do the same, and are no guide to Turnbull's."
        )
    continuous = [name for name, fit in board.fits.items() if fit.breaks is None]
    if continuous and len(cells.breaks) < len(default_breaks(data)) and wide_first_cell(cells):
        warn(
            f"The rate falls steeply within the first cell. Averaged over it, {listing(continuous)} lose what they "
            'know of that, and score worse than they should. Pass breaks="fine".'
        )


def _exposed(cells: Cells) -> Cells:
    return cells.where(cells.exposure > 0)


class _Scorer:
    """Scores the board's fits on held-out claims, cut as ``cells`` are, by the covariates ``names``."""

    def __init__(self, board: _Board, cells: Cells, names: list[str]) -> None:
        self._board, self._breaks, self._names = board, cells.breaks, names
        self._bearing = None if cells.axes.of_lives else Bearing.of(cells)
        self._factors = [name for name in names if cells.covariates[name].is_factor]
        self._has_yardstick = any(
            fit.model.name == held_out.YARDSTICK and fit.domain.covariates for fit in board.fits.values()
        )

    def cross_validate(
        self, data: Spells | Cells, splits: Iterable[tuple[Spells, Spells]], folds: int, progress: Callable[[str], None]
    ) -> pd.DataFrame | None:
        """Add the columns ``cv_``, and return the scores by segment."""
        board = self._board
        results: dict[str, list[HeldOut]] = {}
        for name, fit in board.fits.items():
            if isinstance(board.candidates[name], Model) or fit.was_fitted_to(data):
                results[name] = []
            else:
                board.errors[name].append(
                    "Not cross-validated: it was fitted to other data, and fitting it to these would make it another "
                    "model."
                )
        without_covariates = 0.0
        for fold, (rest, part) in enumerate(splits, start=1):
            progress(f"Cross-validating, fold {fold} of {folds}")
            cells = part.cells(self._names, self._breaks)
            without_covariates += self._without_covariates(rest, cells)
            for name in list(results):
                earlier = results.pop(name)
                with board.attempt(name, f"In fold {fold}: "):
                    fit = board.fits[name].model_for_folds().fit_quietly(rest)
                    results[name] = [*earlier, self._score(fit, cells)]
        for name, scores in held_out.over_folds(results).items():
            board.rows[name] |= scores
        self._add_shares("cv", results, without_covariates)
        return held_out.by_segment(results)

    def score_test(self, data: Spells | Cells, test: Spells | Cells) -> pd.DataFrame | None:
        """Add the columns ``test_``, and return the scores by segment."""
        if isinstance(test, Spells):
            plain = plain_breaks(test)
            breaks = merged(self._breaks, plain[(plain < self._breaks[0]) | (plain > self._breaks[-1])])
            test = test.cells([name for name in self._names if name in test.covariates], breaks)
        cells, board, results = _exposed(test), self._board, {}
        for name, fit in board.fits.items():
            with board.attempt(name, "On the test data: "):
                result = self._score(fit, cells)
                board.rows[name] |= {f"test_{key}": value for key, value in result.scores.items()}
                results[name] = [result]
        if results:
            self._add_shares("test", results, self._without_covariates(data, cells))
        return held_out.by_segment(results)

    def _score(self, fit: Fit, cells: Cells) -> HeldOut:
        return HeldOut.of(fit, cells, self._bearing, [name for name in self._factors if name in cells.covariates])

    def _without_covariates(self, data: Spells | Cells, cells: Cells) -> float:
        """The deviance on ``cells`` from which the gain of boosting is measured."""
        if not self._has_yardstick:
            return 0.0
        return self._score(Gam().fit_quietly(data), cells).scores["deviance"]

    def _add_shares(self, prefix: str, results: dict[str, list[HeldOut]], without_covariates: float) -> None:
        deviances = {name: sum(fold.scores["deviance"] for fold in folds) for name, folds in results.items()}
        for name, share in held_out.shares_explained(deviances, self._board.fits, without_covariates).items():
            self._board.rows[name][f"{prefix}_explained"] = share
