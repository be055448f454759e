"""What the language model is asked, and how its reply is read. A reply is never executed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from phye2e.benchmark.protocol import Exponents, Task
from phye2e.errors import InputError
from phye2e.formula.export import to_text
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr

MAX_CONSTANTS = 10
_CONSTANT = re.compile(r"\b(?!x\d+\b|pi\b)[A-Za-z_]\w*\b(?!\s*\()")
_RESPELLINGS = (
    (r"\b(?:np|numpy|math|torch)\.", ""),
    (r"\b(?:params|c)\[(\d+)\]", r"c\1"),
    (r"\bx_(\d+)\b", r"x\1"),
    (r"#.*|[$`]", ""),
)


def names_for(variables: int) -> list[str]:
    """A skeleton's constants are further variables, so that one may occur twice."""
    return [*(f"x{i}" for i in range(variables)), *(f"c{i}" for i in range(MAX_CONSTANTS))]


def prompt(task: Task, examples: Sequence[Expr]) -> str:
    """`examples` are earlier skeletons, the worse first."""
    inputs, output = task.names, "y"
    if task.x_units is not None and task.y_unit is not None:
        inputs = [f"{name} [{_unit(u)}]" for name, u in zip(inputs, task.x_units, strict=True)]
        output = f"y [{_unit(task.y_unit)}]"
    names = names_for(len(task.names))
    return "\n".join(
        [
            f"Find the formula that gives {output} from {', '.join(inputs)}.",
            f"It may use + - * / ** sqrt exp log sin cos, and c0 to c{MAX_CONSTANTS - 1}, which "
            "are constants that will be fitted. Each of these is better than the one before:",
            *(f"y = {to_text(example, names)}" for example in examples),
            "Write a different and better formula. Answer with one line that starts with y =",
        ]
    )


def _unit(unit: Exponents) -> str:
    return " ".join(f"{base}^{power:g}" for base, power in unit.items()) or "no unit"


def read_skeleton(reply: str, variables: int) -> Expr | None:
    """The reply's first formula in the variables, if it has one."""
    for text in _candidates(reply):
        constants = list(dict.fromkeys(_CONSTANT.findall(text)))
        with suppress(InputError):
            skeleton = parse(text, [*names_for(variables)[:variables], *constants])
            if (
                len(constants) <= MAX_CONSTANTS
                and min(skeleton.variables or [variables]) < variables
            ):
                return skeleton
    return None


def _candidates(reply: str) -> Iterator[str]:
    for line in reply.splitlines():
        for pattern, replacement in _RESPELLINGS:
            line = re.sub(pattern, replacement, line)
        yield re.split(r"=|\breturn\b", line)[-1].strip(" .,;")
