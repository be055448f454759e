"""What the user allows of the equations: operators, size, and assumptions about each rate."""

import re
from collections.abc import Sequence

import numpy as np

from phye2e.assumptions import Assumptions
from phye2e.assumptions.statements import Symmetry, Value
from phye2e.discovery.assumed import read_assumptions
from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.settings import Settings, operator_names
from phye2e.dynamics.library import Library, Table
from phye2e.dynamics.record import Names
from phye2e.dynamics.system import System
from phye2e.dynamics.writing import written
from phye2e.errors import InputError
from phye2e.formula.tree import ARITY, Expr


class Limits:
    """`columns` and `rates` are a smooth table, which gives the assumptions their ranges."""

    def __init__(
        self, names: Names, settings: Settings, columns: np.ndarray, rates: np.ndarray
    ) -> None:
        allowed = operator_names(settings.operators)
        # A rate is a sum of products whatever the list says.
        kept = {*(allowed or ARITY), "add", "sub", "mul", "neg"}
        self.banned = {op for op, arity in ARITY.items() if arity and op not in kept}
        self._most_nodes = settings.max_complexity
        self.assumptions: dict[int, Assumptions] = {}
        for i, texts in enumerate(_by_equation(names, settings.assume or ())):
            data = Dataset(columns, rates[:, i], names.columns, names.targets[i])
            if assumptions := read_assumptions(data, texts):
                self.assumptions[i] = assumptions

    def broken(self, system: System) -> int:
        """The equations that are too long or go against an assumption."""
        if not self.assumptions and 9 * len(system.slots) < self._most_nodes:
            return 0
        rates = written(system).rates
        whole = [part.state for part in system.template.parts if part.state is not None]
        return sum(rates[i].complexity > self._most_nodes for i in whole) + len(
            self.breaches(rates)
        )

    def breaches(self, rates: Sequence[Expr]) -> list[str]:
        failing = [
            (own, rates[i]) for i, own in self.assumptions.items() if not own.hold_for(rates[i])
        ]
        return [breach.statement.text for own, rate in failing for breach in own.breaches(rate)]

    def may_hold(self, system: System, part: int) -> bool:
        """Of the equations that the part stands in, before the constants are fitted."""
        state, rates = system.template.parts[part].state, written(system).rates
        return all(
            own.hold_for(rates[i]) for i, own in self.assumptions.items() if state in (None, i)
        )

    def narrowed(self, library: Library, system: System, part: int) -> Library:
        """A sum has a symmetry or a zero for all its gains only if each of its terms has."""
        state = system.template.parts[part].state
        if state is None or (own := self.assumptions.get(state)) is None:
            return library
        exact = [s for s in own.statements if isinstance(s, Symmetry) or _is_a_zero(s)]
        if not exact:
            return library
        probes = Assumptions.of(exact, own.domain, own.y)
        table, firsts = Table(probes.landmarks.T), np.cumsum(library.widths) - library.widths
        values = table.of_terms(library.terms)[firsts]
        typical = np.abs(Table(own.domain.rows.T).of_terms(library.terms)[firsts]).mean(axis=1)
        values *= (np.abs(own.y).mean() / (typical + 1e-300))[:, None]
        kept = (probes.shortfalls(values) < 1e-6) & values.any(axis=1) | ~values.any(axis=1)
        kept[: len(system.parts[part])] = True
        terms = [term for term, is_kept in zip(library.terms, kept, strict=True) if is_kept]
        return Library(terms, library.costs[kept], library.widths[kept]) if terms else library


def _is_a_zero(statement: object) -> bool:
    return isinstance(statement, Value) and not (
        statement.level.args or statement.level.variables or statement.level.value
    )


def _by_equation(names: Names, texts: Sequence[str]) -> list[list[str]]:
    """An assumption belongs to the rate that it names, such as x_dot."""
    spellings = [(target.name, *symbols([target])) for target in names.targets]
    found: list[list[str]] = [[] for _ in spellings]
    for text in texts:
        named = [
            i
            for i, own in enumerate(spellings)
            if any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", str(text)) for name in own)
        ]
        if len(named) != 1 and len(found) > 1:
            raise InputError(
                f"the assumption {text!r} must name one equation, as in "
                f"'{spellings[0][1]} decreasing in {names.symbols[0]}'"
            )
        found[named[0] if named else 0].append(text)
    return found
