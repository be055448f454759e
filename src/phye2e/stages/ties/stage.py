"""Try on the leading formulas the ties that their fits allow. The ranking then weighs each."""

import math
from collections.abc import Iterator

import numpy as np

from phye2e.formula.export import to_numpy
from phye2e.formula.program import encode
from phye2e.formula.tree import num
from phye2e.search.workspace import Workspace
from phye2e.selection.candidate import Candidate
from phye2e.selection.prior.constants import prior_widths
from phye2e.shapes.origin import Origin, Variant, constant_names, is_everyday, title, untied
from phye2e.stages.protocol import Context
from phye2e.stages.ties.relations import Tie, ties

_LEADERS, _TRIED = 8, 2
_MOST_CONSTANTS = 14
_REACH = 14.0  # nats behind the leader, which a few ties could make up
_SLACK = 1.0  # nats by which a tie may be expected to lose, and still be tried
_LISTING_EFFORT, _TIE_EFFORT = 1e-3, 5e-3  # for each constant, and for each tie that is fitted
_GRACE = 0.1  # seconds past the limit


def tie_constants(workspace: Workspace, context: Context) -> Iterator[None]:
    front = workspace.front
    if front.is_exact() or front.ranking.is_observational:
        return
    order = front.ranking.order()
    tied_before = {untied(each.origin) for each in order}
    for ranked in (each for each in order[:_LEADERS] if each.length < order[0].length + _REACH):
        if workspace.budget.seconds_left < -_GRACE:
            return
        is_short = len(ranked.expr.constants) <= _MOST_CONSTANTS
        if ranked.expr.variables and is_short and ranked.form not in tied_before:
            passes, candidate = front.scorer.passes, front.candidate(ranked)
            while tied := _with_one_more(workspace, candidate):
                candidate = tied
            workspace.budget.spend(passes=front.scorer.passes - passes)
            yield


def _with_one_more(workspace: Workspace, candidate: Candidate) -> Candidate | None:
    """Add the likeliest tied formulas to the front, and return the best."""
    front, expr, origin = workspace.front, candidate.expr, candidate.origin
    names, found = constant_names(origin) if origin else [], []
    workspace.budget.spend(_LISTING_EFFORT * len(expr.constants))
    for tie in _likeliest(workspace, candidate, names):
        body = tie.template.body.substitute({tie.parameter: tie.value})
        template = tie.template._replace(body=body).shortened(workspace.problem.positive)
        if template.expr.variables != expr.variables:
            continue
        own = tuple(names[i] for i in template.parameters) if names else ()
        heading = title(origin) if origin else None
        if heading and tie.value == num(0) and names[tie.parameter] == "B":
            heading = heading.removesuffix(" with an offset")
        variant = Variant(expr, origin, tie.cost, heading, own, is_tie=True)
        found.append(front.scorer.fit(template.expr, candidate.stage, origin=variant))
        front.add(found[-1])
        workspace.budget.spend(_TIE_EFFORT)
    return min((c for c in found if c.length < math.inf), key=lambda c: c.length, default=None)


def _likeliest(workspace: Workspace, candidate: Candidate, names: list[str]) -> list[Tie]:
    """By the Savage-Dickey ratio: the posterior density where a tie holds, over the prior's."""
    scorer, expr = workspace.front.scorer, candidate.expr
    objective, values = scorer.first_objective, np.array(expr.constants)
    if objective is None or not len(values) or not candidate.loss < math.inf:
        return []
    state = objective.linearise(encode([expr])[0])
    widths = prior_widths(expr, expr.constants, scorer.problem) + 1e-300
    noise = state.loss / max(objective.columns.rows - len(values), 1) + 1e-300
    slopes = state.jacobian * widths[:, None] / math.sqrt(noise * len(scorer.problem.group_rows))
    if not np.isfinite(slopes @ slopes.T).all():
        return []
    axes, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
    roots = widths[:, None] * axes / (strengths + 1e-6)  # of the covariance
    # The beam of the everyday shapes has pinned theirs, and tidying those of the free search.
    may_pin = bool(candidate.origin) and not is_everyday(_root(candidate))
    gains = [
        (_gain(tie, values, roots, widths), tie)
        for tie in ties(expr, names, scorer.problem, may_pin)
    ]
    gains = sorted((pair for pair in gains if pair[0] > -_SLACK), key=lambda pair: -pair[0])
    return [tie for _, tie in gains[:_TRIED]]


def _root(candidate: Candidate) -> Origin | None:
    origin = candidate.origin
    while isinstance(origin, Variant) and origin.is_tie:
        origin = origin.origin
    return origin


def _gain(tie: Tie, values: np.ndarray, roots: np.ndarray, widths: np.ndarray) -> float:
    own, i = np.array(tie.template.values), tie.parameter
    steps = 1e-6 * np.abs(own) + 1e-300
    wanted, *moved = to_numpy(tie.value)(np.vstack([own, own + np.diag(steps)]))
    gradient = (np.arange(len(own)) == i) - (np.array(moved) - wanted) / steps
    scale = abs(own[i] / values[i]) if wanted else 1.0  # of a change of base
    error = scale * float(np.linalg.norm(gradient @ roots)) + 1e-300
    # Zero has no logarithm, so there the prior's width is taken from the scale of the error.
    occam = math.log(scale * widths[i] / error + 1e-300) if wanted else math.log(30)
    return occam - 0.5 * min(abs(own[i] - wanted) / error, 1e3) ** 2 - tie.cost
