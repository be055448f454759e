"""Check that two finished runs have the same corpus, weights, formulas and metrics.

Times are set aside, and so are the baselines, which stop by the clock.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from safetensors.numpy import load_file

SAME_BYTES = (
    *("corpus/*.*", "benchmark/problems/*", "benchmark/*.json", "benchmark/di*.csv"),
    *("*/formula.txt", "*/front.csv", "*/constants.csv", "*/metrics.json", "*/attempts/*.json"),
)


def contents(run: Path) -> Iterator[tuple[Path, object]]:
    """Each file of a run that must not vary, and the part of it that must not."""
    methods = json.loads((run / "manifest.json").read_text())["config"]["benchmark"]["methods"]
    ours = [name for name, method in methods.items() if method.get("adapter") == "ours"]
    for pattern in SAME_BYTES:
        for path in run.glob(pattern):
            yield path, path.read_bytes()
    for path in run.glob("models/*/weights.safetensors"):
        yield path, {name: tensor.tobytes() for name, tensor in load_file(path).items()}
    for path in run.glob("benchmark/scores/*.csv"):
        scores = pd.read_csv(path, dtype=str)
        if scores["method"].isin(ours).all():
            yield path, scores.drop(columns=["seconds", "waited", "starved"]).to_csv()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, nargs=2, metavar="RESULTS")
    runs = parser.parse_args().runs
    for run in runs:
        if not (run / "manifest.json").exists():
            parser.error(f"{run} is not a finished run: it has no manifest.json")
    first, second = ({p.relative_to(run): part for p, part in contents(run)} for run in runs)
    names = sorted(first.keys() | second.keys())
    if different := [str(name) for name in names if first.get(name) != second.get(name)]:
        sys.exit("These files differ:\n" + "\n".join(different))
    print(f"All {len(names)} files agree.")


if __name__ == "__main__":
    main()
