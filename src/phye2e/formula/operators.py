"""The table of operators. Parser, evaluators, exports, units and search all read their rows here.

A row's formulas are source text in the arguments a, b and c, so that NumPy, the kernels and SymPy
can each run them with their own functions. Only this text is ever compiled, never a user's.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from phye2e.errors import InputError

if TYPE_CHECKING:
    from phye2e.formula.tree import Expr

Entry = TypeVar("Entry")
ODD, EVEN = -1, 1
TRAITS = (
    "wave",  # it repeats after a turn
    "angle",  # its value is one, in radians
    "logarithm",
    "sigmoid",  # the search tries it as a smooth step
    "rare",  # the search tries it on the commonest arguments only
    "kink",
    "jump",
    "plateau",  # it can be constant over a range
)
MAX_OWN, MAX_BODY = 1000, 100  # the user's functions that a process can search with, and their size
LIBRARY_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w+")  # one letter alone is an argument


@dataclass(frozen=True)
class Operator:
    name: str
    cost: float  # nats, which set the order in which the search builds programs
    slopes: str  # by each argument, between semicolons; f is the value
    value: str = ""  # in the names of NumPy and scipy.special; by default name(a, ...)
    _: KW_ONLY
    # The arguments share a unit, and the value has this power of it. None needs pure numbers.
    degree: float | None = None
    parity: int = 0
    is_never_negative: bool = False
    undoes: str = ""
    traits: str = ""  # some of `TRAITS`, between spaces
    telling_span: float = 0.0  # the least that its argument must vary for its shape to show
    is_proposed: bool = False  # by the search, even if `operators` does not name it
    odds: float = 0.0  # with which a mutation brings it in as a factor or a term
    listed: int = 0  # its size in the exhaustive list of small functions, if it is in it
    # The arguments with which it is tried if `operators` names it: u is any formula,
    # m a monomial and c a constant. By default u, then m, then c.
    trials: tuple[str, ...] = ()
    work: float = 0.0  # if it is slow: the ordinary nodes that it counts as, in a search's effort
    has_order: bool = False  # its first argument is a number that the search does not fit
    aliases: tuple[str, ...] = ()
    text: str = ""  # as it is printed, and read back; by default name(a, ...)
    plain: str = ""  # in more common functions, for text that a program is to evaluate
    sympy: str = ""  # by default `value`
    latex: str = ""  # its name, or else a pattern in #1, #2 and #3
    body: Expr | None = None  # of a function that the user defined

    @cached_property
    def arity(self) -> int:
        return self.slopes.count(";") + 1

    @property
    def arguments(self) -> str:
        return ", ".join("abc"[: self.arity])

    @property
    def call(self) -> str:
        return f"{self.name}({self.arguments})"

    @cached_property
    def numpy(self) -> Callable[..., Any]:
        return as_function(self.value or self.call, self.arguments, _numpy_name)

    @cached_property
    def numpy_slopes(self) -> list[Callable[..., Any]]:
        """Each takes the value, then the arguments."""
        parameters = f"f, {self.arguments}"
        return [as_function(slope, parameters, _numpy_name) for slope in self.slopes.split(";")]


def as_function(source: str, parameters: str, look_up: Callable[[str], Any]) -> Callable[..., Any]:
    """One of the table's formulas, with the functions of one library."""
    names = {name: look_up(name) for name in LIBRARY_NAME.findall(source)}
    function: Callable[..., Any] = eval(f"lambda {parameters}: {source}", names)
    return function


def _over(top: Any, bottom: Any) -> Any:
    """A quotient, or 0 at a pole: one row on the edge of a domain must not stop a fit."""
    return np.where(bottom == 0, 0.0, top / np.where(bottom == 0, 1.0, bottom))


def _numpy_name(name: str) -> Any:
    if name == "over" or hasattr(np, name):
        return getattr(np, name, _over)
    from scipy import special  # slow to import, and seldom needed

    return getattr(special, name)


def _differences(value: str, step: str) -> str:
    """Slopes by central differences, good to ten digits, where SciPy has no exact ones."""

    def moved(argument: str, sign: str) -> str:
        return re.sub(rf"\b{argument}\b", f"({argument} {sign} {step})", value)

    return ";".join(f"({moved(x, '+')} - {moved(x, '-')}) / (2 * {step})" for x in "abc")


