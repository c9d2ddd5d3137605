"""Parse a model formula. The text is read by the grammar below and never evaluated.

formula  = term {"+" term}
term     = "1" | variable | "factor(" name ")" | ("s" | "te" | "ti") "(" variable {"," variable} {"," option} ")"
variable = name | ("log" | "sqrt") "(" name ")"
option   = ("k" | "bs") "=" (value | list) | "by=" name
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, FormulaError, listing, suggestion

_TRANSFORMS = ("log", "sqrt")
_DEFAULT_SIZE = {"s": 10, "te": 5, "ti": 5}
_SMALLEST_SIZE = {"cr": 3, "ps": 4}
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"""`[^`]+`|"[^"]*"|'[^']*'|{_NAME}|[0-9]+(?:\.[0-9]*)?|\S""")


def quote(name: str) -> str:
    """Write a column name as a formula must: between backticks unless it is a plain word."""
    return name if re.fullmatch(_NAME, name) else f"`{name}`"


@dataclass(frozen=True)
class Variable:
    """A column, or its logarithm or square root."""

    name: str
    transform: str | None = None

    def __str__(self) -> str:
        return f"{self.transform}({quote(self.name)})" if self.transform else quote(self.name)

    def apply(self, values: FloatArray) -> FloatArray:
        """Transform the column's values."""
        if self.transform is None:
            return values
        outside = values <= 0 if self.transform == "log" else values < 0
        if outside.any():
            raise DataError(
                f"{self} is not defined where {self.name!r} is {values[outside][0]:g}. "
                f"Correct those values, or use {self.name!r} without {self.transform}."
            )
        return np.log(values) if self.transform == "log" else np.sqrt(values)


@dataclass(frozen=True)
class TermSpec:
    """One term as written. ``kind`` is plain, factor, random, s, te or ti."""

    kind: str
    variables: tuple[Variable, ...]
    sizes: tuple[int, ...] = ()
    bases: tuple[str, ...] = ()
    by: str | None = None

    @property
    def label(self) -> str:
        """The term's name in results, without its options."""
        inside = ", ".join(map(str, self.variables))
        if self.kind in ("plain", "factor"):
            return inside if self.variables[0].transform else self.variables[0].name
        return f"{'s' if self.kind == 'random' else self.kind}({inside})"

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that the term reads."""
        return tuple(variable.name for variable in self.variables) + ((self.by,) if self.by else ())

    @property
    def factor(self) -> str | None:
        """The column that the term treats as a factor, whatever its type."""
        return self.variables[0].name if self.kind in ("factor", "random") else self.by


@lru_cache(maxsize=256)
def parse(text: str) -> tuple[TermSpec, ...]:
    """Return the terms of a formula. The intercept is implied.

    >>> [term.label for term in parse("s(age, k=13) + ti(age, log(seniority)) + contract")]
    ['s(age)', 'ti(age, log(seniority))', 'contract']
    """
    terms = _Parser(text).formula()
    for position, term in enumerate(terms):
        for earlier in terms[:position]:
            _check_pair(earlier, term)
    return terms


def _check_pair(first: TermSpec, second: TermSpec) -> None:
    if first.by != second.by:
        return
    smooths = first.kind in _DEFAULT_SIZE and second.kind in _DEFAULT_SIZE
    one, other = set(first.variables), set(second.variables)
    if first.label == second.label or (smooths and one == other):
        raise FormulaError(f"The formula holds {first.label} and {second.label}, which repeat. Keep one.")
    nested = (
        (first.kind == "te" and other < one)
        or (second.kind == "te" and one < other)
        or (first.kind == second.kind == "te" and one & other)
    )
    if smooths and nested:
        raise FormulaError(
            f"{first.label} and {second.label} overlap, because te() holds its own main effects. "
            "Write the main effects with s() and the interactions with ti()."
        )


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))
        self.at = 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead][0] if self.at + ahead < len(self.tokens) else ""

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        self.at += found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.unexpected(repr(token))

    def unexpected(self, wanted: str, remedy: str = "") -> NoReturn:
        found = repr(self.peek()) if self.peek() else "the end"
        self.fail(f"expected {wanted} but found {found}.{remedy}")

    def fail(self, problem: str) -> NoReturn:
        place = self.tokens[self.at].start() if self.peek() else len(self.text)
        raise FormulaError(
            f"Bad formula {self.text!r}, at character {place + 1}: {problem} "
            'A formula looks like "s(age, k=10) + s(log(seniority)) + ti(age, log(seniority)) + contract".'
        )

    def formula(self) -> tuple[TermSpec, ...]:
        terms = []
        while True:
            if not self.accept("1"):
                terms.append(self.term())
            if not self.peek():
                return tuple(terms)
            if not self.accept("+"):
                remedies = {"~": " Write the right-hand side only: exits and exposure are implied."}
                remedies |= dict.fromkeys(":*", " Write an interaction with ti() or by=.")
                self.unexpected("'+'", remedies.get(self.peek(), ""))

    def term(self) -> TermSpec:
        function = self.peek() if self.peek(1) == "(" else None
        if function in _DEFAULT_SIZE:
            self.at += 2
            return self.smooth(function)
        if function == "factor":
            self.at += 2
            name = self.name()
            self.expect(")")
            return TermSpec("factor", (Variable(name),))
        return TermSpec("plain", (self.variable(),))

    def name(self) -> str:
        token = self.peek()
        if not re.fullmatch(rf"`.+`|{_NAME}", token):
            self.unexpected("a column name")
        self.at += 1
        return token.strip("`")

    def variable(self) -> Variable:
        if self.peek(1) != "(":
            return Variable(self.name())
        transform = self.peek()
        if transform not in _TRANSFORMS:
            self.fail(f"{transform}() cannot stand here. Terms: s, te, ti, factor; of a column: log, sqrt.")
        self.at += 2
        name = self.name()
        self.expect(")")
        return Variable(name, transform)

    def value(self) -> str:
        if not re.fullmatch(r"""\w[\w.]*|(["'`]).+\1""", self.peek()):
            self.unexpected("a value")
        self.at += 1
        return self.peek(-1).strip("\"'`")

    def values(self) -> list[str]:
        if self.peek(1) == "(":
            self.accept("c")
        closing = {"(": ")", "[": "]"}.get(self.peek())
        if closing is None:
            return [self.value()]
        self.at += 1
        values = [self.value()]
        while self.accept(","):
            values.append(self.value())
        self.expect(closing)
        return values

    def smooth(self, kind: str) -> TermSpec:
        variables = [self.variable()]
        options: dict[str, list[str]] = {}
        while self.accept(","):
            key = self.peek()
            if self.peek(1) != "=":
                variables.append(self.variable())
            elif key in options:
                self.fail(f"{key}= is given twice.")
            elif key not in ("k", "bs", "by"):
                hint = " Fix penalties with the model's penalties= option." if key == "sp" else ""
                self.fail(f"{kind}() takes k=, bs= and by=, not {key}=.{hint}")
            else:
                self.at += 2
                options[key] = [self.value()] if key == "by" else self.values()
        if self.peek() != ")":
            self.unexpected("',' or ')'")
        term = self.checked(kind, tuple(variables), options)
        self.at += 1
        return term

    def checked(self, kind: str, variables: tuple[Variable, ...], options: dict[str, list[str]]) -> TermSpec:
        if options.get("bs") == ["re"]:
            if kind != "s" or len(variables) > 1 or variables[0].transform or len(options) > 1:
                self.fail('a random effect is written s(factor, bs="re"), with nothing else.')
            return TermSpec("random", variables)
        if kind == "s" and len(variables) > 1:
            self.fail("s() takes one variable. Use te() or ti() for several.")
        sizes = self.per_margin("k", options.get("k", [str(_DEFAULT_SIZE[kind])]), len(variables))
        bases = self.per_margin("bs", options.get("bs", ["cr"]), len(variables))
        for size, basis in zip(sizes, bases, strict=True):
            if basis not in _SMALLEST_SIZE:
                known = [*_SMALLEST_SIZE, "re"]
                self.fail(f"the bases are {listing(known)}, not {basis!r}.{suggestion(basis, known)}")
            if not re.fullmatch("[0-9]{1,6}", size) or int(size) < _SMALLEST_SIZE[basis]:
                self.fail(f"k must be a whole number, at least {_SMALLEST_SIZE[basis]}, not {size}.")
        term = TermSpec(kind, variables, tuple(map(int, sizes)), bases, options.get("by", [None])[0])
        if len(set(term.names)) < len(term.names):
            self.fail("a term can use each column only once.")
        return term

    def per_margin(self, key: str, values: list[str], count: int) -> tuple[str, ...]:
        if len(values) not in (1, count):
            self.fail(f"{key}= has {len(values)} values for {count} variable(s). Give one, or one for each.")
        return tuple(values * (count // len(values)))
