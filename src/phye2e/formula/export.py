"""A formula as text, SymPy, LaTeX or a plain NumPy function."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from phye2e.formula.tree import UNARY, Expr, number_text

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
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
}
NUMPY_OPERATORS = _ARITHMETIC | {op: getattr(np, op) for op in UNARY if op != "neg"}
_SYMPY_NAMES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "abs": "Abs"}


def _precedence(expr: Expr) -> int:
    if expr.op in _INFIX:
        return _INFIX[expr.op][1]
    return _SIGN if expr.op == "neg" or str(expr.value).startswith("-") else _ATOM


def _number(node: Expr, digits: int | None) -> str:
    if node.op == "num":
        return number_text(node.value)
    if digits is None:
        return repr(node.value)
    text = f"{node.value:.{digits}g}"
    return text + ".0" if text.lstrip("-").isdecimal() else text


def to_text(expr: Expr, names: Sequence[str], digits: int | None = None, module: str = "") -> str:
    """Python syntax that `parse` reads back. `module` goes before functions and pi."""

    def show(node: Expr, at_least: int = _SUM) -> str:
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
            text = f"{module}{node.op}({show(node.args[0])})"
        elif node.op == "var":
            text = names[int(node.value)]
        else:
            text = module + "pi" if node.op == "pi" else _number(node, digits)
        return text if _precedence(node) >= at_least else f"({text})"

    return show(expr)


def to_python(expr: Expr, names: Sequence[str]) -> str:
    """The source of a module whose `formula(X)` needs only NumPy."""
    body = to_text(expr, [f"X[:, {i}]" for i in range(len(names))], module="np.")
    return (
        f"import numpy as np\n\nCOLUMNS = {list(names)!r}\n\n\n"
        "def formula(X):\n    X = np.asarray(X, dtype=float)\n"
        f"    return np.zeros(len(X)) + ({body})\n"
    )


def to_numpy(expr: Expr) -> Callable[[np.ndarray], np.ndarray]:
    """A function of a (rows, columns) array that needs no compiling."""

    def value(node: Expr, X: np.ndarray) -> Any:
        if node.args:
            return NUMPY_OPERATORS[node.op](*[value(arg, X) for arg in node.args])
        return X[:, int(node.value)] if node.op == "var" else np.float64(node.value)

    def formula(X: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.zeros(len(X)) + value(expr, np.asarray(X, dtype=float))

    return formula


def to_sympy(expr: Expr, names: Sequence[str]) -> sympy.Expr:
    import sympy

    def convert(node: Expr) -> Any:
        args = [convert(arg) for arg in node.args]
        if node.op in _ARITHMETIC:
            return _ARITHMETIC[node.op](*args)
        if args:
            return getattr(sympy, _SYMPY_NAMES.get(node.op, node.op))(*args)
        if node.op == "var":
            return sympy.Symbol(names[int(node.value)])
        if node.op == "pi":
            return sympy.pi
        if node.op == "num" and (1024 * node.value).is_integer() and abs(node.value) < 1e15:
            return sympy.Rational(node.value)
        return sympy.Float(repr(node.value), 17)  # 17 digits carry a double through lambdify

    return convert(expr)


_GREEK = re.compile(
    "alpha|beta|epsilon|zeta|eta|iota|kappa|mu|nu|rho|tau|chi"
    "|[gG]amma|[dD]elta|[tT]heta|[lL]ambda|[xX]i|[sS]igma|[pP]hi|[pP]si|[oO]mega"
)
_LATEX_ESCAPES = {ord(c): "\\" + c for c in "#$%&_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("^"): r"\textasciicircum{}",
    ord("~"): r"\textasciitilde{}",
    ord("\n"): " ",
}


def latex_name(name: str) -> str:
    """A symbol where the name reads as one (`v`, `omega_0`, `x1`), and escaped text otherwise."""
    match = re.fullmatch(rf"({_GREEK.pattern}|[A-Za-z])(?:_([A-Za-z0-9]+)|([0-9]+))?", name)
    if not match:
        return rf"\text{{{name.translate(_LATEX_ESCAPES)}}}"
    head = match[1] if len(match[1]) == 1 else "\\" + match[1]
    index = match[2] or match[3]
    return rf"{head}_{{\mathrm{{{index}}}}}" if index else head


def to_latex(expr: Expr, names: Sequence[str], digits: int = 4) -> str:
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
            case "sqrt", (inner,):
                return rf"\sqrt{{{show(inner)}}}"
            case "abs", (inner,):
                return rf"\left|{show(inner)}\right|"
            case _, (inner,):
                return rf"\{node.op}\left({show(inner)}\right)"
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
