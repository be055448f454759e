"""The user's own functions, such as L(u) = 1/tanh(u) - 1/u.

In a form a call is replaced by the definition. In a search it is an operator whose name holds the
definition, `L{sub,div,1,tanh,x0,div,1,x0}`, so that a stored formula needs nothing beside it.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from inspect import Parameter, Signature
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from phye2e.errors import InputError, concerning
from phye2e.formula.constant_units import solve_constant_exponents
from phye2e.formula.derivatives import linearise
from phye2e.formula.operators import MAX_BODY, OPERATORS, Operator
from phye2e.formula.parser import BUILT_IN, MAX_TOKENS, Builder, parse
from phye2e.formula.tree import Expr, const, from_prefix, num, to_prefix

_NAME = r"[^\W\d]\w*"
_HEADING = re.compile(rf"\s*({_NAME})\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\)\s*")
_OPERATOR = re.compile(rf"({_NAME})\{{([^{{}}]+)\}}")
_COST = 3.0  # as a sine: the user expects to see it
_ties = count(1)


class Definition(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    body: Expr  # variable i is parameter i, and every number is exact

    @property
    def op(self) -> str:
        """Its name as an operator of the search."""
        if len(self.parameters) > 3 or self.body.complexity > MAX_BODY:
            raise InputError(
                f"the function {self.name} is too large to search with: it may have"
                f" 3 arguments and {MAX_BODY} symbols. A form or a guess can still use it"
            )
        op = f"{self.name}{{{','.join(to_prefix(self.body))}}}"
        if op not in OPERATORS:
            OPERATORS.add(op, own_operator(op))
        return op

    def written_out(self, *args: Expr) -> Expr:
        """A constant in an argument stays one parameter, however often the body uses it."""
        sizes = [arg.complexity for arg in args]
        size = sum(sizes[int(node.value)] if node.op == "var" else 1 for node in self.body.walk())
        if size > MAX_TOKENS:
            raise InputError(f"written out, {self.name} has more than {MAX_TOKENS} symbols")
        return self.body.substitute(dict(enumerate(map(_with_labels, args))))

    def builder(self, as_operator: bool = False) -> Builder:
        def build(*args: Expr) -> Expr:
            return Expr(self.op, args) if as_operator else self.written_out(*args)

        slots = [Parameter(f"a{i}", Parameter.POSITIONAL_ONLY) for i in self.body.variables]
        build.__signature__ = Signature(slots)  # type: ignore[attr-defined]
        return build


def _with_labels(node: Expr) -> Expr:
    if node.op == "const" and not node.tie:
        return const(node.value, next(_ties))
    return node.with_args(map(_with_labels, node.args))


def _exact(node: Expr) -> Expr:
    return num(node.value) if node.op == "const" else node.with_args(map(_exact, node.args))


def read_definitions(functions: Mapping[str, str] | None) -> dict[str, Definition]:
    """From `{"L(u)": "1/tanh(u) - 1/u"}`. Each may call those before it."""
    found: dict[str, Definition] = {}
    for heading, text in (functions or {}).items():
        with concerning(f"the function {heading[:60]!r}"):
            if not (match := _HEADING.fullmatch(heading)):
                raise InputError("write its name and its arguments, such as L(u) or f(x, w)")
            name, parameters = match[1], tuple(re.findall(_NAME, match[2]))
            if name in BUILT_IN or name in OPERATORS or name in found:
                raise InputError(f"there is already a function {name}; choose another name")
            if len(set(parameters)) < len(parameters):
                raise InputError("two of its arguments have the same name")
            earlier = {other: definition.builder() for other, definition in found.items()}
            body = _exact(parse(text, parameters, functions=earlier))
            if unused := [p for i, p in enumerate(parameters) if i not in body.variables]:
                raise InputError(f"it does not use its argument {unused[0]}")
        found[name] = Definition(name, parameters, body)
    return found


def read_functions(
    functions: Mapping[str, str] | None, operators: Collection[str] | None = ()
) -> dict[str, Builder]:
    """For `parse`. A function is written out, unless it is one of the search's `operators`.

    None allows the search any operator. One of several arguments is then still written out, so
    that each argument can have a unit of its own.
    """

    def is_operator(definition: Definition) -> bool:
        if operators is not None:
            return definition.name in operators
        return len(definition.parameters) == 1 and definition.body.complexity <= MAX_BODY

    return {
        name: definition.builder(is_operator(definition))
        for name, definition in read_definitions(functions).items()
    }


@dataclass(frozen=True)
class _OwnOperator(Operator):
    @cached_property
    def numpy(self) -> Callable[..., Any]:
        return partial(self._linearised, None)

    @cached_property
    def numpy_slopes(self) -> list[Callable[..., Any]]:
        return [lambda f, *args, by=by: self._linearised(by, *args) for by in range(self.arity)]

    def _linearised(self, by: int | None, *args: Any) -> Any:
        assert self.body is not None
        numbers = [np.asarray(arg, dtype=float) for arg in args]
        value, slopes = linearise(self.body, numbers, () if by is None else (by,))
        return value if by is None else slopes[by]


def own_operator(op: str) -> Operator:
    """The row for a name that holds a definition. A KeyError for any other name."""
    match = _OPERATOR.fullmatch(op)
    if not match or match[2].count(",") >= MAX_BODY:
        raise KeyError(op)
    body = from_prefix(match[2].split(","))
    arity = len(body.variables)
    if body.constants or not 1 <= arity <= 3 or body.variables[-1] != arity - 1:
        raise KeyError(op)
    factor = solve_constant_exponents(const(1) / body, np.ones((arity, 1)), np.zeros(1))
    degree = None if factor is None else float(factor[0, 0])
    work = sum(2 + (OPERATORS[node.op].work if node.args else 0) for node in body.walk())
    return _OwnOperator(match[1], _COST, ";" * (arity - 1), degree=degree, work=work, body=body)
