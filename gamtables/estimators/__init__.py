"""The registry, ``Model`` and ``Fit``, and the models themselves. Importing a model registers it."""

from gamtables.estimators import gam

__all__ = ["gam"]
