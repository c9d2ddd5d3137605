"""``compare``: fit several models, and score them all on the same cells."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.analysis.scores import fit_scores, prediction_scores
from gamtables.analysis.shape import Canvas
from gamtables.arrays import FloatArray
from gamtables.errors import GamtablesError, OptionError, listing, warn
from gamtables.estimators.fit import Fit
from gamtables.estimators.folds import life_folds
from gamtables.estimators.gam.checks import wide_first_cell
from gamtables.estimators.grid import cut
from gamtables.estimators.model import Model
from gamtables.estimators.registry import model
from gamtables.estimators.scoring import expected_exits, grid_for
from gamtables.experience.breaks import holds, merged
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.grids import default_breaks, plain_breaks
from gamtables.experience.spells import Spells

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
    names = [name for fit in board.fits.values() for name in fit.scope.covariates if name in data.covariates]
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
            exits, own = expected_exits(fit, cells), canvas.rates(fit)
            board.rows[name] |= fit_scores(cells, exits, fit.edf_on(cells.breaks)) | canvas.scores(fit, own)
            board.rows[name]["seconds"], expected[name], rates[name] = fit.seconds, exits, own
    board.fits = {name: fit for name, fit in board.fits.items() if name in expected}
    board.raise_if_empty()

    if folds is not None:
        _cross_validate(board, data, splits, folds, names, cells, progress)
    if test is not None:
        _score_test(board, test, names, cells)
    scores = board.frame(_COLUMNS + _FOLD_COLUMNS * (folds is not None) + _TEST_COLUMNS * (test is not None))
    _caution(board, data, cells)
    return Comparison(scores, board.fits, cells, expected, canvas.segment, rates, canvas.breaks)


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
        candidate = model(given) if isinstance(given, str) else given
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


def _cross_validate(
    board: _Board,
    data: Spells | Cells,
    splits: Iterable[tuple[Spells, Spells]],
    folds: int,
    names: list[str],
    cells: Cells,
    progress: Callable[[str], None],
) -> None:
    held_out: dict[str, list[dict[str, float]]] = {}
    for name, fit in board.fits.items():
        if isinstance(board.candidates[name], Model) or fit.was_fitted_to(data):
            held_out[name] = []
        else:
            board.errors[name].append(
                "Not cross-validated: it was fitted to other data, and fitting it to these would make it another model."
            )
    for fold, (rest, part) in enumerate(splits, start=1):
        progress(f"Cross-validating, fold {fold} of {folds}")
        own_cells = part.cells(names, cells.breaks)
        for name in list(held_out):
            scores = held_out.pop(name)
            with board.attempt(name, f"In fold {fold}: "):
                fit = board.fits[name].model.fit_quietly(rest)
                held_out[name] = [*scores, prediction_scores(own_cells, expected_exits(fit, own_cells))]

    deviances = {name: np.array([fold["deviance"] for fold in scores]) for name, scores in held_out.items()}
    best = min(deviances.values(), key=np.sum, default=np.zeros(0))
    for name, scores in held_out.items():
        row, own = board.rows[name], deviances[name]
        row |= {"cv_deviance": own.sum(), "cv_delta": math.inf}
        row |= {
            "cv_impossible": sum(s["impossible"] for s in scores),
            "cv_brier": sum(s["brier"] for s in scores) / folds,
        }
        if np.isfinite(own).all():
            row |= {"cv_deviance_se": _error(own), "cv_delta": (own - best).sum(), "cv_delta_se": _error(own - best)}


def _error(parts: FloatArray) -> float:
    """The standard error of a sum over folds."""
    return float(np.std(parts, ddof=1) * math.sqrt(len(parts)))


def _score_test(board: _Board, test: Spells | Cells, names: list[str], cells: Cells) -> None:
    if isinstance(test, Spells):
        plain = plain_breaks(test)
        breaks = merged(cells.breaks, plain[(plain < cells.breaks[0]) | (plain > cells.breaks[-1])])
        test = test.cells([name for name in names if name in test.covariates], breaks)
    test = _exposed(test)
    for name, fit in board.fits.items():
        with board.attempt(name, "On the test data: "):
            board.rows[name] |= {
                f"test_{key}": value for key, value in prediction_scores(test, expected_exits(fit, test)).items()
            }
