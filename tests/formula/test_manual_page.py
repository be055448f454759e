import re
from pathlib import Path

from phye2e.formula.parser import BUILT_IN

PAGE = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text(encoding="utf-8")


def test_every_function_is_listed():
    unlisted = {name for name in BUILT_IN if not re.search(rf"`{name}[`(]", PAGE)}
    assert unlisted == {"Abs", "arctan2", "neg"}  # other spellings of abs, atan2 and a minus


def test_the_example_runs():
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(code, {})
