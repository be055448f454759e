import pytest

from phye2e.benchmark.difficulty import grade_laws
from phye2e.corpus.difficulty import nearest_shapes
from phye2e.corpus.records import Formula, write_formulas
from phye2e.formula.parser import parse
from phye2e.units.dimensions import Unit

NAMES = list("abcdefgh")
KNOWN = ["a/b**2", "a*b + c*d", "a*exp(-b)", "a*b*c*d*e/(f*g*h**2)", "a/sqrt(1 - b**2/c**2)"]


def nearest(law):
    return nearest_shapes([parse(law, NAMES)], [parse(text, NAMES) for text in KNOWN], seed=0)[0]


@pytest.mark.parametrize(
    "law",
    [
        "b/a**2",
        "-b/(4*pi*a**2)",
        "(a*c + 3*b*d)/2",
        "exp(-0.3*a/2)*b",
        "h*g/(a**2*b)*f*d*c/e",
        "(1/sqrt(1 - (a/c)**2))*b",
    ],
)
def test_neither_the_order_of_variables_nor_constant_factors_make_a_law_new(law):
    assert nearest(law) == pytest.approx(1)


@pytest.mark.parametrize("law", ["a/b**3", "a*sin(b)", "a*b*c + d", "a"])
def test_another_shape_is_hard(law):
    assert nearest(law) < 0.8


def test_each_law_is_graded_and_its_skeleton_seen_or_unseen(tmp_path):
    for split, texts in {"train": ["a/b**2"], "test": ["3*b/a**2", "a*sin(b)"]}.items():
        formulas = [Formula(parse(text, NAMES), (Unit(),) * 2, Unit(), "test") for text in texts]
        write_formulas(tmp_path / split, formulas, "made up")
    grades = grade_laws(tmp_path / "train", tmp_path / "test", seed=0).query("suite == 'synthetic'")
    assert grades[["difficulty", "skeleton"]].to_numpy().tolist() == [
        ["easy", "seen"],
        ["hard", "unseen"],
    ]
