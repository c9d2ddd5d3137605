"""``Scope``, the released name of ``FitDomain``."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any, Self

from gamtables.estimators.domain import FitDomain
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells


class Scope(FitDomain):
    """A ``FitDomain`` for models that were written when ``age`` also stood for the calendar year of lives."""

    @classmethod
    def of(
        cls,
        data: Spells | Cells,
        factors: Collection[str] = (),
        numbers: Collection[str] = (),
        *,
        uses_age: bool = True,
        **options: Any,
    ) -> Self:
        """As ``FitDomain.of``, where ``uses_age=False`` stands for ``coordinates=[]``."""
        if not uses_age:
            options["coordinates"] = ()
        return super().of(data, factors, numbers, **options)._with_released_names()

    def _with_released_names(self) -> Self:
        return replace(self, synonyms={"age": "year"}) if self.axes.of_lives else self


def as_scope(domain: FitDomain) -> Scope:
    """What ``fit.scope`` gives."""
    return Scope(**{field.name: getattr(domain, field.name) for field in fields(FitDomain)})._with_released_names()
