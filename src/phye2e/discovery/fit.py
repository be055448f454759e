"""The one way from data and settings to a result, for the estimator and the command alike."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from phye2e.discovery.dataset import Dataset, Observations, symbols
from phye2e.discovery.goodness import scorable, scores_on
from phye2e.discovery.parts import has_parts
from phye2e.discovery.quantities import check_quantities, with_quantities
from phye2e.discovery.result import Result
from phye2e.discovery.settings import Settings
from phye2e.discovery.writing.digits import with_digits
from phye2e.formula.functions import read_functions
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
    functions = read_functions(settings.functions or {})
    if settings.derive:
        check_quantities(settings.derive, functions, settings.form, symbols(data.inputs))
    test, data = data.test, replace(data, test=None)
    if settings.form is None:
        result = _search(data, settings, started, earlier, notes, watch)
    elif has_parts(settings.form):
        from phye2e.discovery.parts.fit import fit_parts
        from phye2e.discovery.parts.search import PartSearch

        search = PartSearch(data, settings, started)
        with watch(notes) as progress:
            result = fit_parts(search, data, notes, progress)
    else:
        from phye2e.discovery.constraining import fit_assumed_form

        result = fit_assumed_form(data, settings, notes, started)
    result = with_digits(result, data)
    aside = np.array(result.outliers, dtype=int)
    result = replace(
        _with_one_record(result),
        time_column=data.time_column,
        recipe=replace(data.recipe, functions=tuple((settings.functions or {}).items())),
        assumptions=tuple(settings.assume or ()),
        outliers=tuple((aside if data.positions is None else data.positions[aside]).tolist()),
        outlier_lines=() if data.lines is None else tuple(data.lines[aside].tolist()),
        ranges=tuple(zip(data.X.min(axis=0).tolist(), data.X.max(axis=0).tolist(), strict=True)),
    )
    if settings.derive:
        result = with_quantities(result, settings.derive, functions)
    return result if test is None else _with_test_scores(result, test)


def _with_one_record(result: Result) -> Result:
    """A formula has the same name and probability on the front as on the shortlist."""
    shortlist = tuple(
        replace(entry.equation, name=entry.name, probability=entry.probability)
        for entry in result.contenders
    )
    listed = {entry.exprs: entry for entry in shortlist}
    front = tuple(listed.get(equation.exprs, equation) for equation in result.front)
    return replace(result, front=front, shortlist=shortlist)


def _with_test_scores(result: Result, test: Observations) -> Result:
    scores = scores_on(result, scorable(result, test))
    notes, warnings = [], []
    if skipped := len(test.y) - scores.rows:
        notes.append(
            f"{skipped:,} of {len(test.y):,} test rows were not scored: "
            "each lacks a value, is a limit, or is in no fitted group"
        )
    if scores.undefined:
        warnings.append(f"the formula is undefined on {scores.undefined:,} of the test rows")
    return replace(
        result, test=scores, notes=(*result.notes, *notes), warnings=(*result.warnings, *warnings)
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
