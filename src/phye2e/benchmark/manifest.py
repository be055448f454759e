"""What a reviewer needs to trace a run: hashes, seeds, versions and data sources."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import phye2e

FORMAT = 1
PACKAGE = Path(phye2e.__file__).parent


def describe_run(files: Iterable[str], config: Mapping[str, Any]) -> dict[str, Any]:
    paths = sorted(map(Path, set(files)))
    studies = [path for path in paths if path.name == "metrics.json"]
    return {
        "format": FORMAT,
        "seed": config["seed"],
        "data_sources": {
            "corpus": "generated from the Feynman Symbolic Regression Database's laws",
            "benchmark": "simulated from known laws; each problem records its own seed",
            **{path.parent.name: json.loads(path.read_text())["data_source"] for path in studies},
        },
        "phye2e": phye2e.__version__,
        "source_sha256": _source_hash(),
        "machine": {"platform": platform.platform(), "cores": os.cpu_count()},
        "python": platform.python_version(),
        "packages": dict(sorted((each.name, each.version) for each in distributions())),
        "sha256": {os.path.relpath(path, config["results"]): _hash(path) for path in paths},
        "config": config,
    }


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _source_hash() -> str:
    """Unlike a commit, this covers edits that were never committed."""
    hashes = "".join(_hash(path) for path in sorted(PACKAGE.rglob("*.py")))
    return hashlib.sha256(hashes.encode()).hexdigest()
