"""Run one method, or one sweep of its settings, on a shard of problems."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import islice, product
from pathlib import Path
from typing import Any

from phye2e.benchmark.protocol import FORMAT, OK, Task, Worker
from phye2e.files import write_text


def read_lines(path: str | Path, shard: int = 0, shards: int = 1) -> Iterator[dict[str, Any]]:
    with open(path, encoding="utf-8") as file:
        yield from map(json.loads, islice(file, shard, None, shards))


def fit_shard(
    problems: str | Path, output: str | Path, plan: Mapping[str, Any], shard: int, shards: int
) -> None:
    """Write one line for each problem, variant of the settings and number of rows."""
    fits = []
    with Worker(plan["spec"]) as worker:
        for problem in read_lines(problems, shard, shards):
            for (variant, settings), rows in product(plan["variants"].items(), plan["rows"]):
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
                key |= {"method": plan["method"], "variant": variant, "rows": len(task.y)}
                fits.append({"format": FORMAT, **key, **asdict(worker.fit(task))})
                print(fits[-1])
    # A broken baseline is a result. A broken estimator is a broken workflow.
    if plan["spec"].get("adapter") == "ours" and fits and all(f["status"] != OK for f in fits):
        raise RuntimeError(f"every fit of {plan['method']} failed: {fits[0]['message']}")
    write_text(output, "".join(json.dumps(fit) + "\n" for fit in fits))
