"""What the kernels find at run time, through tables that are linked by name.

SciPy's special functions are slow to import, and the user's own functions are not known in
advance. The built-in functions are called this way too, as numba would otherwise optimise all
their loops again in every caller, which makes compiling take half as long again.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numba.np.arrayobj import populate_array

from phye2e.formula.kernels import layout as at
from phye2e.formula.operators import LIBRARY_NAME, MAX_BODY, MAX_OWN, Operator

# A row of a body is a node: its code, its value, and the rows of its second and third arguments.
BODIES = np.zeros((MAX_OWN, MAX_BODY + 1, 4))
SCRATCH = 8192  # numbers
_NODE = types.none(types.intp, types.float64[:, ::1], *[types.intp] * 5)
_ADDRESSES = (ctypes.c_void_p * 64)()
_LINKED = ["built_in", "own_function"]  # the kernels of nodes.py, and then SciPy's functions
binding.add_symbol("phye2e_bodies", BODIES.ctypes.data)
binding.add_symbol("phye2e_addresses", ctypes.addressof(_ADDRESSES))


def _table(builder: Any, name: str, entry: Any) -> Any:
    return builder.module.globals.get(name) or ir.GlobalVariable(builder.module, entry, name)


def _matrix(place: Any) -> Any:
    """As `numba.carray`, which cannot be had without reference counting."""
    kind = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
        matrix, step = context.make_array(kind)(context, builder), cgutils.intp_t(8)
        strides = [builder.mul(shape[1], step), step]
        populate_array(matrix, place(builder), shape, strides, step, meminfo=None)
        return matrix._getvalue()

    return intrinsic(lambda context, rows, columns: (kind(types.intp, types.intp), generate))


bodies = _matrix(lambda builder: _table(builder, "phye2e_bodies", ir.DoubleType()))
scratch = _matrix(lambda builder: cgutils.alloca_once(builder, ir.DoubleType(), SCRATCH))


def _callee(builder: Any, index: Any, kind: Any) -> Any:
    table = _table(builder, "phye2e_addresses", cgutils.voidptr_t)
    return builder.bitcast(builder.load(builder.gep(table, [index])), kind.as_pointer())


def _call_function(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    is_own = builder.icmp_signed(">=", args[0], cgutils.intp_t(at.FIRST_OWN))
    kind = context.call_conv.get_function_type(types.none, _NODE.args)
    callee = _callee(builder, builder.zext(is_own, cgutils.int32_t), kind)
    context.call_conv.call_function(builder, callee, types.none, _NODE.args, args)
    return context.get_dummy_value()


# Either kernel of nodes.py, by the operator's code. `link_kernels` must have run.
function = intrinsic(lambda context, op, work, i, b, c, spare, adjoints: (_NODE, _call_function))


def link_kernels(*kernels: Any) -> None:
    for kernel in kernels:
        kernel.compile(_NODE.args)
        compiled = kernel.overloads[_NODE.args]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        _ADDRESSES[_LINKED.index(kernel.__name__)] = address


def special(name: str) -> Any:
    """A function of `scipy.special` on real numbers. `link_special` must run before it does."""
    _LINKED.extend({name} - {*_LINKED})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [*cgutils.unpack_tuple(builder, args[0]), cgutils.int32_t(0)]  # Cython's own flag
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(_callee(builder, cgutils.int32_t(_LINKED.index(name)), kind), values)

    def typer(context: Any, *numbers: Any) -> Any:
        return types.float64(types.StarArgTuple([types.float64] * len(numbers))), generate

    return intrinsic(typer)


def link_special(row: Operator) -> None:
    """Those that one row of the table needs."""
    for name in {*LIBRARY_NAME.findall(f"{row.value or row.name} {row.slopes}")} & {*_LINKED}:
        from scipy.special import cython_special

        exported = cython_special.__pyx_capi__
        # Cython numbers the versions of a function that also takes complex numbers.
        versions = (name, *(f"__pyx_fuse_{k}{name}" for k in range(3)))
        real = next(k for k in versions if k in exported and "complex" not in repr(exported[k]))
        _ADDRESSES[_LINKED.index(name)] = get_cython_function_address(cython_special.__name__, real)
