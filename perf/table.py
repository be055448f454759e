"""Remake the table of results, as Markdown. Further options go to the judges.

Some suites are other people's data and are not in this repository: perf/sources.csv says where
they are published. Put them in one folder, in the formats that the judges' --help describes.
Without them their rows read "not run".
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import feynman_suites
import r_observations
import r_tables

from phye2e.benchmark.lab_curves import LAB_CURVES

PERF = Path(__file__).resolve().parent
WRITTEN = PERF.parent / "results" / "suites"
OURS = PERF / "suites"
SOURCES = PERF / "sources.csv"
# A row's title, judge, suite and options. A suite given by name alone is in --suites.
TABLES, PREDICTIONS, DYNAMICS = "judge_tables.py", "judge_predictions.py", "judge_dynamics.py"
ROWS = [
    ("Observations from R", PREDICTIONS, WRITTEN / "observed_untuned.jsonl", ""),
    ("Space physics, later times", PREDICTIONS, "space.jsonl", "--beyond"),
    ("Engineering", PREDICTIONS, "empirical.jsonl", ""),
    ("Engineering, extrapolated", PREDICTIONS, "empirical.jsonl", "--beyond"),
    ("Systems, not tuned on", DYNAMICS, OURS / "fresh_dynamics.jsonl", ""),
    ("Laboratory systems", DYNAMICS, OURS / "lab_dynamics.jsonl", ""),
    ("ODEBench", DYNAMICS, "odebench.jsonl", ""),
    ("ODEBench, 5% noise", DYNAMICS, "odebench.jsonl", "--noise 0.05"),
    ("Real tables, not tuned on", TABLES, WRITTEN / "r_untuned.jsonl", ""),
    ("Real tables", TABLES, "measured.jsonl", ""),
    ("Harder real tables", TABLES, "measured_2.jsonl", ""),
    ("Simulated curves, not tuned on", TABLES, OURS / "fresh_curves.txt", ""),
    ("No single shape, not tuned on", TABLES, OURS / "unshaped_curves.txt", ""),
    ("Unusual curves, not tuned on", TABLES, OURS / "fresh_unusual_curves.txt", ""),
    ("Unusual curves", TABLES, OURS / "unusual_curves.txt", ""),
    ("Laboratory curves", TABLES, LAB_CURVES, ""),
    ("Laboratory curves, outliers", TABLES, LAB_CURVES, "--outliers 0.05"),
    ("Laboratory curves, extrapolated", TABLES, LAB_CURVES, "--extrapolate"),
    ("Feynman laws", "judge.py", WRITTEN / "feynman.jsonl", ""),
    ("Feynman laws, 1% noise", "judge.py", WRITTEN / "feynman.jsonl", "--noise 0.01"),
    ("Feynman laws, 10% noise", "judge.py", WRITTEN / "feynman.jsonl", "--noise 0.1"),
    ("Feynman bonus laws", "judge.py", WRITTEN / "feynman_bonus.jsonl", ""),
    ("Laws at SI magnitudes", "judge.py", "realistic.jsonl", ""),
    ("Named laws", "judge.py", "named_laws.jsonl", ""),
    ("Harder laws, held out", "judge.py", OURS / "hard_held_out.jsonl", ""),
]


def result(judge: str, suite: Path, options: list[str]) -> str:
    """The judge's last line, without the suite's name."""
    command = [sys.executable, str(PERF / judge), str(suite), *options]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    name, _, summary = "".join(lines[-1:]).partition(": ")
    if name.partition(",")[0] != suite.stem:
        raise SystemExit(f"the judge did not finish: {' '.join(command)}")
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--suites", type=Path, help="the folder of other people's suites")
    parser.add_argument("--methods", default="phye2e", help="such as phye2e,operon,pysr,pysindy")
    parser.add_argument("--rows", default="", help="a regular expression for the rows' titles")
    parser.add_argument("--pysr-python", help="the command for a Python that has PySR")
    args, passed_on = parser.parse_known_args()
    if args.suites and not args.suites.is_dir():
        parser.error(f"{args.suites} is not a folder")
    r_tables.write_suites(WRITTEN)
    r_observations.write_suites(WRITTEN)
    feynman_suites.write_suites(WRITTEN)
    methods, absent = args.methods.split(","), []
    print(f"| suite | {' | '.join(methods)} |\n|---|{'---|' * len(methods)}")
    for title, judge, suite, options in ROWS:
        if not re.search(args.rows, title):
            continue
        path = suite if isinstance(suite, Path) else args.suites and args.suites / suite
        if not path or not path.exists():
            absent.append(suite)
        cells = []
        for method in methods:
            python = ["--python", args.pysr_python] if method == "pysr" and args.pysr_python else []
            flag = "--methods" if judge == DYNAMICS else "--method"
            flags = [*options.split(), flag, method, *python, *passed_on]
            is_suited = method == "phye2e" or method.startswith("pysindy") == (judge == DYNAMICS)
            is_run = is_suited and suite not in absent
            cells.append(result(judge, path, flags) if is_run else "not run")
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    for name in dict.fromkeys(absent):
        print(f"{name} is not in --suites. {SOURCES} says where it comes from.", file=sys.stderr)


if __name__ == "__main__":
    main()
