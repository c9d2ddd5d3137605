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
from gamtables.messages import Message, joined, listing, suggestion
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

_COLUMN_TWICE = Message("formula.column_twice", "a term can use each column only once.")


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
        raise FormulaError(
            "formula.repeated_term",
            "The formula holds {first} and {second}, which repeat each other. Keep one.",
            first=first.label,
            second=second.label,
        )
    nested = (
        (first.kind == "te" and other < one)
        or (second.kind == "te" and one < other)
        or (first.kind == second.kind == "te" and one & other)
    )
    if smooths and nested:
        raise FormulaError(
            "formula.overlapping_terms",
            "{first} and {second} overlap, because te() holds its own main effects. "
            "Write the main effects with s() and the interactions with ti().",
            first=first.label,
            second=second.label,
        )


def _product(variables: Sequence[Variable], factors: set[str]) -> TermSpec:
    """The parametric term of one variable, or the interaction of several."""
    marked = frozenset(factors & {variable.name for variable in variables})
    if len(variables) > 1:
        return TermSpec("interaction", tuple(variables), factors=marked)
    return TermSpec("factor" if marked else "plain", tuple(variables), factors=marked)


def _remedy_after_term(token: str) -> str:
    if token == "~":
        return Message("formula.left_hand_side", "Write the right-hand side only: exits and exposure are implied.")
    if token in (":", "*"):
        return Message("formula.crossed_smooth", "Write the interaction of a smooth with ti() or by=.")
    return ""


def _unknown_option(function: str, option: str) -> Message:
    problem = Message(
        "formula.unknown_option",
        "{function}() takes k=, bs=, by=, shape= and period=, not {option}=.",
        function=function,
        option=option,
    )
    if option != "sp":
        return problem
    remedy = Message("formula.use_penalties", "Fix the smoothing parameters with the model's penalties= option.")
    return joined([problem, remedy])


