"""A formula as text, SymPy, LaTeX or a plain NumPy function."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from phye2e.formula.operators import LIBRARY_NAME, OPERATORS, as_function
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, const, number_text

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
# SymPy would multiply out an origin beyond the first, and split exp(u + c) for c beyond the second.
_FAR_ORIGIN, _FAR_EXPONENT = 1e4, 30

# Significant digits: the same for all fitted constants, or for each by its value. None is all.
Digits = int | Mapping[float, int] | None
NUMPY_OPERATORS = {op: lambda *args, row=row: row.numpy(*args) for op, row in OPERATORS.items()}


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


def to_text(expr: Expr, names: Sequence[str], digits: Digits = None, module: str = "") -> str:
    """Python with NumPy's names, which `parse` reads back. `module` goes before functions and pi.

    NumPy's sinc is sin(pi*u)/(pi*u), so the bare word would mislead: it is written out.
    """

    def show(node: Expr, at_least: int = _SUM) -> str:
        if node.args and not module and (plain := OPERATORS[node.op].plain):
            return show(parse(plain, "abc").substitute(dict(enumerate(node.args))), at_least)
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
            text = LIBRARY_NAME.sub(lambda name: module * hasattr(np, name[0]) + name[0], text)
            args = [show(arg, _PRODUCT if "/" in text else _SUM) for arg in node.args]
            text = re.sub(r"\b[abc]\b", lambda letter: args["abc".index(letter[0])], text)
        elif node.op == "var":
            text = names[int(node.value)]
        else:
            text = module + "pi" if node.op == "pi" else _number(node, digits)
        return text if _precedence(node) >= at_least else f"({text})"

    return show(expr)


def with_signs_folded(expr: Expr) -> Expr:
    """The same values, with a + -2.5*x as a - 2.5*x."""
    args = tuple(map(with_signs_folded, expr.args))
    if expr.op == "div" and args[0].op == "neg" and _is_lone(args[0].args[0]):
        return const(-args[0].args[0].value) / args[1]
    if expr.op in ("add", "sub"):
        lead, position = args[1], 0
        while lead.op in ("mul", "div"):
            lead, position = lead.args[0], position + 1
        if _is_lone(lead) and lead.value < 0:
            term = args[1].replace(position, const(-lead.value))
            return args[0] - term if expr.op == "add" else args[0] + term
    return expr.with_args(args)


def _is_lone(node: Expr) -> bool:
    return node.op == "const" and not node.tie


def to_python(expr: Expr, names: Sequence[str]) -> str:
    """The source of a module whose `formula(X)` needs only NumPy."""
    body = to_text(expr, [f"X[:, {i}]" for i in range(len(names))], module="np.")
    special = sorted({node.op for node in expr.walk()} & {*_IN_MATH})
    return (
        ("import math\n\n" if special else "")
        + f"import numpy as np\n\nCOLUMNS = {list(names)!r}\n"
        + "".join(f"{op} = np.vectorize(math.{op}, otypes=[float])\n" for op in special)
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
        hold = any(held) or any(is_far(node.op, arg) for arg in args)
        row = OPERATORS[node.op]
        source = row.sympy or row.value or row.call
        function = as_function(source, row.arguments, lambda name: getattr(sympy, name))
        if not hold:
            return function(*args), False
        # A plain negation multiplies out even when evaluation is off.
        if node.op in ("neg", "sub"):
            negated = sympy.Mul(-1, args[-1], evaluate=False)
            return sympy.Add(*args[:-1], negated, evaluate=False), True
        with sympy.evaluate(False):
            return function(*args), True

    return convert(expr)[0]


GREEK = re.compile(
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
    match = re.fullmatch(rf"({GREEK.pattern}|[A-Za-z])(?:_([A-Za-z0-9]+)|([0-9]+))?", name)
    if not match:
        return rf"\text{{{name.translate(_LATEX_ESCAPES)}}}"
    head = match[1] if len(match[1]) == 1 else "\\" + match[1]
    index = match[2] or match[3]
    return rf"{head}_{{\mathrm{{{index}}}}}" if index else head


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
                name = name or rf"\operatorname{{{op}}}"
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
