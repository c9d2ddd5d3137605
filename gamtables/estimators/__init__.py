"""What the models share: ``Model``, ``Fit``, the registry, and the tools of estimation."""

from typing import TYPE_CHECKING

from gamtables.lazy import lazy_names

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_names(__name__)
