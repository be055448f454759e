"""A causal language model whose output is narrowed to the tokens that formulas use."""

import json
from pathlib import Path
from typing import Any

import torch
from torch import nn
from transformers import AutoModelForCausalLM, AutoTokenizer

PROMPT = "Generate a physics formula:"
IGNORED = -100
_ALPHABET_FILE = "alphabet.json"
_ALPHABET_VERSION = 1


class FormulaModel(nn.Module):
    """A pretrained model that scores only `alphabet`, a few hundred of its token ids.

    The full output layer is half of a small model's arithmetic, and nearly all of it goes
    to words that no formula contains.
    """

    alphabet: torch.Tensor

    def __init__(self, pretrained: Any, alphabet: list[int]) -> None:
        super().__init__()
        self.pretrained = pretrained
        self.register_buffer("alphabet", torch.tensor(sorted(alphabet)))

    def logits(self, hidden: torch.Tensor) -> torch.Tensor:
        rows = self.pretrained.get_output_embeddings().weight[self.alphabet]
        return nn.functional.linear(hidden, rows).float()

    def forward(self, input_ids: torch.Tensor, labels: torch.Tensor) -> dict[str, torch.Tensor]:
        """Next-token loss. Padding is on the right, where causal attention never sees it."""
        hidden = self.pretrained.base_model(input_ids=input_ids, use_cache=False).last_hidden_state
        scored = labels[:, 1:] != IGNORED
        targets = torch.searchsorted(self.alphabet, labels[:, 1:][scored])
        return {"loss": nn.functional.cross_entropy(self.logits(hidden[:, :-1][scored]), targets)}


def save_model(model: FormulaModel, tokenizer: Any, folder: Path) -> None:
    model.pretrained.save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    record = {"version": _ALPHABET_VERSION, "tokens": model.alphabet.tolist()}
    (folder / _ALPHABET_FILE).write_text(json.dumps(record))


def load_pretrained(name: str | Path, dtype: torch.dtype) -> Any:
    """With torch's own kernels. On a GPU the default fetches others, which fails offline."""
    return AutoModelForCausalLM.from_pretrained(name, dtype=dtype, use_kernels=False)


def load_model(folder: Path) -> tuple[FormulaModel, Any]:
    """The fine-tuned model in `folder` and its tokenizer, on the best device at hand."""
    alphabet = json.loads((folder / _ALPHABET_FILE).read_text())["tokens"]
    dtype = torch.bfloat16 if has_fast_bf16() else torch.float32
    model = FormulaModel(load_pretrained(folder, dtype), alphabet)
    device = "cuda" if torch.cuda.is_available() else "cpu"
    return model.to(device).eval(), AutoTokenizer.from_pretrained(folder)


def has_fast_bf16() -> bool:
    """Whether the hardware multiplies bfloat16 natively; emulated, it is slower than float32."""
    if torch.cuda.is_available():
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(torch.cpu._is_avx512_bf16_supported())
