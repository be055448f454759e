"""The training loop, on one process or on the ranks of torchrun."""

from __future__ import annotations

import copy
import csv
import itertools
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path

import torch
import torch.distributed as dist
from rich.console import Console
from rich.progress import Progress
from torch.nn.parallel import DistributedDataParallel

from phye2e.corpus.gpus import check_gpu_for_each
from phye2e.corpus.records import Formula
from phye2e.errors import InputError
from phye2e.files import atomic_path
from phye2e.model.network import Batch, Network
from phye2e.model.settings import Training
from phye2e.model.training.batches import STEPS_PER_POOL, Pools, draw_batches, in_parts
from phye2e.model.training.examples import ExampleSource
from phye2e.model.training.objective import learning_rate, make_optimizers, score
from phye2e.model.weights import READABLE, VERSION, History, load_weights, save_weights

_LOG_COLUMNS = (
    *("step", "examples", "seconds", "learning_rate"),
    *("train_loss", "validation_loss", "validation_exact"),
)


class Run:
    """Everything that a checkpoint must hold for training to go on as if never stopped."""

    def __init__(self, settings: Training, start_from: Path | None, device: torch.device) -> None:
        torch.manual_seed(settings.seed)
        self.settings, self.device = settings, device
        self.network, self.history = Network(settings.network), History()
        if start_from is not None:
            earlier, self.history = load_weights(start_from)
            curves = earlier.shape.curves or settings.network.curves  # they can be added
            free = {name: getattr(settings.network, name) for name in ("points", "hide_balance")}
            if replace(earlier.shape, curves=curves, **free) != settings.network:
                raise InputError(f"{start_from} holds a different network: {earlier.shape}")
            self.network.load_state_dict(self.network.state_dict() | earlier.state_dict())
            self.history.inherited.append(self.history.totals())
        self.network.to(device)
        # The rate never reaches zero, so what is validated and released is a running average.
        self.average = copy.deepcopy(self.network).requires_grad_(False)
        self.optimizers = make_optimizers(self.network, settings)
        self.log: list[dict[str, float]] = []

    @property
    def rate(self) -> float:
        settings = self.settings
        return learning_rate(self.history.step, settings.learning_rate, settings.warmup_steps)

    def _parts(self, batches: Sequence[Batch]) -> list[Batch]:
        return [part for batch in batches for part in in_parts(batch, self.settings.tokens_at_once)]

    def step(self, model: torch.nn.Module, batches: Sequence[Batch]) -> torch.Tensor:
        """One update. Returns the counts of `score`, summed over the ranks."""
        counts = torch.zeros(4, device=self.device)
        parts = self._parts(batches)
        for part in parts:
            # Ranks have unequal numbers of parts, so they exchange gradients after the last alone.
            waits = isinstance(model, DistributedDataParallel) and part is not parts[-1]
            with model.no_sync() if waits else nullcontext():  # type: ignore[operator]
                loss, found = score(model, _on(self.device, part), self.settings.bfloat16)
                (loss / (self.settings.batch_tokens * len(batches))).backward()
            counts += found
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, error_if_nonfinite=True)
        for optimizer in self.optimizers:
            optimizer.param_groups[0]["lr"] = self.rate
            optimizer.step()
            optimizer.zero_grad()
        if dist.is_initialized():
            dist.all_reduce(counts)
        self.history.step += 1
        self.history.examples += int(counts[3])
        share = max(20 / (self.history.step + 19), 1e-3)
        for mean, now in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.lerp_(now.detach(), share)
        return counts

    @torch.no_grad()
    def validate(self, batches: Sequence[Batch], train_counts: torch.Tensor) -> None:
        found = [
            score(self.average, _on(self.device, part), False)[1] for part in self._parts(batches)
        ]
        loss, symbols, exact, formulas = torch.stack(found).sum(0).tolist()
        history, train_loss = self.history, float(train_counts[0] / train_counts[1])
        row = (history.step, history.examples, history.seconds, self.rate, train_loss)
        values = [round(value, 7) for value in (*row, loss / symbols, exact / formulas)]
        self.log.append(dict(zip(_LOG_COLUMNS, values, strict=True)))

    def save(self, path: Path) -> None:
        state = {
            "version": VERSION,
            "network": self.network.state_dict(),
            "average": self.average.state_dict(),
            "optimizers": [optimizer.state_dict() for optimizer in self.optimizers],
            "history": asdict(self.history),
            "log": self.log,
        }
        with atomic_path(path) as partial:
            torch.save(state, partial)

    def restore(self, path: Path) -> None:
        state = torch.load(path, map_location=self.device, weights_only=True)
        if state["version"] not in READABLE:
            raise InputError(f"{path} is a checkpoint of another version; delete it to start anew")
        self.network.load_state_dict(state["network"])
        self.average.load_state_dict(state["average"])
        for optimizer, saved in zip(self.optimizers, state["optimizers"], strict=True):
            optimizer.load_state_dict(saved)
        self.history, self.log = History(**state["history"]), state["log"]

    def publish(self, weights: Path, log: Path) -> None:
        save_weights(weights, self.average, self.history)
        with atomic_path(log) as partial, partial.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, _LOG_COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.log)


