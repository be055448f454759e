import pytest
from hypothesis import strategies as st

from phye2e.formula.tree import BINARY, PI, UNARY, Expr, const, num, var

_leaves = st.one_of(
    st.integers(0, 2).map(var),
    st.integers(0, 2).map(var),
    st.sampled_from([-2, -1, 1, 2, 3]).map(num),
    st.sampled_from([-2.7, -0.6, 0.3, 1.4, 2.2]).map(const),
    st.just(PI),
)


def _branches(children):
    binary = st.builds(
        lambda op, a, b: Expr(op, (a, b)), st.sampled_from(BINARY), children, children
    )
    unary = st.builds(lambda op, a: Expr(op, (a,)), st.sampled_from(UNARY), children)
    return st.one_of(binary, binary, unary)


@pytest.fixture(scope="session")
def formulas():
    """A strategy for random formulas over three columns."""
    return st.recursive(_leaves, _branches, max_leaves=8)
