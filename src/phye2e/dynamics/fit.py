"""The one way from a record and settings to a result, for the estimator and the command alike."""

import time
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from phye2e.discovery.dataset import Variable
from phye2e.discovery.settings import Settings
from phye2e.dynamics.describing import describe, shortlisted
from phye2e.dynamics.grid import Grid
from phye2e.dynamics.record import Names, Record, checked_record, excerpt
from phye2e.dynamics.result import Integration, SystemResult
from phye2e.dynamics.run import Run
from phye2e.dynamics.typed import read_template
from phye2e.errors import InputError
from phye2e.search.budget import Budget

_FINISHING = 0.12  # of a time limit


def dynamics_settings(forms: Mapping[str, str], **options: Any) -> Settings:
    """The options are those of an ordinary fit, and are checked in the same way."""
    if options.get("noise") == "counts":
        raise InputError(
            "unknown noise 'counts' for a system; choose from auto, additive, relative"
        )
    # With no stage the weak form still searches, which the settings of a table would refuse.
    form = "; ".join(forms.values()) or (None if options.get("stages", True) else "?")
    return Settings(form=form, **options)


def forms_by_state(names: Names, forms: Mapping[str, str] | str | None) -> dict[str, str]:
    """A system of one state may have its form as bare text."""
    if isinstance(forms, str) and len(names.states) == 1:
        return {names.states[0].name: forms}
    if not isinstance(forms, Mapping | None) or not all(
        isinstance(f, str) for f in (forms or {}).values()
    ):
        raise InputError(
            f"forms must map states to text, as in {{{names.states[0].name!r}: 'a*t'}}"
        )
    return dict(forms or {})


def fit_record(
    record: Record, forms: Mapping[str, str], settings: Settings, notes: Sequence[str] = ()
) -> tuple[SystemResult, Integration]:
    """Ctrl-C ends the search and keeps the best so far."""
    template, start = read_template(record.names, forms, settings)
    notes = list(notes)
    with threadpool_limits(1), np.errstate(all="ignore"):
        compile_kernels()
        started, seconds = time.perf_counter(), settings.time_limit
        budget = Budget(settings.effort, seconds and seconds * (1 - _FINISHING))
        searched = excerpt(record)
        run = Run(template, Grid.of(searched), settings, budget)
        run.begin(start)
        try:
            run.improve()
        except KeyboardInterrupt:
            notes.append("the search was interrupted; this is the best system so far")
        if template.parts and budget.is_spent():
            notes.append(
                f"the search used up its budget after {time.perf_counter() - started:.0f} s; "
                "a larger one may find a better system"
            )
        run.conclude()
        ranked = shortlisted(run)
        shot = ranked[0][0]
        if searched is not record:
            run = run.on_all_rows(Grid.of(record), shot.system)
            shot = run.best
            if template.parts:
                notes.append(f"the search saw {len(searched.t):,} rows, and the last fit all")
        return describe(run, record, shot, ranked, notes)


@cache
def compile_kernels() -> None:
    """Run every kernel once, so that compiling does not count against a time limit."""
    t, names = np.linspace(0, 2, 16), Names(Variable("t"), (Variable("x"),))
    record = checked_record(names, t, np.exp(-t)[:, None], np.empty((len(t), 0)), [])
    template, start = read_template(names, {}, Settings())
    Run(template, Grid.of(record), Settings(), Budget(1e-9, None)).begin(start)
