"""Fit NIST's nonlinear reference sets from their forms alone, with no starts.

    python perf/nist.py FOLDER [SEEDS]

FOLDER holds the .dat files of https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import re
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from phye2e import PhyE2ERegressor
from phye2e.discovery.result import Constant


def independent_error(constant: Constant) -> float:
    """NIST certifies the errors of independent rows, which a note gives if ours are wider."""
    told = re.search(r"±(\S+) for independent rows", constant.note or "")
    return float(told[1] if told else constant.standard_error or "nan")


def deviations(text: str, seed: int) -> tuple[float, float, float, float]:
    """How far the residual sum, the worst value and the worst error are off; and the widening."""
    model = text[text.index("Model:") :]
    ((left, right),) = re.findall(r"(y|log\[y\])\s+=(.*?)\+\s+e\s", model, re.DOTALL)
    header, *lines = text[text.rindex("Data:") :].splitlines()
    X = pd.DataFrame(np.loadtxt(lines), columns=header.split()[1:])
    y = X.pop("y") if left == "y" else np.log(X.pop("y"))
    form = right.replace("[", "(").replace("]", ")")
    fitted = PhyE2ERegressor(form=form, random_state=seed).fit(X, y)
    errors = {c.name: independent_error(c) for c in fitted.result_.constants}
    certified = re.findall(r"(b\d) =\s+\S+\s+\S+\s+(\S+)\s+(\S+)", text)
    values = {c.name: c.value for c in fitted.result_.constants}
    (squares,) = re.findall(r"Residual Sum of Squares:\s+(\S+)", text)
    return (
        abs(np.sum((fitted.predict(X) - y) ** 2) / float(squares) - 1),
        np.max([abs(values[name] / float(value) - 1) for name, value, _ in certified]),
        np.max([abs(errors[name] / float(error) - 1) for name, _, error in certified]),
        max((c.standard_error or 0) / errors[c.name] for c in fitted.result_.constants),
    )


def main(folder: str, seeds: str = "1") -> None:
    print("worst seed  residual sum   values   errors widened  CPU s")
    for path in sorted(Path(folder).glob("*.dat")):
        started = time.process_time()
        found = [deviations(path.read_text(), seed) for seed in range(int(seeds))]
        squares, values, errors, wider = np.max(found, axis=0)
        seconds = (time.process_time() - started) / int(seeds)
        verdict = "" if values <= 1e-5 and errors <= 0.01 else "missed"
        figures = f"{squares:13.1e} {values:8.1e} {errors:8.1e} {wider:7.2f} {seconds:6.1f}"
        print(f"{path.stem:10} {figures}   {verdict}")


if __name__ == "__main__":
    main(*sys.argv[1:])
