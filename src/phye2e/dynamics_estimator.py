"""The estimator for differential equations."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from phye2e.discovery.result import Constant
from phye2e.discovery.settings import MAX_COMPLEXITY, STAGES
from phye2e.dynamics import arrays, saved
from phye2e.dynamics.result import SystemResult
from phye2e.dynamics.simulation import failure, simulate
from phye2e.errors import InputError
from phye2e.formula.export import to_sympy
from phye2e.report.dynamics_outputs import python_source

if TYPE_CHECKING:
    import sympy
    from matplotlib.figure import Figure


class PhyE2EDynamics(BaseEstimator):
    """Find the differential equations behind a time series, and judge them by integrating.

    Parameters
    ----------
    order : 1, or 2 if only positions were recorded. The velocity of x is then called x_dot.
    effort : A budget counted in work, so that a seed always gives the same system. One unit takes
        about a second. It is 10 if no time limit is given either. A plain law ends sooner.
    time_limit : Seconds. Alone it is the budget; with `effort` it is a cap.
    random_state : The seed.
    forms : Equations to fit as they are typed, by state: `{"x": "a*x - b*x*y"}`. A name is one
        constant in all of them, and `?f(x)` is an unknown function. Other states are searched.
    start, bounds, fixed : For constants of the forms, by name: a value to start from, a pair
        `(low, high)` with None for an open end, and a value to keep.
    functions : The user's own functions, for the forms: `{"hill(u, K)": "u/(K + u)"}`.
    assume : What the equations must obey, such as `["x_dot = 0 at x = 0"]`.
    operators : The operators allowed beside sums and products; all by default.
    max_complexity : The most nodes in an equation.
    noise : "additive", "relative", or "auto" to infer it for each state.
    outliers : "auto" leaves out single measurements far from the path; "keep" fits them all.
    stages : The stages that are asked for free formulas.
    """

    def __init__(
        self,
        order: int = 1,
        *,
        effort: float | None = None,
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        forms: Mapping[str, str] | str | None = None,
        start: Mapping[str, float] | None = None,
        bounds: Mapping[str, Sequence[float | None]] | None = None,
        fixed: Mapping[str, float] | Sequence[str] | None = None,
        functions: Mapping[str, str] | None = None,
        assume: Sequence[str] | None = None,
        operators: Sequence[str] | None = None,
        max_complexity: int = MAX_COMPLEXITY,
        noise: str = "auto",
        outliers: str = "auto",
        stages: Sequence[str] = STAGES,
    ) -> None:
        self.order = order
        self.effort = effort
        self.time_limit = time_limit
        self.random_state = random_state
        self.forms = forms
        self.start = start
        self.bounds = bounds
        self.fixed = fixed
        self.functions = functions
        self.assume = assume
        self.operators = operators
        self.max_complexity = max_complexity
        self.noise = noise
        self.outliers = outliers
        self.stages = stages

    def fit(
        self,
        t: Any,
        states: Any,
        drivers: Any = None,
        groups: Any = None,
        t_units: str | None = None,
        units: arrays.Units = None,
    ) -> Self:
        """Search for the equations. Ctrl-C ends the search and keeps the best so far.

        `states` and `drivers` are tables with a row for each time, and a state that was not
        measured is NaN. `groups` labels each row's run: runs share all constants, and each has its
        own start. `units` maps the names of states and drivers to their units.
        """
        from phye2e.dynamics.fit import dynamics_settings, fit_record, forms_by_state

        options = self.get_params(deep=False)
        order, forms, seed = (options.pop(key) for key in ("order", "forms", "random_state"))
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        record, notes, doubts = arrays.read_record(
            t, states, drivers, groups, t_units, units, order
        )
        forms = forms_by_state(record.names, forms)
        settings = dynamics_settings(forms, seed=seed, **options)
        self.result_, integration = fit_record(record, forms, settings, [*doubts, *notes])
        self._shown = record, integration
        for message in (*doubts, *self.result_.warnings):
            warnings.warn(message, stacklevel=2)
        return self

    def simulate(self, t: Any, start: Any, drivers: Any = None, index: int = 0) -> pd.DataFrame:
        """Integrate from `start` at the first time. There is a row for each time.

        `start` is a mapping, or a list in the order of the states; with `order=2` the velocities
        follow. `drivers` has a row for each time, or one number for a steady driver.
        """
        result = self._fitted()
        names, times = result.names, arrays.read_times(result.names, t)
        first, driving = arrays.read_start(names, start), arrays.read_drivers(names, drivers, times)
        path = simulate(names, result.system(index).rates, times, first, driving)
        if message := failure(times, path):
            warnings.warn(message, stacklevel=2)
        rows = pd.Index(times, name=names.time.name)
        return pd.DataFrame(path, rows, [variable.name for variable in names.phase])

    def sympy(self, index: int = 0) -> dict[str, "sympy.Expr"]:
        """Each state's rate, or second derivative. `index` picks a system of the shortlist."""
        result = self._fitted()
        columns = [column.name for column in result.names.columns]
        pairs = zip(result.names.states, result.system(index).rates, strict=True)
        return {state.name: to_sympy(rate, columns) for state, rate in pairs}

    def latex(self, index: int = 0, digits: int = 4) -> str:
        return self._fitted().latex(index, digits)

    def python(self) -> str:
        """The source of a module whose `rates` can be given to `scipy.integrate.solve_ivp`."""
        return python_source(self._fitted())

    def plot(self) -> "Figure":
        """The record beside the integration, and the phase portrait."""
        import matplotlib.pyplot as plt

        from phye2e.report import dynamics_plot
        from phye2e.report.style import style

        result = self._fitted()
        if not hasattr(self, "_shown"):
            raise InputError("a saved system does not hold its record, so there is nothing to plot")
        with style():
            return dynamics_plot.draw_system(plt.figure(), result, *self._shown)

    @property
    def constants_(self) -> pd.DataFrame:
        rows = [asdict(constant) for constant in self._fitted().constants]
        table = pd.DataFrame(rows, columns=[field.name for field in fields(Constant)])
        numbers = dict.fromkeys(("value", "standard_error", "si_value"), float)
        return table.drop(columns=["group", "error_from_bars"]).astype(numbers)

    @property
    def shortlist_(self) -> pd.DataFrame:
        result = self._fitted()
        phase = [variable.name for variable in result.names.phase]
        rows = [
            {
                "equations": "; ".join(result.lines(index, digits=4)),
                "sympy": self.sympy(index),
                "probability": system.probability,
                "log_likelihood": system.log_likelihood,
                "telling_start": (s := system.telling_start) and dict(zip(phase, s, strict=True)),
            }
            for index, system in enumerate(result.shortlist)
        ]
        return pd.DataFrame(rows)

    @property
    def starts_(self) -> pd.DataFrame:
        """The fitted state at the first time of each run."""
        result = self._fitted()
        columns = [variable.name for variable in (result.names.time, *result.names.phase)]
        rows = [(start.time, *start.state) for start in result.starts]
        runs = [start.run for start in result.starts]
        return pd.DataFrame(rows, None if runs == [None] else runs, columns)

    @property
    def outliers_(self) -> pd.DataFrame:
        return pd.DataFrame(self._fitted().outliers, columns=["row", "state"])

    def save(self, path: str | Path) -> None:
        saved.save(self._fitted(), path)

    @classmethod
    def load(cls, path: str | Path, **parameters: Any) -> Self:
        """Read a system of `save` or of the command. `parameters` apply to any further fit."""
        result = saved.load(saved.system_path(Path(path)))
        parameters.setdefault("order", result.names.order)
        model = cls(**parameters)
        model.result_ = result
        return model

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the versioned document, and so none of the internal classes."""
        state = {key: value for key, value in vars(self).items() if key != "_shown"}
        return state | ({"result_": saved.to_document(self.result_)} if "result_" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(type(self)()) | state)
        if "result_" in state:
            self.result_ = saved.from_document(state["result_"])

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """In a notebook, a fitted model shows as its typeset equations."""
        if not hasattr(self, "result_"):
            return dict(super()._repr_mimebundle_(**options))
        return {
            "text/plain": "\n".join(self.result_.lines(digits=6)),
            "text/latex": f"$${self.latex()}$$",
        }

    @property
    def _repr_html_(self) -> Any:
        # A notebook would prefer scikit-learn's diagram to the equations.
        if hasattr(self, "result_"):
            raise AttributeError("a fitted model is shown as LaTeX")
        return super()._repr_html_

    def _fitted(self) -> SystemResult:
        check_is_fitted(self, "result_")
        return self.result_
