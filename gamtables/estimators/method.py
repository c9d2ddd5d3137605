"""``Method``: the side of a model that holds its options, and says what data it takes."""

from collections.abc import Collection
from typing import Any, ClassVar, TypedDict

from gamtables.axes import Calendar
from gamtables.estimators.capabilities import TakesSpikes
from gamtables.estimators.interactions import crossed
from gamtables.options import OneOrMore, Options, Several
from gamtables.signatures import fields_of, with_arguments
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


class ModelKeywords(TypedDict, total=False):
    """The options of every model, as a caller may give them."""

    covariates: OneOrMore[str]
    calendar: Calendar | None


class Method(Options):
    """The options of a ``Model``, and what it declares about the data that it takes."""

    name: ClassVar[str] = ""
    """Set by ``register``."""
    needs_spells: ClassVar[bool] = False
    """Whether the method needs individual records."""
    takes_exact_ages: ClassVar[bool] = False
    """Whether the method uses the fractions of ages."""
    takes_intervals: ClassVar[bool] = False
    """Whether the method uses ``exit_lower``."""
    takes_interactions: ClassVar[bool] = False
    """Whether ``covariates`` may hold ``a:b`` and ``a*b``."""
    takes_dates: ClassVar[bool] = False
    """Whether the model may name the dated coordinates of claims, such as the calendar ``year``."""

    covariates: Several[str] = ()
    """The covariates on which the table depends."""
    calendar: Calendar | None = None
    """For lives: whether cells are by "year", by "generation", or by age alone ("none"). By default, as they are."""

    @classmethod
    def __pydantic_init_subclass__(cls, **settings: Any) -> None:
        """List the options that have a description in the docstring of the model, for ``help``."""
        super().__pydantic_init_subclass__(**settings)
        if cls.__doc__:
            described = {name: field for name, field in fields_of(cls).items() if field.description}
            cls.__doc__ = with_arguments(cls.__doc__, described)

    def columns(self) -> list[str]:
        """The covariates that the data must have."""
        return [name for name in dict.fromkeys(self.covariates) if name != "age"]

    def columns_among(self, available: Collection[str]) -> list[str]:
        """As ``columns``, for data with these covariates. A model that takes interactions spells them out."""
        if not self.takes_interactions:
            return self.columns()
        names = (name for term in crossed(self.columns(), available) for name in term)
        return [name for name in dict.fromkeys(names) if name not in ("age", "seniority")]

    def declared_spikes(self) -> tuple[int, ...]:
        """The whole times that the options name as spikes."""
        if isinstance(self, TakesSpikes) and isinstance(self.spikes, tuple | list):
            return tuple(self.spikes)
        return ()

    def pools(self, name: str) -> bool:
        """Whether the model shrinks the effects of a covariate's levels together, so that one spell each will do."""
        return False

    def state(self) -> dict[str, Any]:
        """The name and all the options, as plain values and arrays. Options keep their names in every release."""
        tables = {key: value.state() for key, value in self if isinstance(value, Table | LifeTable)}
        return {"name": self.name, "options": self.model_dump(exclude=set(tables)), "tables": tables}
