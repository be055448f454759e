"""Fine-tune a language model on formulas with DeepSpeed ZeRO stage 2."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch.nn.utils.rnn import pad_sequence
from transformers import AutoTokenizer, Trainer, TrainingArguments, set_seed

from phye2e.corpus.gpus import check_gpu_for_each
from phye2e.corpus.llm.language_model import (
    IGNORED,
    PROMPT,
    FormulaModel,
    has_fast_bf16,
    load_pretrained,
    save_model,
)

_ZERO_STAGE_2 = {
    # The default buckets of 5e8 elements are larger than a small model.
    "zero_optimization": {"stage": 2, "reduce_bucket_size": 5e7, "allgather_bucket_size": 5e7},
    "bf16": {"enabled": "auto"},
    "train_micro_batch_size_per_gpu": "auto",
    "gradient_accumulation_steps": "auto",
    "gradient_clipping": "auto",
}


@dataclass(frozen=True)
class Schedule:
    epochs: float
    batch_size: int
    learning_rate: float
    seed: int = 0


def finetune(base: str, formulas: list[str], folder: Path, schedule: Schedule, ranks: int) -> None:
    """Train the model `base` (a hub name or a folder) under torchrun and save it in `folder`."""
    check_gpu_for_each(ranks)
    environment = {
        **os.environ,
        "DS_ACCELERATOR": "cuda" if torch.cuda.is_available() else "cpu",
        # Sums round by the thread count, and the corpus would follow them.
        "OMP_NUM_THREADS": "1",
        "MKL_NUM_THREADS": "1",
        # DeepSpeed compiles an operator with ninja, which is installed beside the interpreter.
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
    job = {"base": base, "formulas": formulas, "folder": str(folder), "schedule": asdict(schedule)}
    with tempfile.TemporaryDirectory() as scratch:
        job_file = Path(scratch) / "job.json"
        job_file.write_text(json.dumps(job))
        torchrun = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={ranks}"]
        loopback = ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
        command = [*torchrun, *loopback, "-m", "phye2e.corpus.llm.finetune", str(job_file)]
        subprocess.run(command, env=environment, check=True, stdout=sys.stderr, stderr=sys.stderr)


def encode(tokenizer: Any, formulas: list[str]) -> list[dict[str, list[int]]]:
    """Token ids of each prompted formula, with labels on the formula and its end alone."""
    start = len(tokenizer(PROMPT).input_ids)
    examples = []
    for ids in tokenizer([f"{PROMPT} {formula}" for formula in formulas]).input_ids:
        ids = [*ids, tokenizer.eos_token_id]
        examples.append({"input_ids": ids, "labels": [IGNORED] * start + ids[start:]})
    return examples


def collate(examples: list[dict[str, list[int]]]) -> dict[str, torch.Tensor]:
    pad = partial(pad_sequence, batch_first=True)
    return {
        key: pad([torch.tensor(example[key]) for example in examples], padding_value=filler)
        for key, filler in (("input_ids", 0), ("labels", IGNORED))
    }


def _arguments(schedule: Schedule, scratch: str) -> TrainingArguments:
    return TrainingArguments(
        output_dir=scratch,
        num_train_epochs=schedule.epochs,
        per_device_train_batch_size=schedule.batch_size,
        learning_rate=schedule.learning_rate,
        warmup_steps=0.05,
        seed=schedule.seed,
        train_sampling_strategy="group_by_length",
        bf16=has_fast_bf16(),
        use_cpu=not torch.cuda.is_available(),
        deepspeed=_ZERO_STAGE_2,
        logging_steps=10,
        save_strategy="no",
        report_to="none",
        disable_tqdm=True,
    )


def _train_rank(base: str, formulas: list[str], folder: Path, schedule: Schedule) -> None:
    set_seed(schedule.seed)
    tokenizer = AutoTokenizer.from_pretrained(base)
    examples = encode(tokenizer, formulas)
    alphabet = {token for example in examples for token in example["labels"]} - {IGNORED}
    pretrained = load_pretrained(base, torch.float32)
    # Formulas touch under 1% of the embedding rows, yet the optimizer would step them all.
    pretrained.get_input_embeddings().requires_grad_(False)
    pretrained.get_output_embeddings().requires_grad_(False)
    model = FormulaModel(pretrained, list(alphabet))
    with tempfile.TemporaryDirectory() as scratch:
        trainer = Trainer(
            model, _arguments(schedule, scratch), data_collator=collate, train_dataset=examples
        )
        trainer.train()
    if torch.cuda.is_available():
        print(f"at most {torch.cuda.max_memory_allocated() / 1e9:.1f} GB of tensors on the GPU")
    if trainer.is_world_process_zero():
        save_model(model, tokenizer, folder)
        (folder / "loss.json").write_text(json.dumps(trainer.state.log_history, indent=1))
    torch.distributed.destroy_process_group()


if __name__ == "__main__":
    _job = json.loads(Path(sys.argv[1]).read_text())
    _train_rank(_job["base"], _job["formulas"], Path(_job["folder"]), Schedule(**_job["schedule"]))
