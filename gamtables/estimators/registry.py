"""Models by name."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from gamtables.errors import OptionError
from gamtables.estimators.fit import Model
from gamtables.messages import listing, suggestion

M = TypeVar("M", bound=type[Model])

_MODELS: dict[str, type[Model]] = {}


def _registered() -> dict[str, type[Model]]:
    """The shipped models, which register themselves as they are imported, and the user's own."""
    import_module("gamtables.models")
    return _MODELS


def register(name: str) -> Callable[[M], M]:
    """Decorate a subclass of ``Model`` to make it available under ``name``.

    Args:
        name: What ``fit``, ``model``, study files and saved fits call the model. No other model may have it.

    Returns:
        A decorator, which gives the class back with its ``name`` set.

    Example:
        >>> import gamtables as gt
        >>> @gt.register("pooled")
        ... class Pooled(gt.models.KaplanMeier):
        ...     age_bands: tuple[float, ...] = ()
        >>> gt.model("pooled").age_bands
        ()
    """
    if not isinstance(name, str) or not name:
        raise OptionError("registry.no_name", 'register takes the name of the model: @gamtables.register("mine").')

    def add(cls: M) -> M:
        if not (isinstance(cls, type) and issubclass(cls, Model)):
            raise OptionError(
                "registry.not_a_model",
                "Only a subclass of gamtables.Model can be registered, not {given!r}.",
                given=cls,
            )
        holder = _registered().get(name, cls)
        # A notebook cell that is run again defines the same class anew.
        if (holder.__module__, holder.__qualname__) != (cls.__module__, cls.__qualname__):
            raise OptionError(
                "registry.name_taken",
                "The name {name!r} is taken by {module}. Choose another.",
                name=name,
                module=holder.__module__,
            )
        cls.name = name
        _MODELS[name] = cls
        return cls

    return add


def available_models() -> list[str]:
    """The names of the registered models.

    Returns:
        The names that ``fit`` and ``model`` take, in alphabetical order. Your own models are among them once they
        are imported.

    Example:
        >>> import gamtables as gt
        >>> {"cox", "gam", "kaplan_meier"} <= set(gt.available_models())
        True
    """
    return sorted(_registered())


def model_class(name: str) -> type[Model]:
    """The class registered under ``name``."""
    if not isinstance(name, str) or name not in _registered():
        raise OptionError(
            "registry.unknown_model",
            "There is no model {name!r}.{hint} The models are {known}; "
            "one of your own must be imported and registered first.",
            name=name,
            hint=suggestion(name, _MODELS),
            known=listing(available_models(), 30),
        )
    return _MODELS[name]


def named_model(name: str, /, **options: Any) -> Model:
    """The model registered under ``name``, with these options."""
    return model_class(name)(**options)
