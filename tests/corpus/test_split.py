import itertools

import numpy as np
import pytest

from phye2e.corpus.difficulty import difficulty, nearest_shapes
from phye2e.corpus.forms import form, skeleton
from phye2e.corpus.similarity import POINTS, Similarity
from phye2e.corpus.split import split_corpus
from phye2e.errors import InputError
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse
from phye2e.formula.tree import var

GAUSSIAN = np.random.default_rng(0).standard_normal((POINTS, 10))


def by_definition(first, second):
    """The paper's similarity, one pair at a time."""
    if len(first.x_units) != len(second.x_units):
        return 0.0
    f, g = to_numpy(first.expr)(GAUSSIAN), to_numpy(second.expr)(GAUSSIAN)
    defined = np.abs(f) < 1e100
    if (defined != (np.abs(g) < 1e100)).any():
        return 0.0
    f, g = f[defined], g[defined]
    return 1 - np.mean((f - g) ** 2) * (1 / f.var() + 1 / g.var()) / 2


@pytest.fixture(scope="module")
def parts(corpus):
    return split_corpus(corpus + corpus[:50], test_size=20, seed=0)


def test_similarity_follows_its_definition(formula):
    texts = ["n*(alpha+1)", "n*alpha+n", "n*alpha+sin(n)", "n*sqrt(alpha)", "n*alpha*beta"]
    formulas = [formula(text) for text in texts]
    found = [Similarity(formulas, seed=0).nearest([0], [i])[0] for i in range(1, 5)]
    assert found == pytest.approx([1, by_definition(formulas[0], formulas[2]), 0, 0])
    assert 0.5 < found[1] < 0.99


def test_equivalent_formulas_do_not_both_enter_the_test_set(formula):
    formulas = [formula(text) for text in ("n*(alpha+1)", "n*alpha+n", "n-alpha", "sqrt(-n*n)")]
    assert Similarity(formulas, seed=0).dissimilar(range(4), 4, 0.99) == [0, 2]


def test_no_form_is_in_two_parts(parts):
    train, validation, test = ({form(f.expr) for f in part} for part in parts.values())
    assert len(parts["train"]) == 400
    assert len(parts["test"]) == len(test) == 20
    assert validation
    assert len(train | validation | test) == len(train) + len(validation) + len(test)


def test_a_corpus_that_differs_a_little_splits_alike(corpus, parts):
    train = {formula.key for formula in split_corpus(corpus[3:], test_size=20, seed=0)["train"]}
    assert len(train - {formula.key for formula in parts["train"]}) <= 3


@pytest.mark.parametrize(
    ("one", "other", "same_form", "same_skeleton"),
    [
        ("a*b/(c + b)", "-2.5*c/(3*a + c)*b", True, True),
        ("a*exp(-b**2/c)", "c/exp(a*a/(2*b))/3", True, True),
        ("a**1.3*b", "a*b**0.72", True, True),
        ("a*b**2/c", "a*b*c", False, True),
        ("a*sin(a*b) + c", "c*sin(a*b) + a", False, True),
        ("a*sin(b)", "a*exp(b)", False, False),
    ],
)
def test_forms_and_skeletons(one, other, same_form, same_skeleton):
    one, other = parse(one, "abc"), parse(other, "abc")
    assert (form(one) == form(other)) == same_form
    assert (skeleton(one) == skeleton(other)) == same_skeleton


def test_the_test_set_is_dissimilar(parts):
    assert max(by_definition(*pair) for pair in itertools.combinations(parts["test"], 2)) < 0.99


def test_the_stored_grade_is_that_of_the_formula_with_its_variables_reversed(parts):
    reversed_laws = [
        f.expr.substitute({i: var(len(f.x_units) - 1 - i) for i in f.expr.variables})
        for f in parts["test"]
    ]
    nearest = nearest_shapes(reversed_laws, [f.expr for f in parts["train"]], seed=0)
    stored = [formula.difficulty for formula in parts["test"]]
    assert stored == list(map(difficulty, nearest))
    by_order = [max(by_definition(f, other) for other in parts["train"]) for f in parts["test"]]
    assert stored != list(map(difficulty, by_order))


def test_grades():
    assert [difficulty(s) for s in (0.96, 0.95, 0.8, 0.79)] == ["easy", "medium", "medium", "hard"]


def test_too_few_formulas_are_explained(corpus):
    with pytest.raises(InputError, match="needs 10 distinct formulas, not 3"):
        split_corpus(corpus[:3], 1, 0)
