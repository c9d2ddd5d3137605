"""The description of each option: the string under its field.

pydantic can read those too, but it searches every loaded module for each class, which doubles the time of an import.
"""

import ast
import inspect
import itertools
import linecache
from functools import lru_cache


def field_descriptions(cls: type) -> dict[str, str]:
    """By field, for a class that is being defined. There are none if its source cannot be had, as in a terminal."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != cls.__module__:
        frame = frame.f_back
    if frame is None:
        return {}
    source = "".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals))
    earlier = [node for node in _classes(source) if node.name == cls.__name__ and node.lineno <= frame.f_lineno]
    if not earlier:
        return {}
    descriptions = {}
    for pair in itertools.pairwise(earlier[-1].body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                descriptions[name] = inspect.cleandoc(text)
    return descriptions


@lru_cache(maxsize=1)
def _classes(source: str) -> list[ast.ClassDef]:
    """In the order of their lines."""
    try:
        waiting: list[ast.AST] = [ast.parse(source)]
    except SyntaxError:  # a cell of a notebook, or a file that was edited since it was imported
        return []
    classes = []
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.ClassDef):
            classes.append(node)
        for block in ("body", "orelse"):
            waiting += getattr(node, block, ())
    return sorted(classes, key=lambda node: node.lineno)
