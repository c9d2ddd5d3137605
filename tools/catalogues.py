"""Bring the gettext catalogues in step with the messages in the code: ``python -m tools.catalogues [PACKAGE ...]``.

A new message gets an empty translation. One whose English has changed keeps its translation, marked fuzzy.
"""

import ast
import sys
from pathlib import Path
from typing import NamedTuple

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

SOURCE = Path(__file__).parents[1] / "gamtables"
FRENCH = SOURCE / "messages" / "fr"
ERRORS = {"GamtablesError", "DataError", "OptionError", "FormulaError", "ConvergenceError"}
MAKERS = {"Message", "warn", *ERRORS}
"""The callables that take a code, an English text, and perhaps its plural."""
COMMON = "common"
PACKAGES = [COMMON, *sorted(path.parent.name for path in SOURCE.glob("*/__init__.py") if path.parent != FRENCH.parent)]


class Written(NamedTuple):
    """A message where the code writes it."""

    code: str
    english: tuple[str, ...]
    call: ast.Call
    path: Path


def modules(package: str) -> list[Path]:
    if package == COMMON:
        return sorted([*SOURCE.glob("*.py"), *FRENCH.parent.glob("*.py")])
    return sorted((SOURCE / package).rglob("*.py"))


def is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def makes_message(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in MAKERS


def messages(package: str) -> list[Written]:
    found = []
    for path in modules(package):
        calls = filter(makes_message, ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
            if len(call.args) > 1 and all(map(is_text, call.args)):
                code, *english = (argument.value for argument in call.args)
                found.append(Written(code, tuple(english), call, path))
    return found


def forms(text: str | tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return (text,) if isinstance(text, str) else tuple(text)


def read_catalogue(package: str) -> Catalog:
    path = FRENCH / f"{package}.po"
    if not path.exists():
        return Catalog()
    with path.open("rb") as stream:
        return read_po(stream)


def updated(package: str) -> Catalog:
    earlier = {entry.context: entry for entry in read_catalogue(package) if entry.id}
    catalogue = Catalog()  # with the locale, Babel would ask for a third form, for millions
    for message in messages(package):
        french, flags = ("",) * len(message.english), ["python-brace-format"]
        if (entry := earlier.get(message.code)) is not None:
            french = (forms(entry.string) * 2)[: len(message.english)]
            if entry.fuzzy or forms(entry.id) != message.english:
                flags.append("fuzzy")
        if len(message.english) == 1:
            catalogue.add(message.english[0], french[0], context=message.code, flags=flags)
        else:
            catalogue.add(message.english, french, context=message.code, flags=flags)
    return catalogue


def write_catalogue(package: str, catalogue: Catalog) -> None:
    # Babel's own header holds the date, and would change the file at every run.
    header = [
        "Project-Id-Version: gamtables",
        "Language: fr",
        "MIME-Version: 1.0",
        "Content-Type: text/plain; charset=utf-8",
        "Content-Transfer-Encoding: 8bit",
        "Plural-Forms: nplurals=2; plural=(n > 1);",
    ]
    for entry in catalogue:
        entry.flags.discard("python-format")  # which Babel sees in any percentage
    with (FRENCH / f"{package}.po").open("wb") as stream:
        stream.write("".join(['msgid ""\nmsgstr ""\n', *(f'"{line}\\n"\n' for line in header), "\n"]).encode())
        write_po(stream, catalogue, width=120, omit_header=True, no_location=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or PACKAGES:
        write_catalogue(name, updated(name))
