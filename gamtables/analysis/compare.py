"""``compare``: fit several models, and score them all on the same cells."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Literal

from gamtables.analysis.comparison import Comparison
from gamtables.analysis.counting import has_interval_exits
from gamtables.analysis.dispersion import dispersion_of_records
from gamtables.analysis.scoreboard import HeldOutScorer, Scoreboard, exposed
from gamtables.analysis.scores import fit_scores
from gamtables.analysis.shape import ShapeGrid
from gamtables.errors import OptionError, warn
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.folds import Fold, drawn_folds
from gamtables.estimators.grid import cut
from gamtables.estimators.registry import named_model
from gamtables.estimators.sampling import Sampling
from gamtables.estimators.scoring import grid_for
from gamtables.experience.breaks import holds
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing
from gamtables.models.gam.checks import wide_first_cell
from gamtables.options import OneOrMore
from gamtables.parallel import side_by_side
from gamtables.progress import Progress, followed

Candidate = Model | Fit | str

_COLUMNS = (
    *("loglik", "edf", "aic", "delta_aic", "bic", "deviance", "adj_r2", "actual_to_expected", "impossible", "brier"),
    *("roughness_age", "roughness_seniority", "turning_points", "share_rising", "seconds"),
)
_FOLD_COLUMNS = ("cv_deviance", "cv_deviance_se", "cv_delta", "cv_delta_se", "cv_impossible", "cv_brier")
_TEST_COLUMNS = ("test_deviance", "test_actual_to_expected", "test_impossible", "test_brier")
# These come last, and only where some model has them.
_OCCASIONAL_COLUMNS = (
    *("cv_reserve_deviance", "cv_reserve_delta", "cv_reserve_delta_se", "test_reserve_deviance"),
    *("cv_explained", "test_explained"),
)


def compare(
    models: Mapping[str, Candidate] | Iterable[Candidate],
    data: Spells | Cells,
    folds: int | None = None,
    seed: int = 0,
    *,
    test: Spells | Cells | None = None,
    by: OneOrMore[str] = (),
    breaks: Sequence[float] | Literal["whole", "fine"] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Score models on the same cells, each by its own hazard averaged over the cell.

    Args:
        models: Models, fits or names of models; in a mapping, under names of your own. A fit may come from other data.
            A model that fails is reported, and the others go on.
        data: Spells, Lives or Cells. Spells are cut on the finest grid that any model uses, and by every covariate
            that any model has.
        folds: The number of folds for cross-validation, which needs Spells or Lives. The rows of one life stay in one
            fold, and each model is fitted again. By default, there is no cross-validation.
        seed: The seed from which the folds are drawn.
        test: Other data to score the fits on, such as a later period.
        by: More covariates to cut the cells by.
        breaks: A grid to use instead of the finest: its bounds, "whole" for whole units, or "fine" for the GAM's
            default grid.
        progress: A function that is called with a ``Message`` as each step starts. By default, long work shows a
            progress bar.

    Returns:
        The scores of each model, with its fit.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(2000).spells()
        >>> models = {"pooled": gt.model("cox"), "by contract": gt.model("cox", covariates=["contract"])}
        >>> gt.compare(models, spells, breaks="fine").to_frame()["aic"].idxmin()
        'by contract'
    """
    _check_data(data)
    if test is not None:
        _check_data(test)
    board = Scoreboard(_named(models))
    extra_covariates = select(by, data.covariates)
    splits = [] if folds is None else drawn_folds(data, folds, seed)
    with followed(progress, len(board.candidates) + 1 + len(splits)) as step:
        _fit_all(board, data, step)
        comparison = _scored(board, data, splits, test, extra_covariates, breaks, step)
    board.emit_warnings()
    _warn_of_unfair_cells(board.fits, data, comparison.cells)
    return comparison