class _Parser:
    """Each method named for a rule of the grammar reads it from the token ``at``, and moves past it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))
        self.at = 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead][0] if self.at + ahead < len(self.tokens) else ""

    def accept(self, token: str) -> bool:
        if self.peek() != token:
            return False
        self.at += 1
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.unexpected(repr(token))

    def unexpected(self, wanted: str, remedy: str = "") -> NoReturn:
        found = repr(self.peek()) if self.peek() else Message("formula.the_end", "the end")
        problem = Message("formula.unexpected", "expected {wanted} but found {found}.", wanted=wanted, found=found)
        self.fail(joined([problem, remedy]))

    def fail(self, problem: Message) -> NoReturn:
        place = self.tokens[self.at].start() if self.peek() else len(self.text)
        raise FormulaError(
            "formula.bad",
            "Bad formula {formula!r}, at character {character}: {message} "
            'A formula looks like "s(age, k=10) + s(log(seniority)) + ti(age, log(seniority)) + contract".',
            formula=self.text,
            character=place + 1,
            message=problem,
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
                self.unexpected("'+'", _remedy_after_term(self.peek()))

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
            self.fail(_COLUMN_TWICE)
        if len(names) > _MOST_CROSSED:
            self.fail(
                Message(
                    "formula.too_many_crossed", "an interaction can cross at most {most} columns.", most=_MOST_CROSSED
                )
            )
        return [
            _product([variable for product in chosen for variable in product], factors)
            for count in range(1, len(products) + 1)
            for chosen in itertools.combinations(products, count)
        ]

    def name(self) -> str:
        token = self.peek()
        if not re.fullmatch(rf"`.+`|{NAME}", token):
            self.unexpected(Message("formula.a_column_name", "a column name"))
        self.at += 1
        return token.strip("`")

    def variable(self, factors: set[str]) -> Variable:
        """A column that is written in ``factor()`` joins ``factors``."""
        if self.peek(1) != "(":
            return Variable(self.name())
        function = self.peek()
        if function not in (*_TRANSFORMS, "factor"):
            self.fail(
                Message(
                    "formula.unknown_function",
                    "{function}() cannot stand here. The terms are s, te, ti and departure; "
                    "the functions of a column are log, sqrt and factor.",
                    function=function,
                )
            )
        self.at += 2
        name = self.name()
        self.expect(")")
        if function == "factor":
            factors.add(name)
            return Variable(name)
        return Variable(name, function)

    def value(self) -> str:
        if not re.fullmatch(r"""\w[\w.]*|(["'`]).+\1""", self.peek()):
            self.unexpected(Message("formula.a_value", "a value"))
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
                self.fail(Message("formula.option_twice", "{option}= is given twice.", option=key))
            elif key not in _OPTIONS:
                self.fail(_unknown_option(kind, key))
            else:
                self.at += 2
                options[key] = [self.by(factors)] if key == "by" else self.values()
        if self.peek() != ")":
            self.unexpected(Message("formula.comma_or_bracket", "',' or ')'"))
        by = options["by"][0] if "by" in options else None
        term = TermSpec(kind, tuple(variables), by=by, factors=frozenset(factors))
        if len(set(term.names)) < len(term.names):
            self.fail(_COLUMN_TWICE)
        term = self.with_options(term, options)
        self.at += 1
        return term

    def by(self, factors: set[str]) -> str:
        if self.peek(1) != "(":
            return self.value()
        if self.peek() != "factor":
            self.fail(Message("formula.transformed_by", "by= takes a column as it is, or in factor()."))
        return self.variable(factors).name

    def with_options(self, term: TermSpec, options: dict[str, list[str]]) -> TermSpec:
        sizes = options.get("k", [str(_DEFAULT_SIZE[term.kind])])
        bases = options.get("bs", ["cr"])
        if term.kind == "departure":
            if options.keys() - {"k"}:
                self.fail(Message("formula.departure_options", "departure() takes k= and no other option."))
            return replace(term, sizes=tuple(self.size(size, 2) for size in sizes))
        if bases == ["re"]:
            if term.kind != "s" or any(variable.transform for variable in term.variables) or len(options) > 1:
                self.fail(
                    Message(
                        "formula.random_effect", 'a random effect is written s(factor, bs="re"), with nothing else.'
                    )
                )
            return replace(term, kind="random")
        if bases[0] in _BY_LEVEL:
            is_pair = term.kind == "s" and len(term.variables) == 2
            if not is_pair or len(bases) > 1 or len(sizes) > 1 or options.keys() - {"k", "bs"}:
                self.fail(
                    Message(
                        "formula.curves_by_level",
                        'a curve for each level is written s(number, factor, bs="{basis}"), with at most k=.',
                        basis=bases[0],
                    )
                )
            return replace(term, kind=bases[0], sizes=(self.size(sizes[0], 3),), bases=("cr",))
        return self.smooth(term, sizes, bases, options)

    def smooth(self, term: TermSpec, sizes: list[str], bases: list[str], options: dict[str, list[str]]) -> TermSpec:
        count = len(term.variables)
        if term.kind == "s" and count > 1:
            self.fail(
                Message(
                    "formula.several_variables",
                    's() takes one variable. Use te() or ti() for several numbers, and bs="fs" for a factor.',
                )
            )
        if term.factors - {term.by}:
            self.fail(
                Message(
                    "formula.smooth_of_factor",
                    '{function}() smooths numbers. A factor goes after by=, or with bs="re", "fs" or "sz".',
                    function=term.kind,
                )
            )
        sizes = self.per_margin("k", sizes, count)
        bases = self.per_margin("bs", bases, count)
        unknown = [basis for basis in bases if basis not in _SMALLEST_SIZE]
        if unknown:
            known = [*_SMALLEST_SIZE, "re", *_BY_LEVEL]
            self.fail(
                Message(
                    "formula.unknown_basis",
                    "the bases are {known}, not {basis!r}.{hint}",
                    known=listing(known),
                    basis=unknown[0],
                    hint=suggestion(unknown[0], known),
                )
            )
        whole = tuple(self.size(size, _SMALLEST_SIZE[basis]) for size, basis in zip(sizes, bases, strict=True))
        term = replace(term, sizes=whole, bases=tuple(bases))
        if "shape" in options:
            term = self.with_shape(term, ", ".join(options["shape"]))
        if "period" in options:
            term = self.with_period(term, ", ".join(options["period"]))
        return term

    def with_shape(self, term: TermSpec, shape: str) -> TermSpec:
        if shape not in SHAPES:
            self.fail(
                Message(
                    "formula.unknown_shape",
                    "the shapes are {known}, not {shape!r}.{hint}",
                    known=listing(SHAPES),
                    shape=shape,
                    hint=suggestion(shape, SHAPES),
                )
            )
        if term.kind != "s" or term.bases == ("cc",):
            self.fail(Message("formula.misplaced_shape", "shape= is for an s() that is not cyclic."))
        return replace(term, shape=shape)

    def with_period(self, term: TermSpec, period: str) -> TermSpec:
        if term.bases.count("cc") != 1 or not re.fullmatch(_NUMBER, period) or not float(period):
            self.fail(
                Message(
                    "formula.wrong_period", 'period= takes one positive number, for the one variable that has bs="cc".'
                )
            )
        return replace(term, period=float(period))

    def size(self, written: str, smallest: int) -> int:
        if not re.fullmatch("[0-9]{1,6}", written) or int(written) < smallest:
            self.fail(
                Message(
                    "formula.wrong_size",
                    "k must be a whole number, at least {smallest}, not {written}.",
                    smallest=smallest,
                    written=written,
                )
            )
        return int(written)

    def per_margin(self, key: str, values: list[str], count: int) -> list[str]:
        if len(values) not in (1, count):
            self.fail(
                Message(
                    "formula.values_per_variable",
                    "{option}= has {given} values for {count} variable. Give one.",
                    "{option}= has {given} values for {count} variables. Give one, or one for each.",
                    option=key,
                    given=len(values),
                    count=count,
                )
            )
        return values * count if len(values) == 1 else values
