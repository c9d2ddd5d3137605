"""Released names that better ones have replaced. They keep their released meaning; the package uses none of them.

==========================  =====================================================================================
``Scope``                   ``FitDomain``. Profiles of lives then hold the calendar year as ``age`` too.
``fit.scope``               ``fit.domain``
``scope.ages``              ``domain.row_range``, or ``domain.coordinates``
``scope.uses_age``          ``domain.uses_row``, or ``domain.coordinates_used``
``scope.lives``             ``domain.axes.of_lives``
``cells.seniority``         ``cells.time``. For lives, it is the attained age.
``cells.age``               ``cells.coordinates["age"]`` for claims. For lives, it is ``cells.coordinates["year"]``.
==========================  =====================================================================================
"""

import functools
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any, Self

from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit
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


def _scope_of(fit: Fit) -> Scope:
    return Scope(**{field.name: getattr(fit.domain, field.name) for field in fields(FitDomain)})._with_released_names()


def _set_scope(fit: Fit, scope: FitDomain) -> None:
    fit.domain = scope


def _taking_scope(initialise: Any) -> Any:
    """Let ``Fit.__init__`` take its domain as ``scope=``."""

    @functools.wraps(initialise)
    def with_alias(fit: Fit, *arguments: Any, **keywords: Any) -> None:
        if "scope" in keywords:
            keywords["domain"] = keywords.pop("scope")
        initialise(fit, *arguments, **keywords)

    return with_alias


_ATTRIBUTES: dict[type, dict[str, Any]] = {
    Fit: {
        "__init__": _taking_scope(Fit.__init__),
        "scope": property(_scope_of, _set_scope),
        "_hooks": (*Fit._hooks, "scope"),
    },
    FitDomain: {
        "ages": property(lambda domain: domain.row_range),
        "uses_age": property(lambda domain: domain.uses_row),
        "lives": property(lambda domain: domain.axes.of_lives),
    },
    Cells: {
        "age": property(lambda cells: cells.row),
        "seniority": property(lambda cells: cells.time),
        "__dir__": lambda cells: [name for name in object.__dir__(cells) if name not in ("age", "seniority")],
    },
}
for _class, _attributes in _ATTRIBUTES.items():
    for _name, _value in _attributes.items():
        setattr(_class, _name, _value)
