"""A formula as text, SymPy, LaTeX or a plain NumPy function."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from phye2e.errors import InputError
from phye2e.formula.latex_names import latex_name, latex_text
from phye2e.formula.operators import LIBRARY_NAME, OPERATORS, Column, as_function
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, number_text

if TYPE_CHECKING:
    import sympy

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_INFIX = {
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("**", _POWER),
}
_IN_MATH = ("erf", "erfc")  # which NumPy lacks
_MOST_WRITTEN = 20_000
# SymPy would multiply out an origin beyond the first, and split exp(u + c) for c beyond the second.
_FAR_ORIGIN, _FAR_EXPONENT = 1e4, 30

# Significant digits: the same for all fitted constants, or for each by its value. None is all.
Digits = int | Mapping[float, int] | None
NUMPY_OPERATORS = Column[Callable[..., Any]]("numpy")


def _precedence(expr: Expr) -> int:
    if expr.op in _INFIX:
        return _INFIX[expr.op][1]
    return _SIGN if expr.op == "neg" or str(expr.value).startswith("-") else _ATOM


def _number(node: Expr, digits: Digits) -> str:
    if node.op == "num":
        return number_text(node.value)
    if digits is None:
        return repr(node.value)
    text = f"{node.value:.{digits[node.value] if isinstance(digits, Mapping) else digits}g}"
    return text + ".0" if text.lstrip("-").isdecimal() else text


def written_out(expr: Expr) -> Expr:
    """With the definition in place of each function of the user's. Its constants are untied."""
    expr = expr.with_args(map(written_out, expr.args))
    if not expr.args or (body := OPERATORS[expr.op].body) is None:
        return expr
    expr = body.substitute(dict(enumerate(expr.args)))
    if any(islice(expr.walk(), _MOST_WRITTEN, None)):
        raise InputError(f"written out, the formula has more than {_MOST_WRITTEN:,} symbols")
    return expr


def to_text(
    expr: Expr,
    names: Sequence[str],
    digits: Digits = None,
    module: str = "",
    as_typed: bool = False,
) -> str:
    """Python with NumPy's names, which `parse` reads back. `module` goes before functions and pi.

    NumPy's sinc is sin(pi*u)/(pi*u), so the bare word would mislead: it is written out. So are
    atan2 and the user's own functions, unless the text is for a reader, `as_typed`, who also
    sees max for maximum.
    """

    def show(node: Expr, at_least: int = _SUM) -> str:
        if node.args and not module:
            row = OPERATORS[node.op]
            if (other := row.plain if row.plain and not as_typed else row.text) and "/" in other:
                return show(parse(other, "abc").substitute(dict(enumerate(node.args))), at_least)
        if node.op in _INFIX:
            symbol, level = _INFIX[node.op]
            left, right = (_ATOM, _POWER) if node.op == "pow" else (level, level + 1)
            right = _POWER if _precedence(node.args[1]) == _SIGN else right
            text = show(node.args[0], left) + symbol + show(node.args[1], right)
        elif node.op == "neg":
            inner = node.args[0]
            is_literal = inner.op in ("const", "num")
            text = f"-({show(inner)})" if is_literal else "-" + show(inner, _POWER)
        elif node.args:
            row = OPERATORS[node.op]
            text = (row.value if module else row.text) or row.call
            text = row.call if as_typed and text.partition("(")[0] in row.aliases else text
            text = LIBRARY_NAME.sub(lambda name: module * hasattr(np, name[0]) + name[0], text)
            args = [show(arg, _PRODUCT if "/" in text else _SUM) for arg in node.args]
            text = re.sub(r"\b[abc]\b(?!\()", lambda letter: args["abc".index(letter[0])], text)
        elif node.op == "var":
            text = names[int(node.value)]
        else:
            text = module + "pi" if node.op == "pi" else _number(node, digits)
        return text if _precedence(node) >= at_least else f"({text})"

    return show(expr if as_typed else written_out(expr))


def with_signs_folded(expr: Expr) -> Expr:
    """The same values for printing, with one sign for each term: a + 2*x/(-3) as a - 2*x/3."""
    size, is_negative = _unsigned(expr)
    return _negated(size) if is_negative else size


def _unsigned(node: Expr) -> tuple[Expr, bool]:
    """A term without its minus, and whether it had one."""
    if not node.args:
        return (replace(node, value=-node.value), True) if node.value < 0 else (node, False)
    if node.op in ("neg", "mul", "div"):
        sizes, signs = zip(*map(_unsigned, node.args), strict=True)
        is_negative = (sum(signs) + (node.op == "neg")) % 2 == 1
        return sizes[0] if node.op == "neg" else node.with_args(sizes), is_negative
    if node.op in ("add", "sub"):
        left, (right, is_negative) = with_signs_folded(node.args[0]), _unsigned(node.args[1])
        return left + right if is_negative == (node.op == "sub") else left - right, False
    if node.op == "pow" and node.args[1].op == "num" and node.args[1].value % 2 == 0:
        return _unsigned(node.args[0])[0] ** node.args[1], False
    return node.with_args(map(with_signs_folded, node.args)), False


def _negated(term: Expr) -> Expr:
    """The minus goes on the first factor."""
    if term.op in ("mul", "div"):
        return term.with_args((_negated(term.args[0]), term.args[1]))
    return replace(term, value=-term.value) if term.op in ("const", "num") else -term


