"""The one way from data and settings to a result, for the estimator and the command alike."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.discovery.result import Result
from phye2e.discovery.settings import Settings
from phye2e.discovery.writing.digits import with_digits
from phye2e.formula.tree import Expr

Progress = Callable[[float, str, Expr], None]
# Called with the notes so far, once the input is accepted. Its context spans the search.
Watcher = Callable[[Sequence[str]], AbstractContextManager[Progress | None]]


def fit_dataset(
    data: Dataset,
    settings: Settings,
    started: float,
    earlier: Sequence[Expr] = (),
    notes: Sequence[str] = (),
    watch: Watcher = lambda notes: nullcontext(),
) -> Result:
    """`earlier` holds a previous fit's formulas, and `notes` what reading the data gave."""
    if settings.form is None:
        result = _search(data, settings, started, earlier, notes, watch)
    else:
        from phye2e.discovery.forms.fit import fit_form

        result = fit_form(data, settings, notes)
    result = with_digits(result, data)
    aside = np.array(result.outliers, dtype=int)
    return replace(
        result,
        shortlist=result.contenders,
        assumptions=tuple(settings.assume or ()),
        outliers=tuple((aside if data.positions is None else data.positions[aside]).tolist()),
        outlier_lines=() if data.lines is None else tuple(data.lines[aside].tolist()),
        ranges=tuple(zip(data.X.min(axis=0).tolist(), data.X.max(axis=0).tolist(), strict=True)),
    )


def _search(
    data: Dataset,
    settings: Settings,
    started: float,
    earlier: Sequence[Expr],
    notes: Sequence[str],
    watch: Watcher,
) -> Result:
    # Imported late: only the search needs numba.
    from phye2e.discovery.preparation import prepare
    from phye2e.discovery.run import run

    plan = prepare(data, settings, earlier)
    plan = replace(plan, notes=(*notes, *plan.notes))
    with watch(plan.notes) as progress:
        return run(plan, started, progress)
