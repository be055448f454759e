import pytest

from phye2e.corpus.augment import augment
from phye2e.corpus.llm.unit_filter import read_line
from phye2e.corpus.records import Formula, released_formulas


@pytest.fixture(scope="session")
def formula():
    """Builds a Formula from text in the seeds' notation."""

    def build(text):
        result = read_line(text, "test")
        assert isinstance(result, Formula), result
        return result

    return build


@pytest.fixture(scope="session")
def released():
    return released_formulas()


@pytest.fixture(scope="session")
def corpus(released):
    return augment(released[:60], size=500, seed=0)
