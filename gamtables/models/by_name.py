"""``model`` and ``fit``: a model by its name."""

from typing import Any

from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.registry import model_class
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells


def model(name: str, /, **options: Any) -> Model:
    """Return the model ``name`` with these options."""
    return model_class(name)(**options)


def fit(name: str, /, data: Spells | Cells, **options: Any) -> Fit:
    """Short for ``model(name, **options).fit(data)``."""
    return model(name, **options).fit(data)
