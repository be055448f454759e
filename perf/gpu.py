"""Seconds a step and peak memory of the GPU jobs of config/paper.yaml. It needs an idle GPU.

The language model has OpenLLaMA-3B's architecture and random weights, so it needs no download,
and its samples say nothing about the pretrained model's.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
import yaml
from snakemake.utils import update_config

from phye2e.corpus.augment import augment
from phye2e.corpus.llm.unit_filter import filter_lines
from phye2e.corpus.records import released_formulas
from phye2e.corpus.seeds import load_laws
from phye2e.model.settings import Training
from phye2e.model.training.batches import STEPS_PER_POOL, Pools
from phye2e.model.training.examples import ExampleSource
from phye2e.model.training.loop import Run

CONFIG = Path(__file__).resolve().parents[1] / "config"
OPEN_LLAMA_3B = {
    "vocab_size": 32000,
    "hidden_size": 3200,
    "intermediate_size": 8640,
    "num_hidden_layers": 26,
    "num_attention_heads": 32,
}


def paper_config() -> dict[str, Any]:
    config = yaml.safe_load((CONFIG / "config.yaml").read_text())
    update_config(config, yaml.safe_load((CONFIG / "paper.yaml").read_text()))
    return config


@contextmanager
def watched(title: str) -> Iterator[None]:
    """Print the time, and the most that was in use on the card, torch's cache included."""
    query = ["--id=0", "--query-gpu=memory.used", "--format=csv,noheader,nounits", "--loop-ms=200"]
    started = time.perf_counter()
    with subprocess.Popen(["nvidia-smi", *query], stdout=subprocess.PIPE, text=True) as watcher:
        try:
            yield
        finally:
            watcher.terminate()
        peak = max(map(int, watcher.communicate()[0].split())) * 2**20
    print(f"{title}: {time.perf_counter() - started:.0f} s, {peak / 1e9:.1f} GB on the card")


def transformer(settings: Training, pools: int) -> None:
    """On a small corpus that has about the shares of each origin that a large one has."""
    formulas = augment(released_formulas()[::20], 3000, seed=0)
    source = ExampleSource(formulas, settings.network, settings.sampling)
    drawn = Pools(source, settings.batches_per_step, settings.batch_tokens, [0])
    run = Run(settings, None, torch.device("cuda"))
    print("steps  loss  waiting for batches  on the GPU (seconds a step)")
    with watched("transformer"):
        asked = time.perf_counter()
        for pool in drawn.load(range(pools), settings.workers):
            arrived = time.perf_counter()
            loss, symbols, _, _ = sum(run.step(run.network, batches) for batches in pool).tolist()
            done = time.perf_counter()
            waiting, working = (arrived - asked) / STEPS_PER_POOL, (done - arrived) / STEPS_PER_POOL
            print(f"{run.history.step:5} {loss / symbols:5.2f} {waiting:20.3f} {working:11.3f}")
            asked = done
    print("The first wait is what one worker takes to draw a step.")
    print(f"{run.history.examples / run.history.step:.0f} examples a step")
    print(f"{torch.cuda.max_memory_allocated() / 1e9:.1f} GB of tensors at most")


def save_random_llama(folder: Path, lines: list[str], size: dict[str, int]) -> None:
    """Its tokenizer has a token for each word, digit and sign of `lines`."""
    from tokenizers import Regex, Tokenizer, decoders, models, pre_tokenizers, trainers
    from transformers import AutoModelForCausalLM, LlamaConfig, PreTrainedTokenizerFast

    from phye2e.corpus.llm.language_model import PROMPT

    words = Tokenizer(models.WordLevel())
    words.pre_tokenizer = pre_tokenizers.Split(Regex(" ?([A-Za-z]+|.)"), "isolated")
    words.decoder = decoders.Fuse()
    trainer = trainers.WordLevelTrainer(special_tokens=["<end>"], show_progress=False)
    words.train_from_iterator([f"{PROMPT} {line}" for line in lines], trainer)
    PreTrainedTokenizerFast(tokenizer_object=words, eos_token="<end>").save_pretrained(folder)
    torch.manual_seed(0)
    config = LlamaConfig(**size, bos_token_id=0, eos_token_id=0)
    with torch.device("cuda"):
        AutoModelForCausalLM.from_config(config, dtype=torch.float16).save_pretrained(folder)
    torch.cuda.empty_cache()


def language_model(llm: dict[str, Any], size: dict[str, int], scratch: Path) -> None:
    """Stage one, stage two on 1,600 of the released formulas, and one shard of samples."""
    from phye2e.corpus.llm.finetune import Schedule, finetune
    from phye2e.corpus.llm.sampling import sample_lines

    seeds = [law.text for law in load_laws("feynman")]
    written = [formula.text for formula in released_formulas()[:1600]]
    folder = scratch / "random"
    save_random_llama(folder, seeds + written, size)
    for stage, lines in (("stage1", seeds), ("stage2", written)):
        base, folder = folder, scratch / stage
        with watched(stage):
            finetune(str(base), lines, folder, Schedule(**llm[stage]["schedule"]), ranks=1)
        first, *_, last, total = json.loads((folder / "loss.json").read_text())
        print(f"  {total['step']} steps of {total['train_runtime'] / total['step']:.3f} s")
        print(f"  the loss went from {first['loss']:.2f} to {last['loss']:.2f}")
    host = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    print(f"fine-tuning: {host / 1e9:.1f} GB of the host's memory")
    with watched("sampling"):
        samples = sample_lines(folder, **llm["stage1"]["sampling"], seed=0)
    print(f"  {len(samples)} lines, {len(filter_lines(samples, 'llm2')[0])} of them new formulas")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["transformer", "language-model"])
    parser.add_argument("--pools", type=int, default=30, help=f"of {STEPS_PER_POOL} steps each")
    parser.add_argument(
        "--settings", type=json.loads, default={}, help="the transformer's, in JSON"
    )
    args = parser.parse_args()
    if not torch.cuda.is_available():
        parser.exit(1, "error: torch finds no GPU\n")
    print(f"{torch.cuda.get_device_name()}, torch {torch.__version__}")
    config = paper_config()
    if args.job == "transformer":
        update_config(config["train"]["settings"], args.settings)
        transformer(Training.from_dict(config["train"]["settings"]), args.pools)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            language_model(config["corpus"]["llm"], OPEN_LLAMA_3B, Path(scratch))


if __name__ == "__main__":
    main()
