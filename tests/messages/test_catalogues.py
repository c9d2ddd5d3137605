"""Every message has a code and its French, and nothing is said outside a message."""

import ast
import re
import string
from collections import defaultdict

import pytest

from gamtables.errors import WARNING_CLASSES
from gamtables.messages.templates import field_names
from tools.catalogues import ERRORS, PACKAGES, forms, is_text, makes_message, messages, modules, read_catalogue

PROSE = re.compile(r"(?<![\w(=.-])[A-Za-z][a-z]*,? [a-z]+,? [a-z]{2,}(?![\w(=])")
NOT_SHOWN = "# not a message"
"""Ends a line whose words are data, such as a header that the readers recognise."""

each_package = pytest.mark.parametrize("package", PACKAGES)


def fields_with_formats(template):
    return {field[1:] for field in string.Formatter().parse(template) if field[1] is not None}


@each_package
def test_every_message_has_its_french(package):
    catalogue = {entry.context: entry for entry in read_catalogue(package) if entry.id}
    written = {message.code: message.english for message in messages(package)}
    assert written == {code: forms(entry.id) for code, entry in catalogue.items()}, "run: make messages"
    assert [code for code, entry in catalogue.items() if entry.fuzzy or not all(forms(entry.string))] == []


@each_package
def test_the_french_gives_the_same_values_in_the_same_formats(package):
    def given(texts):
        return set().union(*map(fields_with_formats, forms(texts)))

    entries = [entry for entry in read_catalogue(package) if entry.id]
    assert [entry.context for entry in entries if given(entry.string) != given(entry.id)] == []


@each_package
def test_a_message_is_given_the_values_of_its_fields(package):
    """One that is given none is a template, which ``given`` fills later."""
    wrong = []
    for message in messages(package):
        given = {keyword.arg for keyword in message.call.keywords}
        needed = set().union(*map(field_names, message.english))
        if len(message.english) > 1:
            needed.add("count")
        is_template = not given and message.call.func.id == "Message"
        if not (is_template or None in given or needed <= given):
            wrong.append(message.code)
    assert wrong == []


def test_a_code_stands_for_one_text_in_one_catalogue():
    uses = defaultdict(set)
    for package in PACKAGES:
        for message in messages(package):
            uses[message.code].add((package, message.english))
    assert [code for code, texts in uses.items() if len(texts) > 1] == []
    assert [code for code in uses if not re.fullmatch(r"[a-z][a-z0-9_]*\.[a-z][a-z0-9_]*", code)] == []


@each_package
def test_the_code_of_a_warning_names_its_class(package):
    warned = [message.code for message in messages(package) if message.call.func.id == "warn"]
    assert [code for code in warned if code.partition(".")[0] not in WARNING_CLASSES] == []


@each_package
def test_no_error_or_warning_is_made_from_a_bare_text(package):
    bare = []
    for path in modules(package):
        for call in filter(makes_message, ast.walk(ast.parse(path.read_text("utf-8")))):
            assembled = any(isinstance(argument, ast.JoinedStr | ast.BinOp) for argument in call.args)
            uncoded = call.func.id in {"warn", *ERRORS} and len(call.args) == 1 and is_text(call.args[0])
            if assembled or uncoded:
                bare.append(f"{path.name}:{call.lineno}")
    assert bare == []


@each_package
def test_no_sentence_stands_outside_a_message(package):
    stray = []
    for path in modules(package):
        source = path.read_text("utf-8")
        tree, lines, exempt = ast.parse(source), source.splitlines(), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and is_text(node.value):  # a docstring
                exempt.add(node.value)
            elif makes_message(node) and len(node.args) > 1:
                exempt.update(node.args)
            elif isinstance(node, ast.Assert) and node.msg:
                exempt.update(ast.walk(node.msg))
            elif isinstance(node, ast.Assign | ast.AnnAssign | ast.Raise) and NOT_SHOWN in lines[node.lineno - 1]:
                exempt.update(ast.walk(node))
        for node in filter(is_text, ast.walk(tree)):
            if node not in exempt and PROSE.search(node.value) and NOT_SHOWN not in lines[node.end_lineno - 1]:
                stray.append(f"{path.name}:{node.lineno} {node.value[:50]!r}")
    assert stray == []