def to_python(expr: Expr, names: Sequence[str]) -> str:
    """The source of a module whose `formula(X)` needs NumPy, and SciPy for a special function."""
    body = to_text(expr, [f"X[:, {i}]" for i in range(len(names))], module="np.")
    called = sorted(set(re.findall(r"(?<![\w.])(\w+)\(", body)))
    from_math = [name for name in called if name in _IN_MATH]
    from_scipy = ", ".join(name for name in called if name not in _IN_MATH)
    return (
        ("import math\n\n" if from_math else "")
        + "import numpy as np\n"
        + (f"from scipy.special import {from_scipy}\n" if from_scipy else "")
        + f"\nCOLUMNS = {list(names)!r}\n"
        + "".join(f"{name} = np.vectorize(math.{name}, otypes=[float])\n" for name in from_math)
        + "\n\n"
        "def formula(X):\n    X = np.asarray(X, dtype=float)\n"
        f"    return np.zeros(len(X)) + ({body})\n"
    )


def to_numpy(expr: Expr) -> Callable[[np.ndarray], np.ndarray]:
    """A function of a (rows, columns) array that needs no compiling."""

    def value(node: Expr, X: np.ndarray) -> Any:
        if node.args:
            return OPERATORS[node.op].numpy(*[value(arg, X) for arg in node.args])
        return X[:, int(node.value)] if node.op == "var" else np.float64(node.value)

    def formula(X: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.zeros(len(X)) + value(expr, np.asarray(X, dtype=float))

    return formula


@cache
def _sympy_name(name: str) -> Any:
    """A function that SymPy lacks is an undefined one, which `lambdify` and `evalf` can run."""
    import sympy
    from sympy.utilities.lambdify import implemented_function

    if hasattr(sympy, name):
        return getattr(sympy, name)
    from scipy import special

    return implemented_function(
        name, lambda *args: getattr(special, name)(*(np.asarray(arg, dtype=float) for arg in args))
    )


def to_sympy(expr: Expr, names: Sequence[str]) -> sympy.Expr:
    """Around a far origin the formula is left unevaluated, as SymPy's own form would overflow."""
    import sympy

    def leaf(node: Expr) -> Any:
        if node.op == "var":
            return sympy.Symbol(names[int(node.value)])
        if node.op == "pi":
            return sympy.pi
        if node.op == "num" and (1024 * node.value).is_integer() and abs(node.value) < 1e15:
            return sympy.Rational(node.value)
        return sympy.Float(repr(node.value), 17)  # 17 digits carry a double through lambdify

    def is_far(op: str, arg: Any) -> bool:
        limit = _FAR_EXPONENT if op == "exp" else _FAR_ORIGIN
        offset = arg.as_coeff_Add()[0] if arg.is_Add else sympy.S.Zero
        return op in ("exp", "mul", "div", "neg") and bool(offset.is_finite and abs(offset) > limit)

    def convert(node: Expr) -> tuple[Any, bool]:
        """The formula, and whether it is held as written."""
        if not node.args:
            return leaf(node), False
        args, held = zip(*map(convert, node.args), strict=True)
        row = OPERATORS[node.op]
        # SymPy would take a minus out of a Bessel function, as a complex factor.
        hold = any(held) or row.has_order or any(is_far(node.op, arg) for arg in args)
        source = row.sympy or row.value or row.call
        function = as_function(source, row.arguments, _sympy_name)
        if not hold:
            return function(*args), False
        # A plain negation multiplies out even when evaluation is off.
        if node.op in ("neg", "sub"):
            negated = sympy.Mul(-1, args[-1], evaluate=False)
            return sympy.Add(*args[:-1], negated, evaluate=False), True
        with sympy.evaluate(False):
            return function(*args), True

    return convert(written_out(expr))[0]


def to_latex(expr: Expr, names: Sequence[str], digits: Digits = 4) -> str:
    def show(node: Expr, at_least: int = _SUM) -> str:
        text, level = typeset(node), _precedence(node)
        if r"\times" in text and not node.args:
            level = min(level, _SIGN)
        return text if level >= at_least else rf"\left({text}\right)"

    def typeset(node: Expr) -> str:
        match node.op, node.args:
            case (("add" | "sub"), (left, right)):
                return show(left) + _INFIX[node.op][0] + operand(right)
            case "mul", (left, right):
                second = operand(right)
                gap = r" \cdot " if second[0].isdigit() else r" \, "
                return show(left, _PRODUCT) + gap + second
            case "div", (left, right):
                return rf"\frac{{{show(left)}}}{{{show(right)}}}"
            case "pow", (left, right):
                return f"{{{show(left, _ATOM)}}}^{{{show(right)}}}"
            case "neg", (inner,):
                return "-" + operand(inner)
            case op, (_, *_):
                name, args = OPERATORS[op].latex, list(map(show, node.args))
                if "#" in name:
                    return re.sub(r"#(\d)", lambda place: args[int(place[1]) - 1], name)
                name = name or latex_text(OPERATORS[op].name, "operatorname")
                return rf"{name}\left({', '.join(args)}\right)"
            case "var", _:
                return latex_name(names[int(node.value)])
            case "pi", _:
                return r"\pi"
        mantissa, _, exponent = _number(node, digits).partition("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa

    def operand(node: Expr) -> str:
        text = show(node, _PRODUCT)
        return rf"\left({text}\right)" if text.startswith("-") else text

    return show(expr)
