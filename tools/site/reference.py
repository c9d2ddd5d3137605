"""The pages of the API reference: every public name, with what ``help`` says of it."""

import inspect
from types import ModuleType

import gamtables as gt
from gamtables.study import exploring

TOPICS = {
    "Reading data": ("claims", "experience", "inspection"),
    "Fitting": ("estimators", "models", "aliases"),
    "Judging a fit": ("analysis",),
    "Tables": ("tables", "io"),
    "Reserves and premiums": ("reserving",),
    "Running studies": ("study",),
    "Errors, warnings and language": ("errors", "messages", "languages", "plausibility"),
}
"""The packages whose names at the top of ``gamtables`` share a page."""


def public(namespace: ModuleType) -> dict[str, object]:
    return {name: getattr(namespace, name) for name in namespace.__all__ if not name.startswith("_")}


def namespaces() -> dict[str, ModuleType]:
    """``gt.models``, ``gt.plots`` and the like, under the names by which a user reaches them."""
    return {name: value for name, value in public(gt).items() if inspect.ismodule(value)}


def reference_pages() -> dict[str, str]:
    """The text of each page, by the name of its file."""
    topic_of = {package: topic for topic, packages in TOPICS.items() for package in packages}
    by_topic: dict[str, dict[str, object]] = {topic: {} for topic in TOPICS}
    for name, value in public(gt).items():
        if not inspect.ismodule(value):
            by_topic[topic_of[value.__module__.split(".")[1]]][name] = value
    pages = {f"api-{TOPICS[topic][0]}.rst": page(topic, "", names) for topic, names in by_topic.items()}
    for name, namespace in namespaces().items():
        pages[f"api-gt-{name}.rst"] = page(f"gt.{name}", f"{name}.", public(namespace))
    pages["api-exploring.rst"] = page(exploring.__name__, "study.exploring.", public(exploring))
    return pages


def page(title: str, prefix: str, values: dict[str, object]) -> str:
    names = sorted(values, key=lambda name: (inspect.isclass(values[name]), name))
    module = f"gamtables.{prefix}".rstrip(".")
    blocks = [
        f"{title}\n{'=' * len(title)}",
        f".. currentmodule:: {module}",
        ".. autosummary::\n   :nosignatures:\n\n" + "\n".join(f"   {name}" for name in names),
    ]
    for name in names:
        if prefix and values[name] is public(gt).get(name):
            blocks.append(f".. class:: {name}\n\n   The same as :class:`gamtables.{name}`.")
        else:
            blocks.append(entry(name, values[name]))
    return "\n\n".join(blocks) + "\n"


def entry(name: str, value: object) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    made_by_users = "\nArgs:\n" in (inspect.getdoc(value) or "")
    lines = [f".. autoclass:: {name}" if made_by_users else f".. autoclass:: {name}()"]
    if shown := members(value):
        lines.append(f"   :members: {', '.join(shown)}")
    if base := exported_base(value):
        lines += ["", f"   It also has the members of :class:`~gamtables.{base.__name__}`."]
    return "\n".join(lines)


def exported_base(cls: type) -> type | None:
    exported = public(gt).values()
    return next((base for base in cls.__mro__[1:] if base in exported), None)


def members(cls: type) -> list[str]:
    """Its described methods and properties, less those that the entry of a base class shows."""
    base = exported_base(cls)
    found = set()
    for ancestor in cls.__mro__:
        if not ancestor.__module__.startswith("gamtables") or ancestor.__module__ == "gamtables.options":
            continue
        for name, member in vars(ancestor).items():
            described = hasattr(member, "__get__") and member.__doc__ and not inspect.isdatadescriptor(member)
            if (described or (isinstance(member, property) and member.__doc__)) and not hasattr(base, name):
                found.add(name)
    hooks = {name for ancestor in cls.__mro__ for name in vars(ancestor).get("_hooks", ())}
    if base is None and inspect.isabstract(cls):  # whoever writes a model needs them
        hooks = set()
    return sorted(name for name in found - hooks if not name.startswith("_"))
