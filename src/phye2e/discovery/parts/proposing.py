"""Run the ordinary search on the table of one part, and hand back its best formulas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from phye2e.assumptions import Assumptions, Domain, Statement
from phye2e.assumptions.limits import folded
from phye2e.discovery.assumed import for_search
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.parts.isolation import Table
from phye2e.discovery.parts.ranking import readability_cost
from phye2e.discovery.parts.template import Choice
from phye2e.discovery.preparation import prepare
from phye2e.discovery.refutation import blamed
from phye2e.discovery.settings import Settings
from phye2e.discovery.writing.natural import natural
from phye2e.formula.tree import Expr
from phye2e.search.scheduler import Progress
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.candidate import Candidate
from phye2e.selection.front import Front
from phye2e.selection.prior.formulas import prior_of
from phye2e.selection.shortlist import merged
from phye2e.shapes import origin
from phye2e.shapes.catalogue import FITTED, power_of_x
from phye2e.shapes.composition import Composition, Factor, skeleton
from phye2e.stages.run import search

_LIKELIEST, _SIZES = 10, 8
_CUSTOMARY = 6.0  # nats, about those of a straight line, however many the arguments
_EVEN = 0.02  # in the logarithms of the errors


def as_dataset(table: Table, inputs: Sequence[Variable], part: Variable, data: Dataset) -> Dataset:
    """`data` has the rows that the table counts in."""
    count = int(table.groups.max()) + 1
    is_series = data.time is not None and len(np.unique(table.rows)) == len(table.rows)
    # Errors of a kind that the search knows are left to it, as it judges them with each formula.
    logs = np.log(table.sigma), np.log(table.sigma / (np.abs(table.fitted) + 1e-300))
    is_plain = data.sigma is None and min(map(np.std, logs)) < _EVEN
    return Dataset(
        table.X,
        table.y,
        tuple(inputs),
        part,
        sigma=None if is_plain else table.sigma,
        groups=table.groups if count > 1 else None,
        group_labels=data.group_labels if count > 1 else (),
        time=data.time[table.rows] if is_series and data.time is not None else None,
    )


class Proposer:
    """`statements` are assumptions on the part itself, and `earlier` its best formulas so far."""

    def __init__(
        self,
        data: Dataset,
        settings: Settings,
        statements: Sequence[Statement] = (),
        earlier: Sequence[Expr] = (),
    ) -> None:
        plain = dict.fromkeys(("form", "start", "bounds", "fixed", "shared", "assume", "derive"))
        noise = settings.noise if data.sigma is None and settings.noise != "counts" else "auto"
        settings = replace(settings, **plain, noise=noise, validation_fraction=0.0)  # type: ignore[arg-type]
        if data.target.unit is None or any(variable.unit is None for variable in data.inputs):
            settings = replace(settings, strict_units=False)
        self.plan = plan = prepare(data, settings, earlier)
        usable = [s for s in statements if s.columns <= set(plan.conversion.columns)]
        assumed = Assumptions.of(usable, Domain.of(data.X), data.y) if usable else None
        self.problem = replace(plan.problem, assumptions=for_search(assumed, plan.conversion))
        self.interrupted = False
        self.blamed: dict[str, str] = {}  # a warning for each assumption that the table refutes

    def search(
        self, effort: float | None, seconds: float | None, seed: int, progress: Progress | None
    ) -> list[Choice]:
        """The likeliest formulas, then the best of each size, and last the plainest."""
        settings = self.plan.settings
        outcome = search(
            self.problem,
            stages=tuple(settings.stages),
            effort=effort,
            time_limit=seconds,
            seed=seed,
            guesses=self.plan.starts,
            priors=settings.priors,
            checkpoint=settings.checkpoint,
            optimizer=settings.optimizer,
            exhaustive=settings.exhaustive,
            progress=progress,
        )
        self.interrupted, front = outcome.interrupted, outcome.front
        names = [variable.name for variable in self.plan.data.inputs]
        self.blamed = blamed(front.ranking, self.plan.conversion.to_user, names)
        likeliest = merged(front.ranking.order(), front.problem)[:_LIKELIEST]
        sizes = front.pareto()
        found: dict[Expr, Candidate] = {}
        plainest = list(self._plainest(front))
        for candidate in [*likeliest, *sizes[:: len(sizes) // _SIZES + 1], *plainest]:
            found.setdefault(candidate.form, candidate)
        choices = {form: self._choice(candidate) for form, candidate in found.items()}
        for form in (candidate.form for candidate in plainest[-1:]):
            discount = min(_CUSTOMARY - choices[form].cost, 0.0)
            choices[form] = replace(choices[form], rough_extra=discount)
        return list(choices.values())

    def _plainest(self, front: Front) -> Iterator[Candidate]:
        """A plane and a power law in all the arguments, which the search may see no need for.

        Where no law is exact, the last of them is the customary approximation: first order in
        each cause that the user named, and in the logarithms if the causes are positive.
        """
        line, power = power_of_x("1"), power_of_x(FITTED)
        assert line and power
        columns = range(self.problem.X.shape[1])
        shapes: list[Composition] = [
            ((), *((Factor.of(line, j, self.problem.anchor(j)),) for j in columns))
        ]
        if self.problem.X.min() > 0:
            shapes.append((tuple(Factor.of(power, j) for j in columns),))
        for composition in shapes:
            expr = skeleton(composition)
            start = expr.with_constants([np.median(self.problem.y), *[0.0] * len(columns)])
            fitted = front.scorer.fit(start, "shapes", origin=composition)
            if fitted.length < math.inf:
                yield fitted

    def _choice(self, candidate: Candidate) -> Choice:
        in_units = [folded(self.plan.conversion.to_user(expr)) for expr in candidate.exprs]
        exprs = natural(in_units, self.plan.data.X)
        shapes, expr = candidate.origin, candidate.expr
        cost = min(prior_of(expr, self.problem, shapes).cost(CALIBRATED), 1e3)
        plain = Choice(tuple(exprs), cost, rough_extra=readability_cost(expr, self.problem))
        if not shapes:
            return replace(plain, title=None if expr.variables else "constant")
        names = origin.constant_names(shapes) or []
        names = names if len(names) == len(exprs[0].constants) else []
        return replace(plain, names=tuple(names), title=origin.title(shapes))

    def cost(self, expr: Expr) -> float:
        """Of a formula in the user's units that the search did not propose."""
        return prior_of(self.plan.conversion.to_search(expr), self.problem).cost(CALIBRATED)
