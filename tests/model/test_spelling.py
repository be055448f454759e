import numpy as np
import pytest

from phye2e.corpus.seeds import load_laws
from phye2e.fitting.programs import fit_constants
from phye2e.formula import parser
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.terms import Unspellable, normal_form
from phye2e.formula.tree import var
from phye2e.model import tokens
from phye2e.model.grammar import State, fingerprints, hints_along
from phye2e.model.reading import parse, repeats_a_term
from phye2e.model.tokens import Role
from phye2e.model.training.spelling import spell
from phye2e.model.writing import Writer

NAMES = ["a", "b", "c"]
METRE, NONE = np.eye(5)[0], np.zeros(5)


def spelled(text, units=(NONE,) * 3, y_unit=NONE):
    term = normal_form(parser.parse(text, NAMES))
    return spell(term, range(3), np.array(units), y_unit, with_units=True)


def read(symbols, X, y):
    order = y.argsort()
    writer = Writer([var(i) for i in range(X.shape[1])], X[order], y[order], seed=0)
    return writer.formulas(parse(symbols), 1)[0]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("a/sqrt(1 - b**2/c**2)", "c*a/sqrt(c*c - b**2)"),
        ("a*b - a*c", "3*(c - b)*a"),
        ("1/(1/a + 1/b)", "b*a/(b + a)"),
        ("a/exp(b)", "exp(-b)*a"),
        ("cos(a - b)", "cos(b - a)"),
        ("a**b", "exp(log(a)*b)"),
        ("sin(2.3*a + 0.4)", "cos(1.9 - 0.6*a)"),
        ("1/(1 + exp(-(a - 40.5)/2.5))", "1/(1 + 0.3*exp(-1.5*a))"),
        ("2.5 + 0.7*exp(-1.5*a)", "2.5 - 0.7*exp(-1.5*(a - 3.5))"),
    ],
)
def test_forms_of_one_law_have_one_spelling(one, other):
    assert spelled(one)[0] == spelled(other)[0]


def test_the_laws_survive_spelling_and_reading(rng):
    """Those without an inner constant must come back equal, up to the overall factor."""
    compared = 0
    for law in load_laws():
        units = np.array([tokens.unit_vector(unit) for unit in (law.y_unit, *law.x_units)])
        try:
            symbols, _ = spell(normal_form(law.expr), range(10), units[1:], units[0], True)
        except Unspellable:
            continue
        y_unit, *slot_units = fingerprints(units)
        hints = hints_along(State.start(slot_units, y_unit), symbols)
        for hint, symbol in zip(hints, symbols, strict=True):
            assert hint.roles_by_units() >> tokens.ROLES[symbol] & 1, law.name
        assert Role.UNIT_CONSTANT not in symbols, law.name
        X, y = law.sample(20, rng)
        formula = read(symbols, X, y)
        if len(formula.constants) == 1:
            np.testing.assert_allclose(to_numpy(formula)(X), y, rtol=1e-7, err_msg=law.name)
            compared += 1
    assert compared >= 100


def test_each_symbol_comes_with_its_unit():
    symbols, units = spelled("(a + 2.5*b)**2", (METRE, NONE, NONE), 2 * METRE)
    roles = [Role.OPEN, Role.POWER, Role.PLUS, Role.POWER, Role.UNIT_CONSTANT, Role.CLOSE]
    assert [tokens.ROLES[symbol] for symbol in symbols] == [*roles, Role.CLOSE]
    assert units[:, 0].tolist() == [2, 1, 1, 0, 1, 1, 2]


def test_units_forbid_closing_a_sum_of_unlike_terms():
    symbols, _ = spelled("a + b")

    def may_close(units):
        return bool(hints_along(State.start(units, 1.0), symbols)[-2].roles_by_units() & 1)

    assert may_close([1.0, 1.0])
    assert not may_close([1.0, 2.0])


def test_reading_gives_the_short_form(rng):
    X = rng.uniform([1, 1, 3], [2, 2, 4], (9, 3))
    formula = read(spelled("a*c/sqrt(c**2 - b**2)")[0], X, X[:, 0])
    assert to_text(formula.args[1], NAMES) == "a/sqrt(1 - b**2/c**2)"


def test_constants_start_at_the_scale_of_the_data(rng):
    X = rng.uniform(1e-20, 3e-20, (9, 3))
    y = 1e30 * np.exp(-7e19 * X[:, 0])
    factor, rate = read(spelled("exp(-2.5*a)")[0], X, y).constants
    assert (factor, rate) == pytest.approx((1e30, 7e19), rel=0.5)


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("3.5 + 40.0*exp(-(a - 1203.7)**2/0.5)", 1190, 1210),
        ("9.0 - 0.02*a - 4.0/(1 + (a - 71.0)**2/2.5)", 0, 100),
        ("0.3*exp(-0.002*a)*sin(0.13*a + 2.1)", 0, 900),
        ("7.0/(1 + exp(-(a - 1984.0)/3.5))", 1950, 2020),
        ("5.0*a/(0.003 + a)", 0, 0.02),
        ("2.0*(31.5 - a)**0.37", 5, 31),
    ],
)
def test_a_fit_from_the_start_finds_a_shifted_and_scaled_argument(text, low, high):
    X = np.linspace(low, high, 120)[:, None]
    y = to_numpy(parser.parse(text, NAMES))(X)
    (fit,) = fit_constants([read(spelled(text)[0], X, y)], X, y)
    assert fit.loss < 1e-12 * y.var()


def test_like_terms_are_noticed():
    symbols, _ = spelled("a - b")
    assert not repeats_a_term(parse(symbols))
    assert repeats_a_term(parse([*symbols[:3], symbols[1], *symbols[4:]]))


@pytest.mark.parametrize("text", ["a - a", "2*pi", "sqrt(-a)", "cos(a)**7"])
def test_what_the_vocabulary_lacks_is_unspellable(text):
    with pytest.raises(Unspellable):
        spelled(text)
