"""What users call shows all its options in ``help``, and has its arguments, its result and an example there."""

import inspect
import re
import typing

import pytest
from pydantic import BaseModel

import gamtables as gt
from gamtables.estimators.registry import model_class
from gamtables.signatures import OPTIONS_TAKEN, fields_of
from tests.helpers import ROOT

NAMESPACES = (gt, gt.models, gt.datasets, gt.tables, gt.diagnostics, gt.plots)
MANUAL = "\n".join(path.read_text("utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
MADE_BY_USERS = (gt.Cells, gt.Decrement, gt.LifeTable, gt.Lives, gt.Requalification, gt.Spells, gt.Table, gt.TableSet)
MODELS = [model_class(name) for name in gt.available_models()]
HOOKS = {"estimate", "restore", "fit_quietly"}
INTERNAL = ("gamtables.options",)
# These keywords are the user's own names, of covariates or of tables; or those of whichever model is named.
OPEN_KEYWORDS = {"covariates", "profile", "segment", "tables", "values"}
BY_MODEL = (gt.fit, gt.model)

EXPORTED = [getattr(namespace, name) for namespace in NAMESPACES for name in namespace.__all__]
CLASSES = list(dict.fromkeys(value for value in EXPORTED if inspect.isclass(value) and value is not gt.Scope))
FUNCTIONS = list(dict.fromkeys(filter(inspect.isfunction, EXPORTED)))


def documented_methods(cls):
    """Those that the manual calls."""
    hooks = HOOKS | {name for ancestor in cls.__mro__ for name in vars(ancestor).get("_hooks", ())}
    for name, member in inspect.getmembers(cls, lambda member: inspect.isfunction(member) or inspect.ismethod(member)):
        ours = (
            member.__module__.startswith("gamtables") and member.__module__ not in INTERNAL and not name.startswith("_")
        )
        if ours and name not in hooks and re.search(rf"[.`]{name}[(`]", MANUAL):
            yield getattr(member, "__func__", member)


METHODS = list(dict.fromkeys(method for cls in CLASSES for method in documented_methods(cls)))


def each(callables):
    return pytest.mark.parametrize("subject", callables, ids=lambda found: f"{found.__module__}.{found.__qualname__}")


def parameters(subject):
    found = inspect.signature(subject).parameters.values()
    return [parameter for parameter in found if parameter.name not in ("self", "cls")]


def described(subject):
    """The entries under ``Args``, with their texts."""
    section = re.search(r"^Args:\n((?: {4}.*\n?)+)", inspect.getdoc(subject) or "", re.MULTILINE)
    return dict(re.findall(r"^ {4}\*{0,2}(\w+): *(.*)", section[1], re.MULTILINE)) if section else {}


@each([*FUNCTIONS, *METHODS, *MADE_BY_USERS, *MODELS])
def test_help_gives_the_arguments_the_result_and_an_example(subject):
    text, names = inspect.getdoc(subject) or "", [parameter.name for parameter in parameters(subject)]
    assert text
    if subject in METHODS and not names:  # its first line says what it gives
        return
    assert sorted(described(subject)) == sorted(names)
    assert all(described(subject).values())
    assert ">>>" in text
    if not inspect.isclass(subject) and inspect.signature(subject).return_annotation is not None:
        assert "\nReturns:\n" in text


@each([subject for subject in [*FUNCTIONS, *METHODS, *MADE_BY_USERS, *MODELS] if subject not in BY_MODEL])
def test_no_option_hides_behind_two_stars(subject):
    assert {found.name for found in parameters(subject) if found.kind is found.VAR_KEYWORD} <= OPEN_KEYWORDS


@each(list(OPTIONS_TAKEN))
def test_a_signature_has_every_field_of_its_options(subject):
    assert set(OPTIONS_TAKEN[subject]) <= {parameter.name for parameter in parameters(subject)}


@each([*MODELS, *(cls for cls in MADE_BY_USERS if issubclass(cls, BaseModel))])
def test_a_type_checker_is_given_the_options_that_a_class_takes(subject):
    keywords = getattr(inspect.getmodule(subject), f"{subject.__name__}Keywords")
    assert set(typing.get_type_hints(keywords)) == set(fields_of(subject))


@each(CLASSES)
def test_an_exported_class_says_what_it_is(subject):
    assert subject.__doc__
    assert not subject.__doc__.startswith(f"{subject.__name__}(")  # which is what a dataclass writes by itself
