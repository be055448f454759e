import numpy as np
import pytest

from phye2e.errors import InputError
from phye2e.formula.constant_units import constant_units
from phye2e.formula.evaluate import evaluate
from phye2e.formula.kernels.interpreter import evaluate_programs
from phye2e.formula.kernels.marquardt import fit_programs
from phye2e.formula.parser import parse
from phye2e.formula.units import unit_of
from phye2e.problem import Problem
from phye2e.search.programs.kernels import structure
from phye2e.stages.projection.kernels import matching
from phye2e.stages.run import search
from phye2e.units.dimensions import parse_unit

SEARCHES = ("projection", "mcts", "genetic")
NAMES = ["a", "b", "c"]


def table(text, rows=120, low=1.0, high=4.0, noise=0.0, **settings):
    rng = np.random.default_rng(0)
    X = rng.uniform(low, high, (rows, 3))
    y = evaluate(parse(text, NAMES), X)
    return Problem(X, y + noise * rng.normal(size=rows), **settings)


def units(*texts):
    *x_units, y_unit = (parse_unit(text).unit for text in texts)
    return {"x_units": tuple(x_units), "y_unit": y_unit}


def assert_recovers(text, problem, stages=SEARCHES, effort=3):
    law, best = parse(text, NAMES), search(problem, stages=stages, effort=effort).front.best()
    elsewhere = 1.3 * problem.X
    np.testing.assert_allclose(evaluate(best.expr, elsewhere), evaluate(law, elsewhere), rtol=1e-7)
    assert best.expr.complexity <= law.complexity + 4
    return best


@pytest.mark.parametrize(
    "text",
    [
        "2.7*a**1.37/b",
        "a*exp(-0.4*b/c)",
        "(a + b)/(1 + 0.3*a*b)",
        "a/sqrt(b**2 + 2.5*c)",
        "a*sin(7.3*b)",
    ],
)
def test_projection_finds_laws_with_fitted_inner_constants(text):
    assert assert_recovers(text, table(text), ["projection"]).stage == "projection"


@pytest.mark.parametrize("stage", ["mcts", "genetic"])
def test_each_refinement_works_alone_and_respects_units(stage):
    problem = table("a + b*c", strict_units=True, **units("m", "m/s", "s", "m"))
    assert assert_recovers("a + b*c", problem, [stage]).stage == stage


def test_strict_units_keep_every_formula_on_the_front_consistent():
    problem = table("a + b", strict_units=True, **units("m", "m/s", "s", "m"))
    formulas = [c.expr for c in search(problem, stages=SEARCHES, effort=0.3).front.pareto()]
    assert {unit_of(expr, problem.x_units) for expr in formulas if expr.variables} == {
        problem.y_unit
    }


def test_si_magnitudes_signs_and_a_constant_with_a_unit():
    text = "a/(1 + 3e-17*b**2)"
    problem = table(
        text, low=[1e-27, -1e8, 1], high=[9e-27, 1e8, 2], **units("kg", "m/s", "K", "kg")
    )
    best = assert_recovers(text, problem)
    assert best.expr.variables == (0, 1)
    assert constant_units(best.expr, problem.x_units, problem.y_unit) == [
        parse_unit("s**2/m**2").unit
    ]


@pytest.mark.parametrize("is_relative", [False, True])
def test_the_noise_model_is_inferred_and_no_term_fits_the_noise(is_relative):
    clean = table("2.7*a**3/b**2")
    errors = np.random.default_rng(1).normal(size=len(clean.y))
    y = clean.y * (1 + 0.03 * errors) if is_relative else clean.y + 0.5 * errors
    front = search(Problem(clean.X, y), stages=SEARCHES, effort=0.6).front
    assert front.best().expr.with_constants([2.7]) == parse("2.7*a**3/b**2", NAMES)
    assert (front.crossover < np.inf) == is_relative


def test_pure_noise_gives_a_constant():
    assert (
        not search(table("0*a", noise=1), stages=SEARCHES, effort=0.5).front.best().expr.variables
    )


def test_groups_share_one_form():
    problem, groups = table("a*exp(-0.5*b)"), np.arange(120) % 2
    y = np.where(groups, 3.3 * problem.X[:, 0] * np.exp(-1.7 * problem.X[:, 1]), 1.2 * problem.y)
    best = search(Problem(problem.X, y, groups=groups), stages=SEARCHES, effort=2).front.best()
    np.testing.assert_allclose(best.group_constants, [(1.2, -0.5), (3.3, -1.7)], rtol=1e-6)


def test_limits_hold_for_the_whole_front():
    allowed = frozenset({"add", "mul"})
    problem = table("a**2*exp(b/3) - c", operators=allowed, max_complexity=13, max_constants=2)
    front = search(problem, stages=SEARCHES, effort=0.5).front.pareto()
    assert len(front) > 2
    for candidate in front:
        assert {node.op for node in candidate.expr.walk() if node.args} <= allowed | {"neg"}
        assert candidate.expr.complexity <= 13
        assert len(candidate.expr.constants) <= 2


def test_effort_gives_the_same_front_on_one_core_and_on_two(monkeypatch):
    fronts = []
    for threads in (1, 2):
        for module in ("compiled", "program"):
            monkeypatch.setattr(
                f"phye2e.formula.{module}.thread_count", lambda count=threads: count
            )
        outcome = search(
            table("sin(a*b)/c + log(a + c)", noise=0.05), stages=SEARCHES, effort=1.2, seed=3
        )
        fronts.append([(c.expr, c.loss, c.length, c.stage) for c in outcome.front.pareto()])
    assert len(fronts[0]) > 3
    assert fronts[0] == fronts[1]


def test_ctrl_c_keeps_the_best_so_far():
    def interrupt(fraction, stage, best):
        if best.expr.variables:
            raise KeyboardInterrupt

    outcome = search(table("a*b + c", noise=0.1), stages=SEARCHES, effort=50, progress=interrupt)
    assert outcome.interrupted
    assert outcome.front.best().expr.variables


def test_a_guess_keeps_its_shape_and_finds_its_frequency():
    guess = parse("k*sin(w*a + p)", NAMES, free_names=True)
    best = search(table("2*sin(11*a + 0.4)"), stages=(), guesses=[guess]).front.best()
    assert best.expr.with_constants([1, 1, 1]) == guess
    assert abs(best.expr.constants[1]) == pytest.approx(11)


AWKWARD = {
    "three rows": lambda X, y: (X[:3], y[:3]),
    "zeros": lambda X, y: (np.floor(X - 1), np.floor(y / 5)),
    "constant target": lambda X, y: (X, 0 * y),
    "constant and equal columns": lambda X, y: (X[:, [0, 0, 1]] ** [1, 1, 0], y),
    "hundreds of decades": lambda X, y: (10 ** (9 * X), 10 ** -(10 * y)),
    "one outlier": lambda X, y: (X, np.r_[1e30, -y[1:]]),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_data_give_a_defined_formula_without_compiling_again(kind):
    problem = table("a*b + sin(c)", rows=40)
    X, y = AWKWARD[kind](problem.X, problem.y)
    best = search(Problem(X, y), stages=SEARCHES, effort=0.4).front.best()
    assert np.isfinite(evaluate(best.expr, X)).all()
    kernels = [evaluate_programs, fit_programs, structure.appraise, structure.free_numbers]
    kernels += [matching.best_columns, matching.project_out, matching.collinear_triples]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_an_unknown_stage_is_refused():
    with pytest.raises(InputError, match="unknown stage 'magic'"):
        search(table("a"), stages=["magic"])
