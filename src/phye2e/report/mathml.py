"""A formula as MathML, which a browser typesets without a script."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from html import escape

from phye2e.formula.export import Digits, to_text
from phye2e.formula.latex_names import GREEK
from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import Expr
from phye2e.report.wording import printable

MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"
_SUM, _PRODUCT, _ATOM = range(3)
_SIGNS = {"log": "ln", "gamma": "\N{GREEK CAPITAL LETTER GAMMA}"}
_THIN = '<mspace width="0.17em"></mspace>'


def equation_pieces(
    target: str, expr: Expr, names: Sequence[str], digits: Digits = None
) -> list[str]:
    """One piece for each term, as a browser breaks no line inside a formula."""
    typesetter = _Typesetter(names, digits)
    return [name_markup(target) + "<mo>=</mo>", *typesetter.terms(expr)]


def name_markup(name: str) -> str:
    """A symbol where the name reads as one (`v`, `omega_0`, `x1`), and plain text otherwise."""
    match = re.fullmatch(rf"({GREEK.pattern}|[^\W\d_])(?:_([A-Za-z0-9]+)|([0-9]+))?", name)
    if not match:
        return f"<mtext>{escape(printable(name))}</mtext>"
    head, index = match[1], match[2] or match[3]
    if len(head) > 1:
        case = "CAPITAL" if head[0].isupper() else "SMALL"
        head = unicodedata.lookup(f"GREEK {case} LETTER {head.upper().replace('LAMBDA', 'LAMDA')}")
    return f"<msub><mi>{head}</mi><mn>{index}</mn></msub>" if index else f"<mi>{head}</mi>"


def arguments_markup(names: Sequence[str]) -> str:
    return _fenced("<mo>,</mo>".join(map(name_markup, names)))


def _fenced(inner: str, left: str = "(", right: str = ")") -> str:
    fence = "<mo>" if "<mfrac>" in inner else '<mo stretchy="false">'
    return f"<mrow>{fence}{left}</mo>{inner}{fence}{right}</mo></mrow>"


class _Typesetter:
    def __init__(self, names: Sequence[str], digits: Digits) -> None:
        self.names, self.digits = names, digits

    def terms(self, node: Expr) -> Iterator[str]:
        if node.op not in ("add", "sub"):
            yield self.show(node)
            return
        yield from self.terms(node.args[0])
        sign = "+" if node.op == "add" else MINUS
        yield f'<mo form="infix">{sign}</mo>{self.operand(node.args[1])}'

    def operand(self, node: Expr) -> str:
        markup = self.show(node, _PRODUCT)
        is_signed = re.match(rf"(?:<mrow>)*<mo>{MINUS}", markup)
        return _fenced(markup) if is_signed else markup

    def show(self, node: Expr, at_least: int = _SUM) -> str:
        markup, level = self.typeset(node)
        return f"<mrow>{markup}</mrow>" if level >= at_least else _fenced(markup)

    def typeset(self, node: Expr) -> tuple[str, int]:
        match node.op, node.args:
            case (("add" | "sub"), _):
                return "".join(self.terms(node)), _SUM
            case "mul", (left, right):
                second = self.operand(right)
                gap = "<mo>·</mo>" if re.match(r"(?:<mrow>|<msup>)*<mn>", second) else _THIN
                return self.show(left, _PRODUCT) + gap + second, _PRODUCT
            case "div", (Expr("neg", (top,)), bottom):
                return self.typeset(-(top / bottom))
            case "div", (top, bottom):
                return f"<mfrac>{self.show(top)}{self.show(bottom)}</mfrac>", _PRODUCT
            case "pow", (base, power):
                raised = self.show(power)
                if power.op == "div" and not any(arg.args for arg in power.args):
                    raised = "<mrow>{}<mi>/</mi>{}</mrow>".format(*map(self.show, power.args))
                return f"<msup>{self.show(base, _ATOM)}{raised}</msup>", _PRODUCT
            case "neg", (inner,):
                return f"<mo>{MINUS}</mo>{self.operand(inner)}", _PRODUCT
            case "sqrt", (inner,):
                return f"<msqrt>{self.show(inner)}</msqrt>", _PRODUCT
            case "abs", (inner,):
                return _fenced(self.show(inner), "|", "|"), _ATOM
            case "besselj", (order, inner):
                name = f"<msub><mi>J</mi>{self.show(order)}</msub>"
                return name + _fenced(self.show(inner)), _ATOM
            case op, (_, *_):
                radix = {"log10": 10, "log2": 2}.get(op)
                name = f"<mi>{escape(_SIGNS.get(op, OPERATORS[op].name))}</mi>"
                name = f"<msub><mi>log</mi><mn>{radix}</mn></msub>" if radix else name
                return name + _fenced("<mo>,</mo>".join(map(self.show, node.args))), _ATOM
            case "var", _:
                return name_markup(self.names[int(node.value)]), _ATOM
            case "pi", _:
                return "<mi>π</mi>", _ATOM
        return self.number(to_text(node, (), self.digits))

    def number(self, text: str) -> tuple[str, int]:
        mantissa, _, exponent = text.removeprefix("-").partition("e")
        markup = (
            f"<mo>{MINUS}</mo>" * text.startswith("-") + f"<mn>{mantissa.removesuffix('.0')}</mn>"
        )
        if exponent:
            power = str(int(exponent)).replace("-", MINUS)
            markup += f"<mo>{TIMES}</mo><msup><mn>10</mn><mn>{power}</mn></msup>"
        return markup, _PRODUCT if exponent or text.startswith("-") else _ATOM
