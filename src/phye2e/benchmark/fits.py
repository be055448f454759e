"""Run one method, or one sweep of its settings, on problems, with only the standard library."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import islice, product
from pathlib import Path
from typing import Any

from phye2e.benchmark.protocol import FORMAT, OK, Task, Worker
from phye2e.files import write_text


def read_lines(path: str | Path, shard: int = 0, shards: int = 1) -> Iterator[dict[str, Any]]:
    with open(path, encoding="utf-8") as file:
        yield from map(json.loads, islice(file, shard, None, shards))


def write_lines(path: str | Path, records: Iterable[Mapping[str, Any]]) -> None:
    write_text(path, "".join(json.dumps(record) + "\n" for record in records))


def fit_problems(
    problems: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """One fit for each variant of the settings, problem and number of rows, in one process.

    The variant changes least often, since it may take a new model or new compiling.
    """
    fits = []
    with Worker(plan["spec"]) as worker:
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
                fits.append({"format": FORMAT, **key, **asdict(worker.fit(task))})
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
) -> None:
    """Fit a share of each file of problems, and write the fits to their suite's output."""
    fits = fit_problems([p for path in problems for p in read_lines(path, shard, shards)], plan)
    for suite, path in outputs.items():
        write_lines(path, (fit for fit in fits if fit["suite"] == suite))
