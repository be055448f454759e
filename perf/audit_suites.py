"""Say which laws of a suite are built in, and fail if the suite is called held out and has any.

    python perf/audit_suites.py perf/suites/hard_held_out.jsonl perf/suites/fresh_curves.txt

A law is known if a form in suites/empirical_laws.txt, or one shape of the catalogue on a
baseline, equals it for some constants. A suite is called held out if its file's name says so.
"""

import argparse
import json
import sys
from pathlib import Path

import judge
import judge_tables
import numpy as np
from known_laws import is_known


def known_by_id(suite: Path) -> dict[str, bool]:
    """For a suite of either judge."""
    lines = suite.read_text(encoding="utf-8").splitlines()
    if suite.suffix == ".txt" or "formula" not in json.loads(lines[0]):
        return {table.id: table.is_known() for table in judge_tables.load(suite, 0)}
    known = {}
    for law in map(json.loads, lines):
        with np.errstate(all="ignore"):
            X, _ = judge.sample(law, 200, np.random.default_rng(0))
        known[law["id"]] = is_known(judge.compiled(judge.true_law(law), X.shape[1]), X)
    return known


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suites", type=Path, nargs="+")
    is_misnamed = False
    for suite in parser.parse_args().suites:
        laws = known_by_id(suite)
        known = [name for name in laws if laws[name]]
        print(f"{suite.stem}: {len(known)} of {len(laws)} laws are known", *known, sep="\n  ")
        if known and "held_out" in suite.stem:
            print(f"{suite} may not be called held out", file=sys.stderr)
            is_misnamed = True
    return int(is_misnamed)


if __name__ == "__main__":
    sys.exit(main())
