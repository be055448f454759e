"""Remake the fixed thresholds of divide and conquer, on formulas from the corpus grammar."""

import argparse
import itertools
import json
import random

from phye2e.corpus.augment import sample_formula
from phye2e.corpus.monomials import Monomials
from phye2e.divide.calibration import calibrate
from phye2e.divide.separability import THRESHOLDS_FILE
from phye2e.files import write_text

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--formulas", type=int, default=120, help="the paper uses 1000")
parser.add_argument("--out", default=THRESHOLDS_FILE)
arguments = parser.parse_args()

monomials = Monomials(random.Random(0))
formulas = (sample_formula(monomials).expr for _ in itertools.count())
table = calibrate(formulas, arguments.formulas, seed=0)
write_text(arguments.out, json.dumps(table, indent=1) + "\n")
