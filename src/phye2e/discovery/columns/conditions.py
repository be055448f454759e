"""The rows on which a typed condition holds. The text is never executed."""

import operator
import re
from collections.abc import Callable

import numpy as np

from phye2e.discovery.columns.formulas import Formulas
from phye2e.errors import InputError, concerning
from phye2e.formula.parser import MAX_NESTING
from phye2e.formula.tree import Expr, num
from phye2e.tables import Column
from phye2e.tables.cells import is_missing
from phye2e.tables.meaning.censoring import TRUTHS

COMPARISONS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    **dict.fromkeys(("<=", "≤"), operator.le),
    **dict.fromkeys((">=", "≥"), operator.ge),
    **dict.fromkeys(("==", "="), operator.eq),
    **dict.fromkeys(("!=", "≠"), operator.ne),
    "<": operator.lt,
    ">": operator.gt,
}
AND, OR, NOT = ("and", "AND", "&"), ("or", "OR", "|"), ("not", "NOT")
LABEL = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s()&|]+)""")
ROUNDING = 4e-15  # of a date, or of a value converted to another unit
# As in SQL, a comparison with a missing value is unknown, and so is its negation.
FALSE, UNKNOWN, TRUE = -1, 0, 1


def rows_where(formulas: Formulas, text: str, option: str) -> np.ndarray:
    """Whether the condition holds on each row. `option` names it in an error."""
    with concerning(f"in {option} {text[:60]!r}"):
        condition = _Condition(formulas, text)
        truths = condition.either(0)
        condition.parser.finish()
    return np.asarray(truths == TRUE)


class _Condition:
    def __init__(self, formulas: Formulas, text: str) -> None:
        self.formulas, self.parser = formulas, formulas.parser(text)

    def either(self, depth: int) -> np.ndarray:
        truths = self.both(depth)
        while self.parser.accept(*OR):
            truths = np.maximum(truths, self.both(depth))
        return truths

    def both(self, depth: int) -> np.ndarray:
        truths = self.single(depth)
        while self.parser.accept(*AND):
            truths = np.minimum(truths, self.single(depth))
        return truths

    def single(self, depth: int) -> np.ndarray:
        parser = self.parser
        if depth > MAX_NESTING:
            raise parser.error(f"the condition is nested more than {MAX_NESTING} deep")
        if parser.accept(*NOT):
            return -self.single(depth + 1)
        if self._opens_condition():
            parser.expect("(")
            truths = self.either(depth + 1)
            parser.expect(")")
            return truths
        left = parser.formula()
        column = self.formulas.columns[int(left.value)] if left.op == "var" else None
        if column is not None and column.kind == "text":
            return self._on_labels(column)
        comparisons = []
        while sign := parser.accept(*COMPARISONS):
            right = parser.formula()
            comparisons.append(self._compared(left, sign, right))
            left = right
        if comparisons:
            return np.asarray(np.min(comparisons, axis=0))
        if column is None or not np.isin(np.nan_to_num(column.numbers()), (0, 1)).all():
            raise parser.error("expected a comparison, such as < or ==")
        return self._compared(left, "!=", num(0))

    def _opens_condition(self) -> bool:
        """Whether the next bracket holds a condition, and not a part of a formula."""
        parser, start, depth = self.parser, self.parser.position, 0
        try:
            while (token := parser.take()).kind != "end":
                word = token.text if token.kind != "quoted" else ""
                depth += (word == "(") - (word == ")")
                if depth <= 0 or word in (*COMPARISONS, *AND, *OR, *NOT):
                    return depth > 0
            return False
        finally:
            parser.position = start

    def _compared(self, left: Expr, sign: str, right: Expr) -> np.ndarray:
        if self.formulas.is_date(left) != self.formulas.is_date(right):
            raise InputError("a date can only be compared with a date, such as 2000-09-01T12:00")
        a, b = map(
            self.formulas.values, self.formulas.converted(Expr("max", (left, right)))[0].args
        )
        gaps = np.where(np.abs(a - b) <= ROUNDING * np.abs(a), 0, a - b)
        return _truths(COMPARISONS[sign](gaps, 0), np.isnan(gaps))

    def _on_labels(self, column: Column) -> np.ndarray:
        parser, cells = self.parser, np.array([cell.strip() for cell in column.cells])
        blank = np.isin(
            cells, [c for c in set(cells.tolist()) if is_missing(c) and not c.isalpha()]
        )
        labels = list(dict.fromkeys(cells[~blank].tolist()))
        sign = parser.accept("==", "=", "!=", "≠")
        if sign is None and all(label.lower() in TRUTHS for label in labels):
            return _truths(np.isin(cells, [c for c in labels if TRUTHS[c.lower()]]), blank)
        token = parser.peek()
        if sign is None or not (found := parser.match(LABEL)):
            raise parser.error(f"column {column.name!r} holds text, so expected == and a label")
        if (label := found[found.lastindex or 0]) not in labels:
            known = "there are " + ", ".join(labels[:12]) + ", ..." * (len(labels) > 12)
            raise parser.error(f"no row has the {column.name} {label!r}", token, known)
        return _truths((cells == label) == (sign in ("==", "=")), blank)


def _truths(holds: np.ndarray, is_unknown: np.ndarray) -> np.ndarray:
    return np.where(is_unknown, UNKNOWN, np.where(holds, TRUE, FALSE)).astype(np.int8)
