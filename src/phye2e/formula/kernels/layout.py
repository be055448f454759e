"""The layout of a program: a formula as a matrix, one row for each node in prefix order.

A leaf is a VARIABLE, whose VALUE is its column, or a TERM: VALUE times a product of powers
of all the columns. A plain number is a term without powers.
"""

import numpy as np

from phye2e.formula.tree import ARITY, EXTRA_UNARY, UNARY

OP, VALUE, FREE, ODD, POWERS = range(5)
# FREE is a bit mask of what is fitted: bit 0 the value, bit j + 1 the power of column j.
# ODD is a bit mask of the columns whose sign the term keeps.
# Tied numbers, in programs without powers, have in ODD minus the row of the first of them.
# Only that one is FREE, and only its VALUE is read.

# The operators of two arguments end with POW.
NAMES: tuple[str, ...] = (
    "end",
    "variable",
    "term",
    "add",
    "sub",
    "mul",
    "div",
    "min",
    "max",
    "pow",
)
NAMES += (*UNARY, *EXTRA_UNARY)
END, VARIABLE, TERM, ADD, SUB, MUL, DIV, MIN, MAX, POW = range(10)
NEG, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ARCSIN, ARCCOS, ARCTAN, ABS = range(10, 22)
LOG10, LOG2, SINH, COSH, ERF, ERFC, SINC, CBRT, SIGN, STEP = range(22, 32)
ARITIES = np.array([ARITY.get(name, 0) for name in NAMES])

# Rows of the table of integers that describes a program's shape.
SECOND, STOP, LIVE = range(3)
