"""Read a baseline's formula, which may be a polynomial far longer than anyone would type."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from phye2e.formula.parser import Parser
from phye2e.formula.tree import Expr

_FRAMES_PER_LEVEL = 8


class _LongParser(Parser):
    max_tokens = 20_000
    max_nesting = 1_000


@contextmanager
def room_for_long_formulas() -> Iterator[None]:
    """Reading and scoring both recurse, once for each term of a sum."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + _FRAMES_PER_LEVEL * _LongParser.max_nesting)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def parse_long(text: str, names: Sequence[str]) -> Expr:
    """Call it, and use its result, within `room_for_long_formulas`."""
    parser = _LongParser(text, names)
    expr = parser.formula()
    parser.finish()
    return expr
