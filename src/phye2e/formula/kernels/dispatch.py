"""Each function of the table of operators, and each of its slopes, on a whole row of `work`.

The source of the two helpers is generated from the table. A function that the search proposes
has its own loop, which vectorises. The others share one loop that calls the C library.
"""

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from phye2e.formula.compiled import helper
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import linked
from phye2e.formula.kernels import vector_math as vm
from phye2e.formula.operators import LIBRARY_NAME, OPERATORS

_HEAD = """
def on_rows(case, work, target, node, first, second, third):
    out, F, A, B, C = work[target], work[node], work[first], work[second], work[third]
"""
_OWN_LOOP = """
    if case == {case}:
        is_far = False
        for r in range(len(out)):
            f, a, b, c = {loads}
            is_far |= {is_far}
            out[r] = {formula}
        if not is_far:
            return
"""
_SHARED_LOOP = """
    for r in range(len(out)):
        out[r] = on_numbers(case, F[r], A[r], B[r], C[r])
"""


def _compiled(source: str, formulas: str, libraries: tuple[ModuleType, ...], **names: Any) -> Any:
    for name in sorted({*LIBRARY_NAME.findall(formulas)} - {"abs", *names}):
        found = [getattr(module, name) for module in libraries if hasattr(module, name)]
        names[name] = found[0] if found else linked.special(name)
    defined: dict[str, Any] = {}
    exec(source, {"__name__": __name__, **names}, defined)
    return helper(*defined.values())


def _dispatch(formulas: Mapping[int, str], fast: set[int]) -> Callable[..., None]:
    loops, cases = _HEAD, "def on_numbers(case, f, a, b, c):\n"
    for case, formula in formulas.items():
        is_wave = bool({"sin", "cos", "tan"} & set(LIBRARY_NAME.findall(formula)))
        if case in fast:
            used = LIBRARY_NAME.sub("", formula)
            loads = ", ".join(f"{x.upper()}[r]" if x in used else "0" for x in "fabc")
            is_far = is_wave and f"abs(a) > {vm.TRIG_LIMIT}"
            loops += _OWN_LOOP.format(case=case, loads=loads, is_far=is_far, formula=formula)
        if is_wave or case not in fast:
            cases += f"    if case == {case}:\n        return {formula}\n"
    text = " ".join(formulas.values())
    on_numbers = _compiled(
        cases + "    return 0.0", text, (math, vm, np), cbrt=np.cbrt
    )  # numba lacks math.cbrt
    on_rows: Callable[..., None] = _compiled(
        loops + _SHARED_LOOP, text, (vm, math, np), on_numbers=on_numbers
    )
    return on_rows


_FUNCTIONS = {code: OPERATORS[at.NAMES[code]] for code in range(at.NEG, at.FIRST_OWN)}
_FAST = {code for code, row in _FUNCTIONS.items() if row.is_proposed}
# Both take a case, `work`, and its rows for the result, the node's value and three arguments.
# The case of a value is the operator's code, and that of a slope 3 * code + the argument.
value = _dispatch({code: row.value or row.call for code, row in _FUNCTIONS.items()}, _FAST)
slope = _dispatch(
    {
        3 * code + argument: formula
        for code, row in _FUNCTIONS.items()
        for argument, formula in enumerate(row.slopes.split(";"))
    },
    {3 * code for code in _FAST},
)
