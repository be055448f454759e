"""Close relatives of a formula that may obey an assumption which it breaks."""

import math
from collections.abc import Iterator

from phye2e.assumptions.domain import Domain
from phye2e.assumptions.limits import ONE, ZERO, folded, labelled, less_limit, over_limit, pinned
from phye2e.assumptions.statements import Bound, Statement, Symmetry, Uses, Value
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import PI, Expr, call, const, num, var

_LONGEST_DOUBLED = 15  # nodes
_SLIGHT = 0.01  # the share of the target that a newly added input starts with


def relatives(expr: Expr, statement: Statement, domain: Domain, size: float) -> Iterator[Expr]:
    """The plainest come first. `size` is a usual one for the target."""
    if isinstance(statement, Uses):
        yield from _with_input(expr, statement.column, domain, size)
        return
    for value in dict.fromkeys(special_values(statement)):
        yield from (pinned(expr, index, value) for index in range(len(expr.constants)))
    match statement:
        case Value():
            yield from _through_point(labelled(expr), statement, domain)
        case Symmetry():
            yield from _mirrored(expr, statement, domain)
        case Bound(is_strict=False, ranges=()):
            yield call("max" if statement.sign > 0 else "min", expr, statement.level)


def special_values(statement: Statement) -> Iterator[Expr]:
    """Those that a constant may need, for the formula to obey."""
    yield ZERO
    if isinstance(statement, Bound | Value):
        yield statement.level
    if isinstance(statement, Value):
        yield from (num(s * end) for _, end in statement.at if math.isfinite(end) for s in (1, -1))
    if isinstance(statement, Symmetry):
        yield from (num(statement.centre), num(statement.level), PI / num(2))


def _with_input(expr: Expr, column: int, domain: Domain, size: float) -> Iterator[Expr]:
    x, (first, last) = var(column), domain.seen(column)
    rate = _SLIGHT / (max(-first, last) or 1.0)
    yield expr + const(rate * size) * x
    if first > 0:
        yield expr * x ** const(_SLIGHT)
    yield expr * call("exp", const(rate) * x)
    yield expr * call("exp", const(-rate) * x)


def _through_point(expr: Expr, value: Value, domain: Domain) -> Iterator[Expr]:
    at, level = dict(value.at), value.level
    if (rest := less_limit(expr, at)) and rest != ZERO:
        yield folded(level + rest)
    is_sum = expr.op in ("add", "sub")  # its relative above is the same curve
    if level != ZERO and not is_sum and (ratio := over_limit(expr, at)):
        yield folded(level * ratio)
    for gate in _gates(*value.at[0], domain) if expr.variables else ():
        yield folded(level + (expr - level) * gate)


def _gates(column: int, end: float, domain: Domain) -> list[Expr]:
    """Factors that vanish at `end`, and are near 1 on the data."""
    x, (first, last), span = var(column), domain.seen(column), domain.span(column)
    if math.isinf(end):
        far = const(math.copysign(10 * max(span, abs(first), abs(last)), end))
        return [call("exp", -x / far), ONE / (ONE + x / far)]
    gap = first - end if end <= first else last - end
    u, near = folded(x - num(end)), const(0.2 * gap or 0.05 * span)
    return [u / (near + u), ONE - call("exp", -u / near)]


def _mirrored(expr: Expr, symmetry: Symmetry, domain: Domain) -> Iterator[Expr]:
    column, centre, level = symmetry.column, num(symmetry.centre), num(symmetry.level)
    u = folded(var(column) - centre)
    reach = max((end - symmetry.centre for end in domain.seen(column)), key=abs) or 1.0
    positive = [j for j, low in enumerate(domain.low) if low >= 0]
    even = expr if symmetry.parity > 0 else simplify(folded(expr - level) / u, positive)
    positive = [j for j in positive if j != column]
    distances = [const(1 / reach) * u ** num(2), call("abs", u) * num(math.copysign(1, reach))]
    if 1 < abs(reach) < 7:  # it may be an angle
        distances.insert(1, const(math.copysign(1, reach)) * (ONE - call("cos", u)))
    for distance in distances:
        part = simplify(even.substitute({column: folded(centre + distance)}), positive)
        yield part if symmetry.parity > 0 else folded(level + simplify(u * part, positive))
    if expr.complexity <= _LONGEST_DOUBLED and symmetry.level == 0:
        expr = labelled(expr)
        image = folded(expr.substitute({column: num(2 * symmetry.centre) - var(column)}))
        yield expr + image if symmetry.parity > 0 else expr - image
