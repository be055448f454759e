"""From separable pairs to groups of variables: the paper's Lemma 2 and Algorithm 1."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from phye2e.divide.separability import Pair
from phye2e.divide.sigma import Sigma

Group = tuple[int, ...]


@dataclass(frozen=True)
class Division:
    """The formula is `sigma` of a sum or product with one part for each group of columns."""

    sigma: Sigma
    groups: tuple[Group, ...]

    def describe(self, names: Sequence[str]) -> str:
        """For example `sqrt(f1(m, B1) + f2(m, B2))`."""
        parts = [
            f"f{number}({', '.join(names[column] for column in group)})"
            for number, group in enumerate(self.groups, start=1)
        ]
        inner = (" * " if self.sigma.is_product else " + ").join(parts)
        outer = self.sigma.outer
        return {"id": inner, "inv": f"1/({inner})"}.get(outer, f"{outer}({inner})")


def split_groups(columns: int, separable: Iterable[Pair]) -> tuple[Group, ...]:
    """Split each group that holds a separable pair in two, and keep the groups that are maximal."""
    groups = {frozenset(range(columns))}
    for pair in sorted(separable):
        joined = {group for group in groups if group.issuperset(pair)}
        groups = (groups - joined) | {group - {column} for group in joined for column in pair}
        groups = {group for group in groups if not any(group < other for other in groups)}
    return tuple(sorted(tuple(sorted(group)) for group in groups))
