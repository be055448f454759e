import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from phye2e.benchmark.protocol import Task
from phye2e.benchmark.serve import solve


def answer_of(second_iteration, time_limit):
    def search(X, y, task):
        yield "x0"
        second_iteration()
        yield "2*x0"

    return solve(SimpleNamespace(search=search), Task([[1.0]], [1.0], time_limit=time_limit))


def hang():
    time.sleep(60)


def crash():
    raise ValueError("broken")


def swallow_the_interruption_and_hang():
    with suppress(BaseException):
        hang()
    hang()


def swallow_the_interruption_and_crash():
    with suppress(BaseException):
        hang()
    crash()


def test_the_last_formula_is_the_answer():
    assert answer_of(lambda: None, 60) == {"formula": "2*x0"}


def test_a_crash_within_the_limit_is_an_error():
    assert answer_of(crash, 60) == {"error": "ValueError('broken')"}


@pytest.mark.parametrize(
    "iteration", [hang, swallow_the_interruption_and_hang, swallow_the_interruption_and_crash]
)
def test_an_iteration_that_overruns_leaves_the_formula_before_it(iteration):
    assert answer_of(iteration, 0.05) == {"formula": "x0"}
