"""Remake the README's table of results, as Markdown. Further options go to the judges.

Suites that are other people's data are not in this repository. Put them in one folder, in the
formats that the judges' --help describes. Without them their rows read "not run".
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from r_tables import write_suites

from phye2e.benchmark.lab_curves import LAB_CURVES

PERF = Path(__file__).resolve().parent
R_TABLES = PERF.parent / "results" / "r_tables"
SOURCES = {
    "feynman.jsonl": "the Feynman Symbolic Regression Database (Udrescu and Tegmark), as in PhySO",
    "feynman_bonus.jsonl": "the bonus laws of that database",
    "realistic.jsonl": "FastSRB (Martinek), after SRSD (Matsubara et al.)",
    "named_laws.jsonl": "the Eponymous set of ERBench (Kahlmeyer et al.)",
    "measured.jsonl": "NIST's StRD, PMLB, CRAN's NRAIA and others; each entry names its source",
}
# A row's title, judge, suite and options. A suite given by name alone is in --suites.
ROWS = [
    ("Real tables, held out", "judge_tables.py", R_TABLES / "r_held_out.jsonl", ""),
    ("Real tables", "judge_tables.py", "measured.jsonl", ""),
    ("Simulated curves, held out", "judge_tables.py", PERF / "suites/fresh_curves.txt", ""),
    ("No single shape, held out", "judge_tables.py", PERF / "suites/unshaped_curves.txt", ""),
    ("Laboratory curves", "judge_tables.py", LAB_CURVES, ""),
    ("Laboratory curves, wild rows", "judge_tables.py", LAB_CURVES, "--outliers 0.05"),
    ("Laboratory curves, extrapolated", "judge_tables.py", LAB_CURVES, "--extrapolate"),
    ("Feynman laws", "judge.py", "feynman.jsonl", ""),
    ("Feynman laws, 1% noise", "judge.py", "feynman.jsonl", "--noise 0.01"),
    ("Feynman laws, 10% noise", "judge.py", "feynman.jsonl", "--noise 0.1"),
    ("Feynman bonus laws", "judge.py", "feynman_bonus.jsonl", ""),
    ("Laws at SI magnitudes", "judge.py", "realistic.jsonl", ""),
    ("Named laws", "judge.py", "named_laws.jsonl", ""),
    ("Harder laws, held out", "judge.py", PERF / "suites/hard_held_out.jsonl", ""),
]


def result(judge: str, suite: Path, options: list[str]) -> str:
    """The judge's last line, without the suite's name."""
    command = [sys.executable, str(PERF / judge), str(suite), *options]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    name, _, summary = "".join(lines[-1:]).partition(": ")
    if name != suite.stem:
        raise SystemExit(f"the judge did not finish: {' '.join(command)}")
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:<20} {source}" for name, source in SOURCES.items()),
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("--suites", type=Path, help="the folder of the suites below")
    parser.add_argument("--methods", default="phye2e", help="such as phye2e,operon,pysr")
    parser.add_argument("--rows", default="", help="a regular expression for the rows' titles")
    parser.add_argument("--pysr-python", help="the command for a Python that has PySR")
    args, passed_on = parser.parse_known_args()
    if args.suites and not args.suites.is_dir():
        parser.error(f"{args.suites} is not a folder")
    write_suites(R_TABLES)
    methods, absent = args.methods.split(","), {}
    print(f"| suite | {' | '.join(methods)} |\n|---|{'---|' * len(methods)}")
    for title, judge, suite, options in ROWS:
        if not re.search(args.rows, title):
            continue
        path = suite if isinstance(suite, Path) else args.suites and args.suites / suite
        if not path or not path.exists():
            absent[suite] = SOURCES[suite]
        cells = []
        for method in methods:
            python = ["--python", args.pysr_python] if method == "pysr" and args.pysr_python else []
            flags = [*options.split(), "--method", method, *python, *passed_on]
            cells.append(result(judge, path, flags) if suite not in absent else "not run")
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    for name, source in absent.items():
        print(f"{name} is not in --suites. Its source: {source}.", file=sys.stderr)


if __name__ == "__main__":
    main()
