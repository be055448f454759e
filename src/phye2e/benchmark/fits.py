"""Run one method, or one sweep of its settings, on problems, with only the standard library."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import islice, product
from pathlib import Path
from typing import Any

from phye2e.benchmark.protocol import FORMAT, OK, Reply, Task, Worker
from phye2e.files import write_text

KEY = ("suite", "trial", "law", "seed", "method", "variant", "rows")
STARVED_SHARE = 0.2


def read_lines(path: str | Path, shard: int = 0, shards: int = 1) -> Iterator[dict[str, Any]]:
    with open(path, encoding="utf-8") as file:
        yield from map(json.loads, islice(file, shard, None, shards))


def write_lines(path: str | Path, records: Iterable[Mapping[str, Any]]) -> None:
    write_text(path, "".join(json.dumps(record) + "\n" for record in records))


def planned_fits(
    problems: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Task]]:
    """What names each fit, and its task: one for each variant, problem and number of rows.

    The variant changes least often, since it may take a new model or new compiling.
    """
    for (variant, settings), problem in product(plan["variants"].items(), problems):
        # Cutting a curve short would lose a part of its range.
        for rows in [None] if problem.get("is_curve") else plan["rows"]:
            task = Task(
                problem["X"][:rows],
                problem["y"][:rows],
                problem["x_units"],
                problem["y_unit"],
                problem["seed"],
                plan["time_limit"],
                plan["threads"],
                settings,
            )
            key = {name: problem[name] for name in ("suite", "trial", "law", "seed")}
            key |= {"method": plan["method"], "variant": variant, "rows": rows and len(task.y)}
            yield key, task


def first_laws(problems: Iterable[Mapping[str, Any]], count: int | None) -> list[Mapping[str, Any]]:
    """The problems of the laws that a sample of `count` from each suite would hold; None is all."""
    return [each for each in problems if count is None or each.get("rank", 0) < count]


def fit_row(key: Mapping[str, Any], reply: Reply) -> dict[str, Any]:
    return {"format": FORMAT, **key, **asdict(reply)}


def is_starved(fit: Mapping[str, Any]) -> bool:
    """Whether other processes took enough of a fit's time to make its time limit unfair."""
    return fit.get("waited", 0) > max(1.0, STARVED_SHARE * (fit.get("seconds") or 0))


def fit_problems(
    problems: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """All the planned fits, in one process."""
    fits = []
    with Worker(plan["spec"]) as worker:
        for key, task in planned_fits(problems, plan):
            fits.append(fit_row(key, worker.fit(task)))
            print(fits[-1])
    # A broken baseline is a result. A broken estimator is a broken workflow.
    if plan["spec"].get("adapter") == "ours" and fits and all(f["status"] != OK for f in fits):
        raise RuntimeError(f"every fit of {plan['method']} failed: {fits[0]['message']}")
    return fits


def fit_shard(
    problems: Iterable[str | Path],
    outputs: Mapping[str, str | Path],
    plan: Mapping[str, Any],
    shard: int,
    shards: int,
    laws: int | None = None,
) -> None:
    """Fit a share of each file's first `laws`, and write the fits to their suite's output."""
    share = (problem for path in problems for problem in read_lines(path, shard, shards))
    fits = fit_problems(first_laws(share, laws), plan)
    for suite, path in outputs.items():
        write_lines(path, (fit for fit in fits if fit["suite"] == suite))