def _on(device: torch.device, batch: Batch) -> Batch:
    return {name: tensor.to(device) for name, tensor in batch.items()}


@contextmanager
def _process_group() -> Iterator[tuple[int, torch.device]]:
    """This process's rank and device: a GPU if there is one."""
    check_gpu_for_each(int(os.environ.get("LOCAL_WORLD_SIZE", 1)))
    device = torch.device("cpu")
    if torch.cuda.is_available():
        device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))
        torch.cuda.set_device(device)
    if int(os.environ.get("WORLD_SIZE", 1)) == 1:
        yield 0, device
        return
    dist.init_process_group("nccl" if device.type == "cuda" else "gloo")
    try:
        yield dist.get_rank(), device
    finally:
        dist.destroy_process_group()


def _remaining_steps(run: Run, formulas: Sequence[Formula], rank: int) -> Iterator[list[Batch]]:
    settings, done = run.settings, run.history.step
    source = ExampleSource(formulas, settings.network, settings.sampling)
    pools = Pools(
        source, settings.batches_per_step, settings.batch_tokens, [settings.seed, 1, rank]
    )
    first, skipped = divmod(done, STEPS_PER_POOL)
    indices = range(first, -(-settings.steps // STEPS_PER_POOL))
    steps = itertools.chain.from_iterable(pools.load(indices, settings.workers))
    return itertools.islice(steps, skipped, skipped + max(settings.steps - done, 0))


def train(
    formulas: Sequence[Formula],
    validation: Sequence[Formula],
    settings: Training,
    *,
    weights: Path,
    log: Path,
    checkpoint: Path,
    start_from: Path | None = None,
) -> None:
    """Train until `settings.steps`, going on from `checkpoint` if it exists.

    The weights, the loss log and the checkpoint are written at each validation.
    """
    with _process_group() as (rank, device):
        run = Run(settings, start_from, device)
        if checkpoint.exists():
            run.restore(checkpoint)
        if run.history.step > settings.steps:
            raise InputError(f"training is at step {run.history.step}, past {settings.steps} steps")
        model = DistributedDataParallel(run.network) if dist.is_initialized() else run.network
        source = ExampleSource(validation, settings.network, settings.sampling)
        held_out = draw_batches(source, settings.validation_batches, settings.batch_tokens, [0])
        counts = torch.zeros(4, device=device)
        wall, cpu = time.monotonic(), time.process_time()
        with Progress(console=Console(stderr=True), disable=rank > 0) as bar:
            task = bar.add_task("training", total=settings.steps, completed=run.history.step)
            for batches in _remaining_steps(run, formulas, rank):
                counts += run.step(model, batches)
                bar.advance(task)
                step = run.history.step
                if rank == 0 and (step % settings.validate_every == 0 or step == settings.steps):
                    run.history.seconds += time.monotonic() - wall
                    run.history.cpu_seconds += time.process_time() - cpu
                    wall, cpu = time.monotonic(), time.process_time()
                    run.validate(held_out, counts)
                    run.save(checkpoint)
                    run.publish(weights, log)
                    bar.console.print(
                        *[f"{k} {v:g}" for k, v in run.log[-1].items()], soft_wrap=True
                    )
                    counts.zero_()
        if rank == 0:
            run.publish(weights, log)