_VOIGT = "voigt_profile(a, abs(b), abs(c))"
# fmt: off
_ROWS = (
    Operator("add", 1.5, "1.0; 1.0", "a + b", degree=1, is_proposed=True),
    Operator("sub", 1.5, "1.0; -1.0", "a - b", degree=1, is_proposed=True),
    Operator("mul", 0.8, "b; a", "a * b", is_proposed=True),
    Operator("div", 1.0, "1 / b; -f / b", "a / b", is_proposed=True),
    Operator("pow", 1.0, "where(a == 0, b == 1, b * a ** (b - 1)); where(f == 0, 0, f * log(a))",
             "a ** b", is_proposed=True),
    Operator("neg", 0.3, "-1.0", "-a", degree=1, is_proposed=True),
    Operator("sqrt", 2.2, "over(0.5, f)", degree=1 / 2, is_proposed=True, latex=r"\sqrt{#1}"),
    Operator("exp", 3.0, "f", telling_span=0.3, is_proposed=True, odds=2, latex=r"\exp"),
    Operator("log", 3.3, "over(1.0, a)", undoes="exp", traits="logarithm", is_proposed=True, odds=1,
             aliases=("ln",), latex=r"\log"),
    Operator("sin", 3.0, "cos(a)", parity=ODD, undoes="arcsin", traits="wave", telling_span=np.pi,
             is_proposed=True, odds=1, listed=7, latex=r"\sin"),
    Operator("cos", 3.0, "-sin(a)", parity=EVEN, undoes="arccos", traits="wave", telling_span=np.pi,
             is_proposed=True, odds=1, listed=7, latex=r"\cos"),
    Operator("tan", 4.5, "1 + f * f", parity=ODD, undoes="arctan", traits="wave rare",
             telling_span=np.pi, is_proposed=True, odds=0.2, latex=r"\tan"),
    Operator("tanh", 4.5, "1 - f * f", parity=ODD, traits="sigmoid rare", telling_span=0.3,
             is_proposed=True, odds=0.4, listed=6, latex=r"\tanh"),
    Operator("arcsin", 5.0, "over(1.0, sqrt(1 - a * a))", parity=ODD, traits="angle rare",
             is_proposed=True, listed=12, aliases=("asin",), sympy="asin(a)", latex=r"\arcsin"),
    Operator("arccos", 5.0, "over(-1.0, sqrt(1 - a * a))", is_never_negative=True, traits="angle",
             is_proposed=True, aliases=("acos",), sympy="acos(a)", latex=r"\arccos"),
    Operator("arctan", 5.0, "1 / (1 + a * a)", parity=ODD, traits="angle sigmoid rare",
             is_proposed=True, listed=7, aliases=("atan",), sympy="atan(a)", latex=r"\arctan"),
    Operator("abs", 4.5, "copysign(1.0, a)", degree=1, parity=EVEN, is_never_negative=True,
             traits="kink", is_proposed=True, aliases=("Abs",), sympy="Abs(a)",
             latex=r"\left|#1\right|"),
    Operator("log10", 3.3, "1 / (a * log(10.0))", traits="logarithm", sympy="log(a) / log(10)",
             latex=r"\log_{10}"),
    Operator("log2", 3.3, "1 / (a * log(2.0))", traits="logarithm", sympy="log(a) / log(2)",
             latex=r"\log_{2}"),
    Operator("sinh", 4.5, "cosh(a)", parity=ODD, listed=7, latex=r"\sinh"),
    Operator("cosh", 4.5, "sinh(a)", parity=EVEN, is_never_negative=True, listed=8, latex=r"\cosh"),
    Operator("erf", 4.5, "2 / sqrt(pi) * exp(-a * a)", parity=ODD),
    Operator("erfc", 4.5, "-2 / sqrt(pi) * exp(-a * a)", is_never_negative=True),
    Operator("sinc", 4.5, "over(cos(a) - f, a) * (abs(a) > 1e-5)", "sinc(a / pi)",
             parity=EVEN, text="sin(a)/a", sympy="sinc(a)"),
    Operator("cbrt", 2.8, "over(f, 3 * a)", degree=1 / 3, parity=ODD,
             sympy="sign(a) * Abs(a) ** Rational(1, 3)", latex=r"\sqrt[3]{#1}"),
    Operator("sign", 4.5, "0.0", degree=0, parity=ODD, traits="jump plateau"),
    Operator("step", 4.5, "0.0", "heaviside(a, 1.0)", degree=0, is_never_negative=True,
             traits="jump plateau", text="heaviside(a, 1)", sympy="Heaviside(a, 1)"),
    Operator("min", 2.8, "1.0 * (a <= b); 1.0 * (a > b)", "minimum(a, b)", degree=1,
             traits="kink plateau", trials=("u 0",), aliases=("minimum",), text="minimum(a, b)",
             sympy="Min(a, b)", latex=r"\min"),
    Operator("max", 2.8, "1.0 * (a >= b); 1.0 * (a < b)", "maximum(a, b)", degree=1,
             traits="kink plateau", trials=("u 0",), aliases=("maximum",), text="maximum(a, b)",
             sympy="Max(a, b)", latex=r"\max"),
    Operator("gamma", 4.5, "f * psi(a)", work=80, latex=r"\Gamma"),
    Operator("atan2", 3.5, "over(b, a * a + b * b); over(-a, a * a + b * b)", "arctan2(a, b)",
             degree=0, traits="angle", aliases=("arctan2",), sympy="atan2(a, b)",
             plain="arctan(a/b) + pi*(2*step(a) - 1)*(1 - step(b))"),
    Operator("besselj", 3.5, "(jv(a + 1e-5, b) - jv(a - 1e-5, b)) / 2e-5;"
             "(jv(a - 1, b) - jv(a + 1, b)) / 2", "jv(a, b)", trials=("0 u", "1 u", "2 u"),
             has_order=True, work=4000, sympy="besselj(a, b)", latex=r"J_{#1}\left(#2\right)"),
    Operator("voigt", 3.5, _differences(_VOIGT, "1e-5 * (abs(b) + abs(c))"), _VOIGT, degree=-1,
             is_never_negative=True, trials=("u c c",), work=1000,
             sympy="voigt_profile(a, Abs(b), Abs(c))"),
)
# fmt: on


