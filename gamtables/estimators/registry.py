"""Models by name."""

from collections.abc import Callable
from typing import Any, TypeVar

from gamtables.errors import OptionError
from gamtables.estimators.fit import Model
from gamtables.messages import listing, suggestion

M = TypeVar("M", bound=type[Model])

_MODELS: dict[str, type[Model]] = {}


def register(name: str) -> Callable[[M], M]:
    """Decorate a subclass of ``Model`` to make it available under ``name``."""
    if not isinstance(name, str) or not name:
        raise OptionError('register takes the name of the model: @gamtables.register("mine").')

    def add(cls: M) -> M:
        if not (isinstance(cls, type) and issubclass(cls, Model)):
            raise OptionError(f"Only a subclass of gamtables.Model can be registered, not {cls!r}.")
        holder = _MODELS.get(name, cls)
        # A notebook cell that is run again defines the same class anew.
        if (holder.__module__, holder.__qualname__) != (cls.__module__, cls.__qualname__):
            raise OptionError(f"The name {name!r} is taken by {holder.__module__}. Choose another.")
        cls.name = name
        _MODELS[name] = cls
        return cls

    return add


def available_models() -> list[str]:
    """The names of the registered models."""
    return sorted(_MODELS)


def model_class(name: str) -> type[Model]:
    """The class registered under ``name``."""
    if not isinstance(name, str) or name not in _MODELS:
        raise OptionError(
            f"There is no model {name!r}.{suggestion(name, _MODELS)} The models are "
            f"{listing(available_models(), 30)}; one of your own must be imported and registered first."
        )
    return _MODELS[name]


def named_model(name: str, /, **options: Any) -> Model:
    """The model registered under ``name``, with these options."""
    return model_class(name)(**options)
