"""Parse a model formula. The text is read by the grammar below and never evaluated.

formula  = term {"+" term}
term     = "1" | product {"*" product} | function "(" variable {"," variable} {"," option} ")"
product  = variable {":" variable}
function = "s" | "te" | "ti" | "departure"
variable = name | ("log" | "sqrt" | "factor") "(" name ")"
option   = ("k" | "bs" | "shape" | "period") "=" (value | list) | "by=" (name | "factor(" name ")")
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NoReturn

from gamtables.errors import FormulaError
from gamtables.messages import listing, suggestion
from gamtables.smoothing.specs import NAME, PARAMETRIC, TermSpec, Variable

SHAPES = ("increasing", "decreasing", "convex", "concave")

_TRANSFORMS = ("log", "sqrt")
_DEFAULT_SIZE = {"s": 10, "te": 5, "ti": 5, "departure": 5}
_SMALLEST_SIZE = {"cr": 3, "ps": 4, "cc": 4}
_BY_LEVEL = ("fs", "sz")
_OPTIONS = ("k", "bs", "by", "shape", "period")
_MOST_CROSSED = 6
_NUMBER = r"[0-9]+(?:\.[0-9]*)?"
_TOKEN = re.compile(rf"""`[^`]+`|"[^"]*"|'[^']*'|{NAME}|{_NUMBER}|\S""")


@lru_cache(maxsize=256)
def parse(text: str) -> tuple[TermSpec, ...]:
    """Return the terms of a formula. The intercept is implied.

    >>> [term.label for term in parse("s(age, k=13) + ti(age, log(seniority)) + contract*sex")]
    ['s(age)', 'ti(age, log(seniority))', 'contract', 'sex', 'contract:sex']
    """
    terms = _Parser(text).formula()
    for earlier, later in itertools.combinations(terms, 2):
        _check_pair(earlier, later)
    return terms


def _check_pair(first: TermSpec, second: TermSpec) -> None:
    if first.by != second.by:
        return
    smooths = {first.kind, second.kind} <= {"s", "te", "ti"}
    one, other = set(first.variables), set(second.variables)
    if first.label == second.label or (one == other and (smooths or first.kind == second.kind)):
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


def _product(variables: Sequence[Variable], factors: set[str]) -> TermSpec:
    """The parametric term of one variable, or the interaction of several."""
    marked = frozenset(factors & {variable.name for variable in variables})
    if len(variables) > 1:
        return TermSpec("interaction", tuple(variables), factors=marked)
    return TermSpec("factor" if marked else "plain", tuple(variables), factors=marked)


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
        terms: list[TermSpec] = []
        # In a*b + a*c, or a + a*b, nobody wrote the term a twice.
        implied: list[TermSpec] = []
        while True:
            if self.peek(1) == "(" and self.peek() in _DEFAULT_SIZE:
                terms.append(self.function())
            elif not self.accept("1"):
                crossed = self.crossed()
                if len(crossed) > 1:
                    implied += crossed
                terms += crossed
            if not self.peek():
                return self.without_repeats(terms, implied)
            if not self.accept("+"):
                remedies = {"~": " Write the right-hand side only: exits and exposure are implied."}
                remedies |= dict.fromkeys(":*", " Write the interaction of a smooth with ti() or by=.")
                self.unexpected("'+'", remedies.get(self.peek(), ""))

    @staticmethod
    def without_repeats(terms: list[TermSpec], implied: list[TermSpec]) -> tuple[TermSpec, ...]:
        may_repeat = {frozenset(term.variables) for term in implied}
        kept: list[TermSpec] = []
        seen: set[frozenset[Variable]] = set()
        for term in terms:
            variables = frozenset(term.variables)
            if term.kind in PARAMETRIC and variables in may_repeat:
                if variables in seen:
                    continue
                seen.add(variables)
            kept.append(term)
        return tuple(kept)

    def crossed(self) -> list[TermSpec]:
        """``a*b`` is ``a + b + a:b``."""
        factors: set[str] = set()
        products = [[self.variable(factors)]]
        while self.peek() in (":", "*"):
            if self.accept("*"):
                products.append([])
            else:
                self.expect(":")
            products[-1].append(self.variable(factors))
        names = [variable.name for product in products for variable in product]
        if len(set(names)) < len(names):
            self.fail("a term can use each column only once.")
        if len(names) > _MOST_CROSSED:
            self.fail(f"an interaction can cross at most {_MOST_CROSSED} columns.")
        return [
            _product([variable for product in chosen for variable in product], factors)
            for count in range(1, len(products) + 1)
            for chosen in itertools.combinations(products, count)
        ]

    def name(self) -> str:
        token = self.peek()
        if not re.fullmatch(rf"`.+`|{NAME}", token):
            self.unexpected("a column name")
        self.at += 1
        return token.strip("`")

    def variable(self, factors: set[str]) -> Variable:
        """A column that is written in ``factor()`` joins ``factors``."""
        if self.peek(1) != "(":
            return Variable(self.name())
        function = self.peek()
        if function not in (*_TRANSFORMS, "factor"):
            self.fail(f"{function}() cannot stand here. Terms: s, te, ti, departure; of a column: log, sqrt, factor.")
        self.at += 2
        name = self.name()
        self.expect(")")
        if function == "factor":
            factors.add(name)
            return Variable(name)
        return Variable(name, function)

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

    def function(self) -> TermSpec:
        kind = self.peek()
        self.at += 2
        factors: set[str] = set()
        variables = [self.variable(factors)]
        options: dict[str, list[str]] = {}
        while self.accept(","):
            key = self.peek()
            if self.peek(1) != "=":
                variables.append(self.variable(factors))
            elif key in options:
                self.fail(f"{key}= is given twice.")
            elif key not in _OPTIONS:
                hint = " Fix penalties with the model's penalties= option." if key == "sp" else ""
                self.fail(f"{kind}() takes k=, bs=, by=, shape= and period=, not {key}=.{hint}")
            else:
                self.at += 2
                options[key] = [self.by(factors)] if key == "by" else self.values()
        if self.peek() != ")":
            self.unexpected("',' or ')'")
        term = TermSpec(kind, tuple(variables), by=options.get("by", [None])[0], factors=frozenset(factors))
        if len(set(term.names)) < len(term.names):
            self.fail("a term can use each column only once.")
        term = self.with_options(term, options)
        self.at += 1
        return term

    def by(self, factors: set[str]) -> str:
        if self.peek(1) != "(":
            return self.value()
        if self.peek() != "factor":
            self.fail("by= takes a column as it is, or in factor().")
        return self.variable(factors).name

    def with_options(self, term: TermSpec, options: dict[str, list[str]]) -> TermSpec:
        sizes = options.get("k", [str(_DEFAULT_SIZE[term.kind])])
        bases = options.get("bs", ["cr"])
        if term.kind == "departure":
            if options.keys() - {"k"}:
                self.fail("departure() takes k= and no other option.")
            return replace(term, sizes=tuple(self.size(size, 2) for size in sizes))
        if bases == ["re"]:
            if term.kind != "s" or any(variable.transform for variable in term.variables) or len(options) > 1:
                self.fail('a random effect is written s(factor, bs="re"), with nothing else.')
            return replace(term, kind="random")
        if bases[0] in _BY_LEVEL:
            if term.kind != "s" or len(term.variables) != 2 or len(bases + sizes) > 2 or options.keys() - {"k", "bs"}:
                self.fail(f'a curve for each level is written s(number, factor, bs="{bases[0]}"), with at most k=.')
            return replace(term, kind=bases[0], sizes=(self.size(sizes[0], 3),), bases=("cr",))
        return self.smooth(term, sizes, bases, options)

    def smooth(self, term: TermSpec, sizes: list[str], bases: list[str], options: dict[str, list[str]]) -> TermSpec:
        count = len(term.variables)
        if term.kind == "s" and count > 1:
            self.fail('s() takes one variable. Use te() or ti() for several numbers, and bs="fs" for a factor.')
        if term.factors - {term.by}:
            self.fail(f'{term.kind}() smooths numbers. A factor goes after by=, or with bs="re", "fs" or "sz".')
        sizes, bases = self.per_margin("k", sizes, count), self.per_margin("bs", bases, count)
        for basis in bases:
            if basis not in _SMALLEST_SIZE:
                known = [*_SMALLEST_SIZE, "re", *_BY_LEVEL]
                self.fail(f"the bases are {listing(known)}, not {basis!r}.{suggestion(basis, known)}")
        whole = tuple(self.size(size, _SMALLEST_SIZE[basis]) for size, basis in zip(sizes, bases, strict=True))
        term = replace(term, sizes=whole, bases=tuple(bases))
        if "shape" in options:
            shape = ", ".join(options["shape"])
            if shape not in SHAPES:
                self.fail(f"the shapes are {listing(SHAPES)}, not {shape!r}.{suggestion(shape, SHAPES)}")
            if term.kind != "s" or bases == ["cc"]:
                self.fail("shape= is for an s() that is not cyclic.")
            term = replace(term, shape=shape)
        if "period" in options:
            period = ", ".join(options["period"])
            if bases.count("cc") != 1 or not re.fullmatch(_NUMBER, period) or not float(period):
                self.fail('period= takes one positive number, for the one variable that has bs="cc".')
            term = replace(term, period=float(period))
        return term

    def size(self, written: str, smallest: int) -> int:
        if not re.fullmatch("[0-9]{1,6}", written) or int(written) < smallest:
            self.fail(f"k must be a whole number, at least {smallest}, not {written}.")
        return int(written)

    def per_margin(self, key: str, values: list[str], count: int) -> list[str]:
        if len(values) not in (1, count):
            self.fail(f"{key}= has {len(values)} values for {count} variable(s). Give one, or one for each.")
        return values * (count // len(values))
