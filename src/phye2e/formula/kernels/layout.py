"""The layout of a program: a formula as a matrix, one row for each node in prefix order.

A leaf is a VARIABLE, whose VALUE is its column, or a TERM: VALUE times a product of powers
of all the columns. A plain number is a term without powers.
"""

import numpy as np

from phye2e.formula.tree import BINARY, UNARY

OP, VALUE, FREE, ODD, POWERS = range(5)
# FREE is a bit mask of what is fitted: bit 0 the value, bit j + 1 the power of column j.
# ODD is a bit mask of the columns whose sign the term keeps.

NAMES = ("end", "variable", "term", *BINARY, *UNARY)
END, VARIABLE, TERM, ADD, SUB, MUL, DIV, POW = range(8)
NEG, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ARCSIN, ARCCOS, ARCTAN, ABS = range(8, 20)
ARITIES = np.array([0] * 3 + [2] * len(BINARY) + [1] * len(UNARY))

# Rows of the table of integers that describes a program's shape.
SECOND, STOP, LIVE = range(3)
