"""Fit the free numbers of the posterior, for src/phye2e/selection/calibration.py.

    python perf/calibrate_selection.py CACHE_FOLDER [SUITE ...]

It searches tables whose law is known, once, and then moves the numbers so that the laws are likely.
The odds that the law was not found are fitted under the numbers that the package has.
"""

import sys
from pathlib import Path

import judge_tables as judge
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from simulated_tables import derived, in_red_noise, pure_noise, red_noise, shaped
from tuning_tables import Searched, cached

from phye2e.benchmark.lab_curves import LAB_CURVES
from phye2e.corpus.seeds import load_laws
from phye2e.selection.calibration import CALIBRATED, Calibration
from phye2e.selection.evidence.noise_fit import Evidence
from phye2e.selection.prior.formulas import Prior
from phye2e.selection.ranking import is_poor
from phye2e.selection.residuals import Residuals
from phye2e.selection.shortlist import doubts, shortlist

SEED, SHARPNESS = 7, 3
CHECKED = 20  # of each table, the formulas that are barred from leading if they are poor
AGAINST_CONSTANT = 3.3  # nats added after the fit: a trend on few rows should not get a constant
# Where the fit starts, and how far each number may plausibly move from there.
RANGES = {
    "no_law": (4, 0.3),
    "shape": (4, 2),
    "straight": (0, 1),
    "shape_rate": (1.4, 0.3),
    "extra": (0, 1),
    "tree": (7, 2),
    "tree_rate": (0.9, 0.2),
    "compound": (7.5, 2.5),
    "compound_rate": (1, 0.3),
    "wide_compound": (1, 2),
    "step_rate": (1, 0.25),
    "tie_rate": (1, 0.25),
    "wide_tie_rate": (0.3, 0.4),
    "node": (0.2, 0.2),
    "exponent": (0.5, 1),
    "repeat": (0, 1),
    "wide_repeat": (0.5, 0.7),
    "offset": (0, 1),
    "constant": (0.3, 0.7),
    "penalty": (2.5, 1.4),
    "unit": (1, 1),
    "uneven": (1, 1),
    "outliers": (1, 1),
    "misfit": (-2, 1),
    "misfit_decade": (3, 2),
    "misfit_share": (50, 25),
    "memory": (2, 3),
    "memory_decade": (2, 2),
    "doubted_row": (0.88, 0.045),
    "patch_rows": (150, 50),
}
START, REACH = np.array([*RANGES.values()]).T


