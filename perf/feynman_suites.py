"""Write the package's Feynman laws and their bonus laws as two suites for judge.py.

python perf/feynman_suites.py FOLDER
"""

import json
import sys
from pathlib import Path

from phye2e.corpus.seeds import Law, load_laws

FILES = {"feynman": "feynman.jsonl", "bonus": "feynman_bonus.jsonl"}


def entry(law: Law) -> dict[str, object]:
    variables = [
        {"name": name, "low": low, "high": high, "unit": str(unit)}
        for name, (low, high), unit in zip(law.names, law.ranges, law.x_units, strict=True)
    ]
    return {
        "id": law.name,
        "formula": law.text,
        "unit": str(law.y_unit),
        "variables": variables,
        "source": "the Feynman Symbolic Regression Database (Udrescu and Tegmark)",
    }


def write_suites(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for suite, name in FILES.items():
        lines = [json.dumps(entry(law)) + "\n" for law in load_laws(suite)]
        (folder / name).write_text("".join(lines))


if __name__ == "__main__":
    write_suites(Path(sys.argv[1]))
