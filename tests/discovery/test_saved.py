import json
from dataclasses import replace

import pytest

from phye2e.discovery import saved
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Constant, Equation, Result
from phye2e.errors import InputError
from phye2e.formula.tree import const, var

EQUATION = Equation((const(0.1 + 0.2) * var(0),), "genetic", 0.5, 0.9, None, None)
CONSTANT = Constant("c1", None, 0.1 + 0.2, None)
RESULT = Result(
    (Variable("λ", "nm"),),
    Variable("y"),
    (EQUATION,),
    0,
    (CONSTANT,),
    9,
    "none",
    shortlist=(replace(EQUATION, name="line", probability=0.7),),
    outliers=(3,),
)


def with_prefix(*prefix):
    return {"front": [saved.to_document(RESULT)["front"][0] | {"prefix": prefix}]}


def test_round_trip(tmp_path):
    saved.save(RESULT, tmp_path / "fit.json")
    assert saved.load(tmp_path / "fit.json")[0] == RESULT


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "format version 4"),
        ({"format": "other"}, "not a saved fit"),
        ({"chosen": 5}, "damaged"),
        ({"inputs": 3}, "damaged"),
        ({"inputs": [{"name": "t", "origin": "never"}]}, "damaged"),
        ({"inputs": [{"name": "t", "unit": 7}]}, "damaged"),
        (with_prefix("x7"), "column that is not listed"),
        (with_prefix("x0", "x0"), "each group"),
        (with_prefix("__import__('os')"), "unknown token"),
        (with_prefix("neg " * 1500 + "x0"), "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, change, cause):
    (tmp_path / "fit.json").write_text(json.dumps(saved.to_document(RESULT) | change))
    with pytest.raises(InputError, match=cause):
        saved.load(tmp_path / "fit.json")
