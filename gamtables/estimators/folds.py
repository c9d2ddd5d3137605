"""Folds for cross-validation."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.fit import Fit, Model
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells


@runtime_checkable
class StartsFromFit(Protocol):
    """A model whose search can begin at the values of a fit, and ends where it would have ended."""

    def starting_from(self, fit: Fit) -> Model: ...


def fold_model(fit: Fit) -> Model:
    """The model to fit to each fold. It estimates everything on the fold alone, but starts from the full ``fit``."""
    return warm_started(fit.model_for_folds(), fit)


def warm_started(model: Model, fit: Fit) -> Model:
    """The same model, whose search begins at the values of ``fit`` if it can."""
    return model.starting_from(fit) if isinstance(model, StartsFromFit) else model


class Fold(NamedTuple):
    """It copies no spell until it is ``split``, so all the folds can wait for a core at once."""

    data: Spells
    is_held_out: BoolArray

    def split(self) -> tuple[Spells, Spells]:
        """The spells to fit on, and the spells held out."""
        return self.data.where(~self.is_held_out), self.data.where(self.is_held_out)


def life_folds(data: Spells | Cells, folds: int, seed: int) -> Iterator[tuple[Spells, Spells]]:
    """Each fold, split."""
    return map(Fold.split, drawn_folds(data, folds, seed))


def drawn_folds(data: Spells | Cells, folds: int, seed: int) -> list[Fold]:
    """The rows of one life always stay together."""
    if not isinstance(data, Spells):
        raise DataError(
            "model.folds_of_cells", "Folds split lives, and Cells no longer hold them. Give Spells, or drop folds=."
        )
    lives = data.lives()
    count = int(lives.max()) + 1
    if not isinstance(folds, int | np.integer) or not 2 <= folds <= count:
        raise OptionError(
            "model.wrong_folds",
            "folds must be a whole number from 2 to the {lives:,} lives, not {folds!r}.",
            lives=count,
            folds=folds,
        )
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise OptionError("model.wrong_seed", "seed must be a whole number from 0 up, not {seed!r}.", seed=seed)
    fold = (np.random.default_rng(seed).permutation(count) % folds)[lives]
    return [Fold(data, fold == held_out) for held_out in range(folds)]
