import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phye2e.errors import InputError
from phye2e.formula.export import to_text
from phye2e.formula.parser import MAX_NESTING, parse
from phye2e.formula.tree import Expr, call, const, from_prefix, num, to_prefix, var

NAMES = ["a", "lambda_", "θ"]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(data=st.data())
def test_text_and_prefix_round_trip(formulas, data):
    expr = data.draw(formulas)
    assert parse(to_text(expr, NAMES), NAMES) == expr
    assert from_prefix(to_prefix(expr)) == expr


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.one_of(st.text(max_size=20), st.text("a+-*/^()` .1e9sin,", max_size=16)))
def test_any_text_gives_a_formula_or_an_input_error(text):
    try:
        assert isinstance(parse(text, NAMES, free_names=True), Expr)
    except InputError as error:
        assert str(error)


def test_precedence_follows_python():
    a = var(0)
    assert parse("-a^2", NAMES) == -(a ** num(2))
    assert parse("-2**a", NAMES) == -(num(2) ** a)
    assert parse("a**-2**a", NAMES) == a ** -(num(2) ** a)
    assert parse("a - a/2*1.5", NAMES) == a - a / num(2) * const(1.5)


def test_a_column_may_be_named_like_a_function_or_pi():
    assert parse("sin(sin)*pi/`B z`", ["sin", "pi", "B z"]) == call("sin", var(0)) * var(1) / var(2)


def test_complexity_counts_nodes_and_depth_counts_levels():
    expr = parse("a*sin(θ) + 2", NAMES)
    assert (expr.complexity, expr.depth, expr.variables) == (6, 4, (0, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a +", "ends where a value"),
        ("(a", "expected '\\)'"),
        ("b", "unknown name 'b'"),
        ("exec(a)", "unknown function 'exec'"),
        ("lag(a, 1)", "only in a derived column"),
        ("a.real", "unexpected '.'"),
        ("1e999", "too large"),
        ("(" * 500 + "a" + ")" * 500, f"more than {MAX_NESTING} deep"),
        ("a" + "+a" * 500, f"more than {MAX_NESTING} deep"),
        ("a+" * 10**5, "more than 2000 symbols"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, NAMES)


@pytest.mark.parametrize("tokens", [["add", "x0"], ["x0", "x1"], ["what"], []])
def test_malformed_prefix_is_refused(tokens):
    with pytest.raises(InputError):
        from_prefix(tokens)


def test_builders_get_the_parsed_arguments():
    functions = {"lag": lambda x, steps: x - steps}
    expr = parse("lag(2*a, 3) + ?f(a)", NAMES, functions=functions, unknown=lambda name, u: -u)
    assert expr == num(2) * var(0) - num(3) + -var(0)
    with pytest.raises(InputError, match="lag takes two arguments, not 1"):
        parse("lag(a)", NAMES, functions=functions)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a*(a + 1))", "unexpected ')' (at character 10, after 'a*(a + 1)')"),
        ("2*?f(a)", "can stand only in a form (at character 3, after '2*')"),
        ("a +\n heaviside(a, 0)", "from u = 0 on (at character 6, after 'a +')"),
    ],
)
def test_an_error_points_at_the_mistake(text, message):
    with pytest.raises(InputError) as caught:
        parse(text, NAMES)
    assert str(caught.value).endswith(message)
