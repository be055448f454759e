"""The scikit-learn estimator."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from phye2e.discovery import arrays, saved
from phye2e.discovery.columns.from_arrays import Extras, fit_data
from phye2e.discovery.columns.new_arrays import observations
from phye2e.discovery.dataset import Variable
from phye2e.discovery.fit import fit_dataset
from phye2e.discovery.result import Result
from phye2e.discovery.settings import MAX_COMPLEXITY, STAGES, Settings
from phye2e.errors import InputError
from phye2e.formula.export import latex_name, to_sympy
from phye2e.formula.tree import Expr
from phye2e.report import dataframes
from phye2e.report.points import observed_points, plotted_points

if TYPE_CHECKING:
    import sympy
    from matplotlib.figure import Figure

    from phye2e.model.priors import Priors


class PhyE2ERegressor(RegressorMixin, BaseEstimator):
    """Find a short, unit-consistent formula for y in the columns of X.

    Parameters
    ----------
    effort : A budget counted in work, so that a seed always gives the same formula. One unit takes
        one to two seconds on two cores. It is 10 if no time limit is given either.
    time_limit : Seconds. Alone it is the budget; with `effort` it is a cap.
    stages : The search stages to run. With none, only the constants of `guesses` are fitted.
    random_state : The seed.
    operators : The operators allowed, such as `["+", "*", "exp"]`; all by default.
    max_complexity : The most nodes in a formula.
    max_constants : The most fitted constants in a formula.
    noise : "additive", "relative", "counts" for Poisson errors, or "auto" to infer it.
    guesses : Formulas to start from, such as `["a*exp(-b*t)"]`.
    priors : The paper's hints to the transformer, a `phye2e.model.priors.Priors`.
    model_selection : "description_length", or "paper" for the paper's rule.
    strict_units : Allow no constant to carry a unit.
    optimizer : "lm" (Levenberg-Marquardt), or the paper's "bfgs".
    checkpoint : Transformer weights to use in place of the released ones.
    validation_fraction : The share of rows kept from the search, if there are 100 or more.
    warm_start : Start from the front of the previous fit.
    outliers : "auto" leaves out a few rows that lie far off; "keep" fits every row.
    cyclic : Inputs in which the formula must repeat, with their periods: `{"MLT": 24}`.
    exhaustive : Spend the whole budget, even when the answer has settled.
    form : Fit exactly this formula, with no search. A name is one constant, and a number is exact.
    start, bounds, fixed : For constants of the form, by name: a value to start from, a pair
        `(low, high)` with None for an open end, and a value to keep.
    shared : The constants of the form that all groups have in common.
    assume : What every formula must obey, such as `["y > 0", "decreasing in x"]`.
    let : Derived columns, by name: `{"m": "sqrt(a^2 + b^2)"}`.
    derive : Functions of the constants, to be reported with errors: `{"half": "tau*log(2)"}`.
    functions : Further functions for forms, guesses and operators: `{"L(u)": "1/tanh(u) - 1/u"}`.

    Attributes
    ----------
    shortlist_ : The formulas that the data allow, best first, each with its probability.
    outliers_ : The positions in X of the outliers that the fit left out.
    equations_ : The Pareto front, one row for each formula.
    constants_ : The chosen formula's constants, with standard errors and units.
    derived_ : The quantities of `derive`, and the usual ones of a named shape, with their errors.
    result_ : All that the fit found, with its notes and warnings.
    """

    def __init__(
        self,
        effort: float | None = None,
        time_limit: float | None = None,
        stages: Sequence[str] = STAGES,
        random_state: int | np.random.RandomState | None = 0,
        *,
        operators: Sequence[str] | None = None,
        max_complexity: int = MAX_COMPLEXITY,
        max_constants: int | None = None,
        noise: str = "auto",
        guesses: Sequence[str] | None = None,
        priors: "Priors | None" = None,
        model_selection: str = "description_length",
        strict_units: bool = False,
        optimizer: str = "lm",
        checkpoint: str | Path | None = None,
        validation_fraction: float = 0.1,
        warm_start: bool = False,
        outliers: str = "auto",
        cyclic: Mapping[str, float] | None = None,
        exhaustive: bool = False,
        form: str | None = None,
        start: Mapping[str, float] | None = None,
        bounds: Mapping[str, Sequence[float | None]] | None = None,
        fixed: Mapping[str, float] | Sequence[str] | None = None,
        shared: Sequence[str] | None = None,
        assume: Sequence[str] | None = None,
        let: Mapping[str, str] | None = None,
        derive: Mapping[str, str] | None = None,
        functions: Mapping[str, str] | None = None,
    ) -> None:
        self.effort = effort
        self.time_limit = time_limit
        self.stages = stages
        self.random_state = random_state
        self.operators = operators
        self.max_complexity = max_complexity
        self.max_constants = max_constants
        self.noise = noise
        self.guesses = guesses
        self.priors = priors
        self.model_selection = model_selection
        self.strict_units = strict_units
        self.optimizer = optimizer
        self.checkpoint = checkpoint
        self.validation_fraction = validation_fraction
        self.warm_start = warm_start
        self.outliers = outliers
        self.cyclic = cyclic
        self.exhaustive = exhaustive
        self.form = form
        self.start = start
        self.bounds = bounds
        self.fixed = fixed
        self.shared = shared
        self.assume = assume
        self.let = let
        self.derive = derive
        self.functions = functions

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the parameters that came later: they get their defaults."""
        super().__setstate__(vars(PhyE2ERegressor()) | state)

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        X_units: arrays.Units = None,
        y_units: str | None = None,
        groups: Any = None,
        X_sigma: Any = None,
        time: Any = None,
        test: Any = None,
        limits: Any = None,
        covariance: Any = None,
    ) -> Self:
        """Search for the formula. Ctrl-C ends the search and keeps the best so far.

        `sample_weight` is 1/sigma**2. `X_units` is a list or a mapping from column names, with
        None where a unit is unknown. With `groups`, a label for each row, all groups share one
        formula and each has its own constants. `X_sigma` holds the errors of the inputs: shaped
        as X, one number for each column, or a mapping from column names.

        `y` may be the name of a column of X or of `let`. `time` orders the rows: an array, or the
        name of a column of X, which is then an input only if a formula names it. `test` gives rows
        that are only scored: a mask, positions, or a condition such as "t > 100". `limits` is -1
        where y is an upper limit, +1 for a lower one and 0 for a detection. `covariance` is that
        of the errors of y, in place of `sample_weight`.
        """
        started = perf_counter()
        settings = self._settings()
        data, notes = fit_data(
            self,
            settings,
            X,
            y,
            Extras(time, test, limits, covariance),
            sample_weight=sample_weight,
            groups=groups,
            X_sigma=X_sigma,
            X_units=X_units,
            y_units=y_units,
        )
        self.result_ = fit_dataset(data, settings, started, self._earlier_front(data.inputs), notes)
        self._points = plotted_points(data, self.result_.outliers)
        for message in self.result_.warnings:
            warnings.warn(message, stacklevel=2)
        return self

    def predict(
        self,
        X: Any,
        index: int | None = None,
        groups: Any = None,
        return_std: bool = False,
        *,
        rivals: bool = False,
        time: Any = None,
    ) -> Any:
        """The chosen formula's values, or those of row `index` of `equations_`.

        `return_std` adds their standard deviations: the formula's own, without a new row's noise.
        With `rivals` they also allow for the other formulas of the shortlist. Derived columns are
        made again from X, for which a lag needs `time` unless X holds it.
        """
        result = self._fitted()
        if rivals and not return_std:
            raise InputError("rivals widens the band, so it needs return_std=True")
        rows = observations(self, X, None, groups, time, index)
        if message := result.extrapolation(rows.X, index):
            warnings.warn(message, stacklevel=2)
        values = result.predict(rows.X, index, rows.labels)
        return (values, result.band(rows.X, index, rows.labels, rivals)) if return_std else values

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, *, time: Any = None
    ) -> float:
        """R² on the rows that are not masked, and on which each derived column has a value."""
        from sklearn.metrics import r2_score

        result = self._fitted()
        arrays.check_alignment(X=X, sample_weight=sample_weight)
        rows = observations(self, X, y, groups, time)
        check_consistent_length(rows.y, sample_weight)
        predicted = result.predict(rows.X, None, rows.labels)
        needed = rows.X[:, list(result.best.expr.variables)] if result.recipe.sources else rows.X
        kept = ~(np.isnan(needed).any(axis=1) | np.isnan(rows.y))
        weights = None if sample_weight is None else np.asarray(sample_weight)[kept]
        return float(r2_score(rows.y[kept], predicted[kept], sample_weight=weights))

    def sympy(self, index: int | None = None, group: object = None) -> "sympy.Expr":
        """The formula at full precision, in the caller's column names and units."""
        result = self._fitted()
        return to_sympy(result.expr(index, group), result.names)

    def latex(
        self, index: int | None = None, group: object = None, precision: int | None = None
    ) -> str:
        """The formula as LaTeX, with `precision` significant digits, or else those it needs."""
        return self._fitted().latex(index, group, precision)

    def plot(
        self, X: Any = None, y: Any = None, groups: Any = None, *, time: Any = None
    ) -> "Figure":
        """The fit, its band and its residuals: on the fitted rows, or on those given."""
        from matplotlib import pyplot

        from phye2e.report import plot
        from phye2e.report.style import style

        result = self._fitted()
        if X is not None and y is not None:
            rows = observations(self, X, y, groups, time)
            result.row_groups(rows.X, rows.labels)  # refuses a group that was not fitted
            points = observed_points(result, rows)
        elif X is None and y is None and hasattr(self, "_points"):
            points = self._points
        else:
            raise InputError("plot needs both X and y here: a loaded fit holds no rows")
        with style():
            return plot.draw_fit(pyplot.figure(), result, points, titled=True)

    @property
    def shortlist_(self) -> pd.DataFrame:
        return dataframes.shortlist_table(self._fitted())

    @property
    def outliers_(self) -> np.ndarray:
        return np.array(self._fitted().outliers, dtype=int)

    @property
    def equations_(self) -> pd.DataFrame:
        return dataframes.equations_table(self._fitted())

    @property
    def constants_(self) -> pd.DataFrame:
        return dataframes.constants_table(self._fitted())

    @property
    def derived_(self) -> pd.DataFrame:
        return dataframes.derived_table(self._fitted())

    def save(self, path: str | Path) -> None:
        """Write the fit as JSON, which `load` and `phye2e predict` read."""
        saved.save(self._fitted(), path, named_columns=hasattr(self, "feature_names_in_"))

    @classmethod
    def load(cls, path: str | Path, **parameters: Any) -> Self:
        """Read a fit of `save` or of the command. `parameters` apply to any further fit."""
        model = cls(**parameters)
        model.result_, document = saved.load(path)
        recipe = model.result_.recipe
        columns = recipe.sources[: recipe.width] or model.result_.inputs
        model.n_features_in_ = len(columns)
        if document.get("named_columns", True):
            names = [variable.header or variable.name for variable in columns]
            model.feature_names_in_ = np.array(names, dtype=object)
        return model

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """In a notebook, a fitted model shows as its typeset formula."""
        if not hasattr(self, "result_"):
            return dict(super()._repr_mimebundle_(**options))
        target = self.result_.target.name
        return {
            "text/plain": f"{target} = {self.result_.printed(self.result_.best, 6)}",
            "text/latex": f"$${latex_name(target)} = {self.latex()}$$",
        }

    @property
    def _repr_html_(self) -> Any:
        # A notebook would prefer scikit-learn's diagram to the formula.
        if hasattr(self, "result_"):
            raise AttributeError("a fitted model is shown as LaTeX")
        return super()._repr_html_

    def _fitted(self) -> Result:
        check_is_fitted(self, "result_")
        return self.result_

    def _settings(self) -> Settings:
        options = self.get_params(deep=False)
        del options["warm_start"]
        seed = options.pop("random_state")
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        return Settings(seed=seed, **options)

    def _earlier_front(self, inputs: Sequence[Variable]) -> list[Expr]:
        if not (self.warm_start and hasattr(self, "result_")):
            return []
        before = [variable.header or variable.name for variable in self.result_.inputs]
        if before != [variable.name for variable in inputs]:
            raise InputError(f"a warm start needs the previous fit's columns: {', '.join(before)}")
        return [equation.expr for equation in self.result_.front]