def softest(costs: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Minus the log of the sum of exp(-costs), over each run of one owner."""
    return -np.logaddexp.reduceat(-costs, np.flatnonzero(np.diff(owners, prepend=-1)))


class Suite:
    """The formulas of many tables as flat arrays, to be ranked again under other numbers."""

    def __init__(self, name: str, tables: list[Searched]) -> None:
        self.name, self.rankings = name, [table.ranking() for table in tables]
        orders = [ranking.order() for ranking in self.rankings]
        self.found = [candidate for order in orders for candidate in order]
        self.tables = np.repeat(np.arange(len(orders)), [*map(len, orders)])
        sizes = [len(candidate.evidence.data) for candidate in self.found]
        self.formulas = np.repeat(np.arange(len(sizes)), sizes)
        self.prior = Prior(*np.array([c.prior for c in self.found], float).T)
        self.powers = np.array([c.prior_power for c in self.found])
        self.evidence = Evidence.joined(c.evidence for c in self.found)
        self.verdicts = np.array([c.stage for c in self.found])
        self.are_poor = np.array(
            [
                place < CHECKED and is_poor(c, order, ranking.problem)
                for order, ranking in zip(orders, self.rankings, strict=True)
                for place, c in enumerate(order)
            ]
        )
        self._residuals = [
            (Residuals(c, self.rankings[t].problem), self.rankings[t].is_observational)
            for c, t in zip(self.found, self.tables, strict=True)
        ]

    def leaders(self, lengths: np.ndarray) -> np.ndarray:
        return np.lexsort((lengths, self.tables))[np.diff(self.tables, prepend=-1) > 0]

    def lengths(self, numbers: Calibration) -> np.ndarray:
        prior = self.powers * self.prior.cost(numbers)
        full = prior + softest(self.evidence.costs(numbers), self.formulas)
        firsts = (self._residuals[leader] for leader in self.leaders(full))
        weights = np.array([residuals.tempering(kind, numbers) for residuals, kind in firsts])
        costs = self.evidence.costs(numbers, weights[self.tables][self.formulas])
        return np.minimum(prior + softest(costs, self.formulas) + 50 * self.are_poor, 1e12)

    def regret(self, numbers: Calibration) -> float:
        """A bounded log loss, as the search misses some laws and some hold only roughly."""
        lengths = self.lengths(numbers)
        # Sharpened, the probabilities are a smooth count of the tables where each is chosen.
        choices = self.share(SHARPNESS * lengths, "POOR") - self.share(SHARPNESS * lengths, "law")
        return float((4 * choices - np.log(self.share(lengths, "law") + 0.03)).sum())

    def share(self, lengths: np.ndarray, verdict: str) -> np.ndarray:
        """Each table's probability of a formula with this verdict."""
        odds = np.exp(softest(lengths, self.tables)[self.tables] - lengths)
        return np.bincount(self.tables, odds * (self.verdicts == verdict))

    def summary(self, numbers: Calibration) -> str:
        chosen = self.verdicts[self.leaders(self.lengths(numbers))]
        return (
            f"{self.name}: law {sum(chosen == 'law')}/{len(chosen)}, poor {sum(chosen == 'POOR')}"
        )


def fitted_numbers(weights: dict[Suite, float], seed: int = 0) -> Calibration:
    """A local optimum, from a random start. There are many, and all are about as good."""

    def numbers(moves: np.ndarray) -> Calibration:
        return Calibration(**dict(zip(RANGES, (START + REACH * moves).tolist(), strict=True)))

    def regret(moves: np.ndarray) -> float:
        each = [weight * suite.regret(numbers(moves)) for suite, weight in weights.items()]
        return sum(each) + 0.5 * float(moves @ moves)

    limits, options = [(-2, 2)] * len(REACH), {"eps": 1e-3, "maxiter": 40}
    found = minimize(
        regret,
        np.random.default_rng(seed).normal(0, 0.6, len(REACH)),
        bounds=limits,
        options=options,
    )
    best = numbers(found.x)
    return Calibration(*np.round([best.no_law + AGAINST_CONSTANT, *best[1:-1]], 2).tolist())


def fit_unfound(suites: list[Suite]) -> None:
    """By the likelihood of which answers were the law."""
    rankings = [r for suite in suites for r in suite.rankings if r.order()[0].expr.variables]
    answers, signs = [shortlist(r)[0] for r in rankings], np.array([*map(doubts, rankings)])
    among_found = np.array([answer.probability for answer in answers]).clip(1e-3, 1)
    is_law = np.array([answer.stage == "law" for answer in answers])

    def probabilities(unfound: np.ndarray) -> np.ndarray:
        return among_found * expit(-signs @ unfound)

    def surprise(unfound: np.ndarray) -> float:
        likely = np.where(is_law, probabilities(unfound), 1 - probabilities(unfound))
        return float(-np.log(likely + 1e-9).sum() + 0.02 * unfound @ unfound)

    fitted = minimize(surprise, np.zeros(signs.shape[1])).x.round(1)
    for title, unfound in (("in the package", CALIBRATED.unfound), ("fitted", fitted)):
        sure = is_law[probabilities(np.array(unfound)) >= judge.SURE]
        print(f"unfound {title}: {unfound}; sure {len(sure)}/{len(is_law)}, right {sure.sum()}")


def suites(cache: Path, more: list[Path]) -> dict[Suite, float]:
    """Each with its weight. Those of simulated noise and shapes come last."""
    folder = Path(__file__).parent / "suites"
    curves = [LAB_CURVES, folder / "tuning_curves.txt", folder / "wide_curves.txt"]
    sources = [
        (path.stem, judge.load(path, SEED), 2.5, 1.0 if path.suffix == ".jsonl" else 0.5)
        for path in (*more, *curves)
    ]
    # The others are products of powers, which nothing imitates.
    sums = [law for law in load_laws("feynman") if {"add", "sub"} & {n.op for n in law.expr.walk()}]
    sources += [
        ("derived laws", (derived(SEED, law) for law in sums), 3.0, 0.7),
        ("laws in red noise", (in_red_noise(SEED, i) for i in range(30)), 0.7, 0.7),
        ("shapes", (shaped(SEED, i, i % 3 == 0, i % 7 == 0) for i in range(40)), 0.7, 0.2),
        ("noise", (pure_noise(SEED, i) for i in range(50)), 0.7, 1.0),
        ("red noise", (red_noise(SEED, i) for i in range(24)), 1.0, 1.0),
    ]
    return {
        Suite(name, cached(cache / name, tables, effort)): weight
        for name, tables, effort, weight in sources
    }


def main(cache: Path, *more: Path) -> None:
    weights = suites(cache, list(more))
    for title, values in (("in the package", CALIBRATED), ("fitted", fitted_numbers(weights))):
        print(f"{title}: {values}", *(suite.summary(values) for suite in weights), sep="\n  ")
    fit_unfound(list(weights)[:-4])


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main(*map(Path, sys.argv[1:]))
