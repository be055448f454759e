"""Free a formula's waves from the local minima of their frequencies.

Far from x = 0, the w of sin(w*x) sets the phase too, so its loss has a narrow valley for each whole
turn. With a phase of its own, w slides to the best one, and snapping may then drop the phase again.
"""

from phye2e.formula.tree import Expr, const
from phye2e.selection.front import Front


def _with_phases(expr: Expr) -> Expr:
    args = tuple(map(_with_phases, expr.args))
    if expr.op in ("sin", "cos") and args[0].op not in ("add", "sub") and args[0].constants:
        args = (args[0] + const(1e-3),)
    return Expr(expr.op, args, expr.value)


def rephase(front: Front) -> None:
    """Offer the best formula again, fitted with a phase in each wave that has none."""
    best = front.best()
    free = _with_phases(best.expr)
    if free != best.expr and not front.is_exact():
        front.offer(front.scorer.fit(free, best.stage).expr, best.stage)
