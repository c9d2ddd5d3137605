"""Poisson boosting on LightGBM: a yardstick for what a smooth model leaves unexplained."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators import grid
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals, Model
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.piecewise import PiecewiseFit, distinct_rows
from gamtables.estimators.registry import register
from gamtables.estimators.sampling import Sampling
from gamtables.estimators.steps import with_constant_rates
from gamtables.experience.cells import Cells
from gamtables.experience.grids import Breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import Several

_HELD_OUT, _PATIENCE, _MOST_ROUNDS = 0.2, 50, 5000
_CELLS_FOR_THREADS = 20_000


class BoostedKeywords(ModelKeywords, total=False):
    """The options of ``Boosted``, as a caller may give them."""

    breaks: Literal["whole", "fine"] | Iterable[float] | None
    rounds: int | None
    learning_rate: float
    leaves: int
    min_exits: float
    seed: int


@register("boosted")
class Boosted(Model):
    """Gradient-boosted trees for the log rate of each cell, in age, seniority and the covariates.

    It needs the extra ``[boost]``. Its table is a staircase with no interval: use it to judge a GAM, not to reserve.

    Example:
        >>> import gamtables as gt
        >>> model = gt.models.Boosted(covariates=["contract"], rounds=20)
        >>> model.rounds, model.leaves
        (20, 31)
    """

    covariates: Several[str] = ()
    """Factors and numbers. The trees find their interactions."""
    breaks: Breaks | None = None
    """Where Spells are cut: a list of bounds, "whole" for whole units, or "fine" for the GAM's grid, which is the
    default."""
    rounds: PositiveInt | None = None
    """The number of trees. By default, the number that best predicts a fifth of the cells held out."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.05
    """The share of each tree that is kept."""
    leaves: Annotated[int, Field(ge=2, le=4096)] = 31
    """The most leaves that a tree has."""
    min_exits: PositiveFloat = 10
    """About the fewest exits that a leaf may expect."""
    seed: NonNegativeInt = 0
    """The seed of the choice of the cells held out."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[BoostedKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "BoostedFit[AxesT]": ...

    def estimate(self, data: Spells | Cells) -> "BoostedFit":
        names = [name for name in self.columns() if name != data.axes.row]
        given = grid.cut(data, names, self.breaks, fine=True)
        cells, steps, notes = with_constant_rates(data, given.where(given.exposure > 0))
        factors = [name for name in names if cells.covariates[name].is_factor]
        domain = FitDomain.of(given, factors, [name for name in names if name not in factors], source=data)
        domain = replace(domain, steps=steps)
        base_rate = float(cells.events.sum() / cells.exposure.sum())
        # Amounts are brought to about the size of counts, which is what the least size of a leaf is in.
        sampling = Sampling.of(data)
        unit = sampling.weight
        if sampling.is_plain and (cells.events % 1).any():
            unit = float(np.quantile(cells.events[cells.events > 0], 0.1))
        features = _features(domain, domain.profiles_of(cells), cells.middle)
        categorical = [k for k, name in enumerate(_variables(domain)) if name in factors]

        def dataset(rows: Any, reference: Any = None) -> Any:
            offset = np.log(base_rate * cells.exposure[rows] / unit)
            return _lightgbm().Dataset(
                features[rows],
                cells.events[rows] / unit,
                init_score=offset,
                categorical_feature=categorical,
                reference=reference,
            )

        rounds = self.rounds or self._best_rounds(cells, dataset)
        booster = _lightgbm().train(self._settings(len(cells)), dataset(slice(None)), rounds)
        fit: BoostedFit = BoostedFit(self, domain, cells.breaks, base_rate, booster.model_to_string())
        fit.notes += notes
        if self.rounds is None:
            fit.notes.append(
                Message(
                    "boosted.rounds_chosen",
                    "The model has {count:,} tree, the number that best predicts a fifth of the cells held out.",
                    "The model has {count:,} trees, the number that best predicts a fifth of the cells held out.",
                    count=rounds,
                )
            )
        return fit

    def _best_rounds(self, cells: Cells, dataset: Callable[..., Any]) -> int:
        """The number of trees that best predicts some cells held out. ``dataset`` gives LightGBM those chosen."""
        held_out = np.random.default_rng(self.seed).random(len(cells)) < _HELD_OUT
        if not (cells.events[held_out].any() and cells.events[~held_out].any()):
            raise DataError(
                "boosted.too_few_cells", "Too few cells have exits to choose the number of trees. Give it as rounds=."
            )
        training = dataset(~held_out)
        validation = dataset(held_out, training)
        stop = _lightgbm().early_stopping(_PATIENCE, verbose=False)
        trial = _lightgbm().train(self._settings(len(cells)), training, _MOST_ROUNDS, [validation], callbacks=[stop])
        return max(int(trial.best_iteration), 1)

    def _settings(self, cells: int) -> dict[str, Any]:
        return {
            "objective": "poisson",
            "learning_rate": self.learning_rate,
            "num_leaves": self.leaves,
            # LightGBM's Poisson Hessian is about twice the expected count.
            "min_sum_hessian_in_leaf": 2 * self.min_exits,
            "min_data_in_leaf": 1,
            "min_data_in_bin": 1,
            "min_data_per_group": 1,
            "seed": self.seed,
            "deterministic": True,
            "force_row_wise": True,
            "num_threads": 0 if cells > _CELLS_FOR_THREADS else 1,
            "verbose": -1,
        }

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "BoostedFit":
        return BoostedFit(self, domain, state["breaks"], state["base_rate"], state["trees"])


class BoostedFit(PiecewiseFit[AxesT]):
    """Boosted trees for the log rate.

    Trees have no degrees of freedom to count, so ``edf`` and ``aic`` are NaN. Compare the fit on held-out claims.

    Attributes:
        rounds: The number of trees.
    """

    def __init__(self, model: Model, domain: FitDomain, breaks: FloatArray, base_rate: float, trees: str) -> None:
        """``trees`` is LightGBM's own text format."""
        super().__init__(model, domain)
        self.breaks = breaks
        self._base_rate = base_rate
        self._trees = trees
        try:
            self._booster = _lightgbm().Booster(model_str=trees)
        except _lightgbm().basic.LightGBMError as error:
            raise DataError(
                "boosted.damaged_trees",
                "The trees of this fit are damaged ({cause}). Restore the file from a copy.",
                cause=str(error),
            ) from None
        self.rounds = int(self._booster.num_trees())

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        sample, place = distinct_rows(profiles)
        middles = (breaks[:-1] + breaks[1:]) / 2
        rows = profiles.iloc[np.repeat(sample, len(middles))]
        features = _features(self.domain, rows, np.tile(middles, len(sample)))
        threads = 0 if len(features) > _CELLS_FOR_THREADS else 1
        # LightGBM's prediction leaves out the offset, of which the base rate is the part that is not exposure.
        log_ratios = self._booster.predict(features, raw_score=True, num_threads=threads)
        rates: FloatArray = self._base_rate * np.exp(log_ratios).reshape(len(sample), -1)[place]
        return rates

    def importance(self) -> "pd.Series[float]":
        """The share of the trees' gain in likelihood that the splits on each variable bring."""
        gains = np.asarray(self._booster.feature_importance("gain"), dtype=np.float64)
        names = _variables(self.domain)
        return pd.Series(gains / max(gains.sum(), 1e-300), pd.Index(names, name="variable"), name="share_of_gain")

    def sections(self) -> dict[str, str | pd.DataFrame]:
        title = Message(
            "boosted.title", "Variables of the {count:,} tree", "Variables of the {count:,} trees", count=self.rounds
        )
        return {title: self.importance().to_frame()}

    def state(self) -> Mapping[str, Any]:
        return {"breaks": self.breaks, "base_rate": self._base_rate, "trees": self._trees}


def _variables(domain: FitDomain) -> list[str]:
    return [domain.axes.time, *domain.coordinates_used, *domain.covariates]


def _features(domain: FitDomain, profiles: pd.DataFrame, time: FloatArray) -> FloatArray:
    columns: list[Any] = [time]
    for name in _variables(domain)[1:]:
        columns.append(profiles[name].cat.codes if name in domain.levels else profiles[name])
    return np.column_stack(columns).astype(np.float64)


def _lightgbm() -> Any:
    try:
        import lightgbm
    except ImportError:
        raise OptionError(
            "boosted.needs_lightgbm",
            'The model "boosted" needs LightGBM. Install gamtables with its extra: pip install ".[boost]".',
        ) from None
    return lightgbm
