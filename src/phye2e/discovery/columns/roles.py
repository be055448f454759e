"""Which columns are no inputs, and which rows can be tested, for the estimator and the command."""

from collections.abc import Iterable, Sequence

import numpy as np

from phye2e.discovery.columns.formulas import Formulas
from phye2e.discovery.dataset import Variable, symbols
from phye2e.discovery.guesses import names_in
from phye2e.errors import InputError
from phye2e.tables import Column


def mentioned(columns: Sequence[Column], texts: Iterable[str]) -> list[Column]:
    """The columns that formulas name."""
    typed = {name for text in texts for name in (text, *names_in(text))}
    return [
        column for column in columns if typed & {column.name, *symbols([Variable(column.name)])}
    ]


def reasons_to_skip(
    formulas: Formulas,
    offered: Sequence[Column],
    target: Column,
    time: Column | None,
    conditions: Iterable[str],
    rows: np.ndarray,
) -> dict[Column, str]:
    """Why a column is an input only if the user names it. `rows` are those to be fitted."""
    reasons = _giveaways(formulas, target)
    for column in mentioned(offered, conditions):
        values = column.values[rows]
        if len(np.unique(values[np.isfinite(values)])) == 1:
            reasons[column] = "it only chooses the rows"
    if time is not None:
        reasons[time] = "it is the time"
    return {column: reasons[column] for column in offered if column in reasons}


def _giveaways(formulas: Formulas, target: Column) -> dict[Column, str]:
    """With these, the search would only find a definition again.

    Of the columns in the target's formula, the first is enough: for y/x, x is a fair input.
    """
    made_from = formulas.origins(target, same_row=True)
    raw = [column for column in made_from if not formulas.origins(column)][:1]
    reasons = dict.fromkeys(raw, "the target is made from it")
    for column in formulas.columns:
        if shared := [c for c in formulas.origins(column, same_row=True) if c in (target, *raw)]:
            reasons[column] = f"it is made from {shared[0].name!r}, and would give the target away"
    return reasons


def check_test_rows(tested: np.ndarray, fitted: np.ndarray, labels: np.ndarray | None) -> None:
    """Find out before the search that there will be something to score."""
    if not tested.any():
        raise InputError("no row is a test row")
    if not fitted.any():
        raise InputError("every row is a test row, so none is left to fit")
    if labels is not None and not np.isin(labels[tested], labels[fitted]).any():
        raise InputError(
            "the test rows are whole groups, whose constants would be unknown; "
            "test some rows of each group"
        )
