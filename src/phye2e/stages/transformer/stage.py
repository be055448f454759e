"""A narrow beam at once, then wider ones while a misfit remains."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from phye2e.formula.algebra import Term
from phye2e.formula.tree import Expr
from phye2e.model.reading import functions_of
from phye2e.model.tokens import FUNCTIONS
from phye2e.search.workspace import Workspace
from phye2e.stages.protocol import Context
from phye2e.stages.transformer.proposing import decode, first_group, fit, read, solve_part
from phye2e.stages.transformer.remainders import leading_parts, remainder

_BEAMS, _BEAM_FOR_A_REMAINDER = (16, 96, 400, 1600), 48
_ALWAYS = 2  # of them run even if the best formula seems to leave only noise
_AT_ONCE, _TIDIED = 48, 3
_LEAST_EMPHASIS, _MOST_EMPHASIS = 0.5, 3.0


def emphasis(odds: Mapping[Term, float]) -> dict[str, float]:
    """A factor on how often other stages try each function, rising with its probability."""
    shares, total = dict.fromkeys(FUNCTIONS, 0.0), sum(odds.values())
    for term, weight in odds.items() if total else ():
        for name in functions_of(term):
            shares[name] += weight / total
    shares["sin"] = shares["cos"] = min(shares["sin"] + shares["cos"], 1.0)  # a phase apart
    span = _MOST_EMPHASIS - _LEAST_EMPHASIS
    return {name: _LEAST_EMPHASIS + span * share for name, share in shares.items()}


def _is_a_clean_shape(workspace: Workspace) -> bool:
    front = workspace.front
    return bool(front.leader().origin and front.leaves_only_noise())


def _read_remainders(workspace: Workspace, context: Context, done: set[Expr]) -> Iterator[None]:
    problem = first_group(workspace)
    for part in leading_parts(workspace.front, problem.X):
        if part.skeleton in done or not (left := remainder(problem, part)):
            continue
        done.add(part.skeleton)
        table, columns = left
        for formula in solve_part(workspace, context, table, _BEAM_FOR_A_REMAINDER)[:_TIDIED]:
            workspace.offer(part + formula.substitute(columns), "transformer")
            yield


def transformer(workspace: Workspace, context: Context) -> Iterator[None]:
    problem = first_group(workspace)
    reading = read(workspace, context, problem)
    is_dense = problem.X.shape[1] <= 2  # with more inputs, a misfit too looks like noise
    tried: set[Term] = set()
    subtracted: set[Expr] = set()
    workspace.awaits.add("transformer")
    for turn, width in enumerate(_BEAMS):
        if turn == _ALWAYS or (turn and is_dense and _is_a_clean_shape(workspace)):
            workspace.awaits.discard("transformer")
        if turn >= _ALWAYS and is_dense and workspace.front.leaves_only_noise():
            return
        if turn >= _ALWAYS:
            yield from _read_remainders(workspace, context, subtracted)
        if len((kept := first_group(workspace)).y) != len(problem.y):  # outliers were found
            problem, reading, tried = kept, read(workspace, context, kept), set()
        odds = decode(workspace, reading, width)
        context.emphasis.update(emphasis(odds))
        terms = [term for term in odds if term not in tried]
        tried.update(terms)
        for start in range(0, len(terms), _AT_ONCE):
            formulas = fit(workspace, problem, reading, terms[start : start + _AT_ONCE])
            workspace.seed(formulas, "transformer")
            for formula in formulas[:_TIDIED]:
                workspace.offer(formula, "transformer")
                yield
