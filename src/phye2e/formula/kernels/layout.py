"""The layout of a program: a formula as a matrix, one row for each node in prefix order.

A leaf is a VARIABLE, whose VALUE is its column, or a TERM: VALUE times a product of powers
of all the columns. A plain number is a term without powers.
"""

import numpy as np

from phye2e.formula.operators import BUILT_IN_OPERATORS, MAX_OWN, OPERATORS

OP, VALUE, FREE, ODD, POWERS = range(5)
# FREE is a bit mask of what is fitted: bit 0 the value, bit j + 1 the power of column j.
# ODD is a bit mask of the columns whose sign the term keeps.
# Tied numbers, in programs without powers, have in ODD minus the row of the first of them.
# Only that one is FREE, and only its VALUE is read.

NAMES = OPERATORS.codes  # the user's own functions are appended
END, VARIABLE, TERM, ADD, SUB, MUL, DIV, POW, NEG = range(9)
SQRT, EXP, LOG, ABS = map(NAMES.index, ("sqrt", "exp", "log", "abs"))
SIN, COS, ARCSIN, ARCCOS, ARCTAN = map(NAMES.index, ("sin", "cos", "arcsin", "arccos", "arctan"))
_ROWS = BUILT_IN_OPERATORS.values()
FIRST_OWN = ADD + len(_ROWS)
ARITIES = np.array([0, 0, 0, *(row.arity for row in _ROWS), *(1, 2, 3) * MAX_OWN])
DEGREES = np.array([*[None] * ADD, *(row.degree for row in _ROWS), *[None] * 3 * MAX_OWN], float)
HAS_ORDER = np.array([*[0] * ADD, *(row.has_order for row in _ROWS), *[0] * 3 * MAX_OWN], bool)

# Rows of the table of integers that describes a program's shape.
SECOND, STOP, LIVE = range(3)