def _scored(
    board: Scoreboard,
    data: Spells | Cells,
    folds: Sequence[Fold],
    test: Spells | Cells | None,
    extra_covariates: Sequence[str],
    breaks: Sequence[float] | Literal["whole", "fine"] | None,
    progress: Progress,
) -> Comparison:
    progress(Message("progress.scoring", "Scoring the models"))
    modelled = [name for fit in board.fits.values() for name in fit.domain.cut_among(data)]
    covariates = list(dict.fromkeys([*modelled, *extra_covariates]))
    if breaks is None:
        breaks = _finest_breaks(data, board.fits.values())
    cells = exposed(cut(data, covariates, breaks))
    grid = ShapeGrid.of(data, cells, board.fits.values())
    dispersion = dispersion_of_records(data) if isinstance(data, Spells) else Sampling.of(data).weight
    expected, rates = {}, {}
    for name, fit in board.fits.items():
        with board.attempt(name):
            exits = fit.expected_exits(cells)
            table = grid.rates(fit)
            board.rows[name] |= fit_scores(cells, exits, fit.edf_on(cells.breaks), dispersion)
            board.rows[name] |= grid.scores(fit, table)
            board.rows[name]["seconds"] = fit.seconds
            expected[name] = exits
            rates[name] = table
    board.fits = {name: fit for name, fit in board.fits.items() if name in expected}
    board.raise_if_empty()

    columns: list[str] = list(_COLUMNS)
    scorer = HeldOutScorer(board, cells, covariates)
    by_segment = None
    if folds:
        by_segment = scorer.cross_validate(data, folds, progress)
        columns += _FOLD_COLUMNS
    if test is not None:
        tested_by_segment = scorer.score_test(data, test)
        if by_segment is None:
            by_segment = tested_by_segment
        columns += _TEST_COLUMNS
    columns += [column for column in _OCCASIONAL_COLUMNS if any(column in row for row in board.rows.values())]
    return Comparison(
        board.frame(columns), board.fits, cells, expected, grid.segment, rates, grid.breaks, by_segment, dispersion
    )


def _check_data(data: object) -> None:
    if not isinstance(data, Spells | Cells):
        raise OptionError(
            "compare.not_data", "Models are compared on Spells or Cells, not on {kind}.", kind=type(data).__name__
        )


def _named(models: Mapping[str, Candidate] | Iterable[Candidate]) -> dict[str, Model | Fit]:
    if isinstance(models, Model | Fit | str) or not isinstance(models, Iterable):
        raise OptionError(
            "compare.one_model",
            "compare takes several models, such as {example}.",
            example='{"gam": gt.model("gam"), "cox": gt.model("cox")}',
        )
    if isinstance(models, Mapping):
        named = {name: _candidate(given) for name, given in models.items()}
    else:
        named = {}
        for candidate in map(_candidate, models):
            name = candidate.model.name if isinstance(candidate, Fit) else candidate.name
            if name in named:
                raise OptionError(
                    "compare.same_name",
                    "Two models are called {name!r}. Give them in a dict, under names of your own.",
                    name=name,
                )
            named[name] = candidate
    if not named:
        raise OptionError("compare.no_model", "There is no model to compare. Give at least one.")
    return named


def _candidate(given: object) -> Model | Fit:
    if isinstance(given, str):
        return named_model(given)
    if not isinstance(given, Model | Fit):
        raise OptionError(
            "compare.not_a_model",
            'compare takes models or fits, not {kind}. For a table, use gt.model("reference", reference=table).',
            kind=type(given).__name__,
        )
    return given


def _fit_all(board: Scoreboard, data: Spells | Cells, progress: Progress) -> None:
    models = [candidate for candidate in board.candidates.values() if isinstance(candidate, Model)]
    with side_by_side(partial(model.fit_quietly, data) for model in models) as batch:
        for name, candidate in board.candidates.items():
            if isinstance(candidate, Fit):
                board.fits[name] = candidate
                continue
            progress(Message("progress.fitting", "Fitting {model}", model=name))
            with board.attempt(name):
                board.fits[name] = next(batch).result()
    board.raise_if_empty()


def _finest_breaks(data: Spells | Cells, fits: Collection[Fit]) -> list[float] | None:
    """The grid with the most intervals that any fit uses. None leaves cells as they are."""
    if isinstance(data, Spells):
        grids = [grid_for(fit, data) for fit in fits]
    elif data.grids:
        wanted = [data.grids[None] if fit.breaks is None else fit.breaks for fit in fits]
        grids = [grid for grid in wanted if holds(data.breaks, grid)] or [data.breaks]
    else:
        return None
    finest: list[float] = max(grids, key=len).tolist()
    return finest


def _warn_of_unfair_cells(fits: Mapping[str, Fit], data: Spells | Cells, cells: Cells) -> None:
    if not isinstance(data, Spells):
        return
    if has_interval_exits(data):
        warn(
            "fit.compared_on_intervals",
            "Some exits are only known to lie in an interval, and the cells count each exit at the end of its "
            "interval. The scores favour the models that do the same, and are no guide to Turnbull's estimator.",
        )
    continuous = [name for name, fit in fits.items() if fit.breaks is None]
    if continuous and len(cells.breaks) < len(default_breaks(data)) and wide_first_cell(cells):
        warn(
            "fit.compared_on_wide_cells",
            "The exit rate falls steeply within the first cell. The model {models} follows that fall, but is scored on "
            'its average over the cell, and so scores worse than it should. Pass breaks="fine".',
            "The exit rate falls steeply within the first cell. The models {models} follow that fall, but are scored "
            "on "
            'their average over the cell, and so score worse than they should. Pass breaks="fine".',
            count=len(continuous),
            models=listing(continuous),
        )
