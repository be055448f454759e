"""The entry point that torchrun starts for the workflow's training rule."""

from __future__ import annotations

import argparse
import gc
import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from phye2e.corpus.records import read_formulas
from phye2e.errors import InputError
from phye2e.model.settings import Training
from phye2e.model.training.loop import train

_FREE_TO_CHANGE = ("steps", "validate_every", "workers", "tokens_at_once")
# Settings that version 1 lacked. While they are off, its checkpoints keep their names.
_LATER = {"network": ("curves", "hide_balance"), "sampling": ("shape_curves", "formula_curves")}


def checkpoint_name(settings: Training, inputs: list[Path]) -> str:
    """A name that changes with whatever would make resuming wrong."""
    fixed = {key: value for key, value in asdict(settings).items() if key not in _FREE_TO_CHANGE}
    for section, names in _LATER.items():
        fixed[section] = {k: v for k, v in fixed[section].items() if v or k not in names}
    digest = hashlib.sha256(json.dumps(fixed, sort_keys=True).encode())
    for path in inputs:
        digest.update(path.read_bytes())
    return f"{digest.hexdigest()[:16]}.pt"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m phye2e.model", description=__doc__)
    for name in ("formulas", "validation", "weights", "losses", "checkpoints"):
        parser.add_argument(name, type=Path)
    parser.add_argument("settings", type=json.loads, help="the fields of Training, as JSON")
    parser.add_argument("start_from", type=Path, nargs="?", help="weights to go on from")
    args = parser.parse_args()
    try:
        settings = Training.from_dict(args.settings)
        inputs = [args.formulas, args.validation, *filter(None, [args.start_from])]
        checkpoint = args.checkpoints / checkpoint_name(settings, inputs)
        formulas, validation = read_formulas(args.formulas), read_formulas(args.validation)
        gc.freeze()  # or every full collection would walk the whole corpus
        train(
            formulas,
            validation,
            settings,
            weights=args.weights,
            log=args.losses,
            checkpoint=checkpoint,
            start_from=args.start_from,
        )
    except (InputError, FileNotFoundError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
