import pytest

from phye2e.corpus.leakage import find_leaks, find_same_shapes, leakage_report
from phye2e.corpus.seeds import load_laws

LAWS = {law.name: law for law in load_laws()}
RELATIVISTIC_MASS = [LAWS["I.10.7"]]


@pytest.mark.parametrize(
    ("text", "leaks", "same_shape"),
    [
        ("m_0/sqrt(1-v**2/c**2)", True, True),
        ("-3*u/sqrt(u**2-w**2)*m", True, True),
        ("m/(1-0.7*v**2/c**2)**(1/2)", True, False),
        ("x/sqrt(1-v**2/c**2)", False, True),
        ("m/sqrt(1+v**2/c**2)", False, False),
        ("m/(1-0.7*v/c)", False, False),
    ],
)
def test_what_counts_as_a_leak_and_as_a_shape(formula, text, leaks, same_shape):
    formulas = [formula("m*g"), formula(text)]
    assert find_leaks(formulas, RELATIVISTIC_MASS) == {"I.10.7": [1] * leaks}
    assert find_same_shapes(formulas, RELATIVISTIC_MASS) == {"I.10.7": int(same_shape)}


def test_every_law_is_caught_as_a_copy_of_itself(formula):
    copies = [formula(f"7*({law.text})") for law in LAWS.values()]
    leaks = find_leaks(copies, list(LAWS.values()))
    report = leakage_report(leaks, copies, list(LAWS.values()))
    assert [name for index, name in enumerate(LAWS) if index not in leaks[name]] == []
    assert [set(counts.values()) for counts in report["suites"].values()] == [{100}, {20}]
