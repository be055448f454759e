"""Write the package's Feynman laws and their bonus laws as two suites for judge.py.

python perf/feynman_suites.py FOLDER
"""

import sys
from pathlib import Path

from phye2e.benchmark.fits import write_lines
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
    for suite, name in FILES.items():
        write_lines(folder / name, map(entry, load_laws(suite)))


if __name__ == "__main__":
    write_suites(Path(sys.argv[1]))