class _Table(dict[str, Operator]):
    """It gains a row when a formula holds a function of the user's; see `functions.py`."""

    def __init__(self) -> None:
        super().__init__({row.name: row for row in _ROWS})
        self.codes = ["end", "variable", "term", *self]  # the names, by their code in a program
        self._adding = threading.Lock()

    def __missing__(self, op: str) -> Operator:
        if "{" not in op:
            raise KeyError(op)
        from phye2e.formula.functions import own_operator  # which needs this table

        self.add(op, own_operator(op))
        return self[op]

    def add(self, op: str, row: Operator) -> None:
        """Each takes one of three codes, from which the kernels can tell its arity."""
        with self._adding:
            if len(self) >= len(_ROWS) + MAX_OWN:
                raise InputError(f"one process can search with {MAX_OWN} functions of your own")
            if op not in self:
                self.codes += [op * (row.arity == arity) for arity in (1, 2, 3)]
                self[op] = row


OPERATORS = _Table()
BUILT_IN_OPERATORS = {row.name: row for row in _ROWS}


def extra_operators(allowed: Collection[str] | None) -> list[str]:
    """Those that the search proposes only because the user named them."""
    return sorted(op for op in allowed or () if not OPERATORS[op].is_proposed)


def with_trait(*traits: str) -> tuple[str, ...]:
    """The operators that have one of these, the likeliest first."""
    assert set(traits) <= set(TRAITS)
    rows = [row for row in _ROWS if set(traits) & set(row.traits.split())]
    return tuple(row.name for row in sorted(rows, key=lambda row: -row.odds))


WAVES, ANGLES = with_trait("wave"), with_trait("angle")


def trials(op: str) -> tuple[str, ...]:
    return OPERATORS[op].trials or (" ".join("umc"[: OPERATORS[op].arity]),)


class Column(Mapping[str, Entry]):
    """One attribute of every operator, by its name."""

    def __init__(self, attribute: str) -> None:
        self.attribute = attribute

    def __getitem__(self, name: str) -> Entry:
        entry: Entry = getattr(OPERATORS[name], self.attribute)
        return entry

    def __iter__(self) -> Iterator[str]:
        return iter(BUILT_IN_OPERATORS)

    def __len__(self) -> int:
        return len(BUILT_IN_OPERATORS)
