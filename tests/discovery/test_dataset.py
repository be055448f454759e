import ast

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from phye2e import limits
from phye2e.discovery.dataset import Dataset, Variable, encode_groups, symbols
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.tree import var


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.text(max_size=4), max_size=5))
@example(["lambda", "lambda_", "pi", "sin", "µ", "μ", "a b", "a_b", "%", "2θ", "x", "x", "l·m"])
def test_any_names_give_distinct_symbols_that_python_and_the_parser_read(names):
    found = symbols([Variable(name) for name in names])
    assert len(set(found)) == len(names)
    for i, symbol in enumerate(found):
        assert ast.parse(symbol, mode="eval").body.id == symbol
        assert parse(symbol, found) == var(i)


def test_plain_names_are_kept():
    names = ("E", "I", "gamma", "exec", "ω", "P_days")
    assert symbols([Variable(name) for name in names]) == names


def test_a_group_is_the_same_as_a_number_or_as_text():
    indices, labels = encode_groups([2.0, 1.5, 2.0])
    assert (indices.tolist(), labels) == ([0, 1, 0], ("2", "1.5"))
    assert encode_groups(["1.5", 2], labels)[0].tolist() == [1, 0]
    with pytest.raises(InputError, match="no group '3'"):
        encode_groups([3], labels)


def test_limits():
    wide = np.zeros((3, limits.MAX_COLUMNS + 1))
    with pytest.raises(InputError, match="columns are over the limit"):
        Dataset(wide, np.zeros(3), (), Variable("y"))
    with pytest.raises(InputError, match="group 'b' has 1"):
        Dataset(
            np.zeros((4, 1)), np.zeros(4), (), Variable("y"), None, np.arange(4) // 3, ("a", "b")
        )
