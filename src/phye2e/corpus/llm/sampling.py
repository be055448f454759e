"""Draw formulas from a fine-tuned language model."""

from pathlib import Path
from typing import Any

import torch

from phye2e.corpus.llm.language_model import PROMPT, FormulaModel, load_model


def sample_lines(
    folder: Path, count: int, *, temperature: float, max_tokens: int, batch_size: int, seed: int
) -> list[str]:
    """`count` independent completions of the prompt, each on one line, repeats included."""
    model, tokenizer = load_model(folder)
    generator = torch.Generator(model.alphabet.device).manual_seed(seed)
    lines: list[str] = []
    while len(lines) < count:
        size = min(batch_size, count - len(lines))
        tokens = _sample_batch(model, tokenizer, size, temperature, max_tokens, generator)
        texts = tokenizer.batch_decode(tokens.tolist(), skip_special_tokens=True)
        lines += [" ".join(text.split()) for text in texts]
    return lines


@torch.inference_mode()
def _sample_batch(
    model: FormulaModel,
    tokenizer: Any,
    size: int,
    temperature: float,
    max_tokens: int,
    generator: torch.Generator,
) -> torch.Tensor:
    """Token ids (size, max_tokens), filled up with the end token.

    The network runs once for each distinct unfinished prefix, so the prompt, common openings,
    repeats and finished rows cost nothing. The distribution is that of plain sampling.
    """
    device, end = model.alphabet.device, tokenizer.eos_token_id
    tokens = torch.full((size, max_tokens), end, device=device)
    rows = torch.arange(size, device=device)  # the unfinished samples
    prefixes = torch.zeros_like(rows)  # each one's row in the key-value cache
    fed, cache = torch.tensor([tokenizer(PROMPT).input_ids], device=device), None
    for position in range(max_tokens):
        output = model.pretrained.base_model(input_ids=fed, cache=cache, use_cache=True)
        odds = torch.softmax(model.logits(output.last_hidden_state[:, -1]) / temperature, dim=-1)
        drawn = model.alphabet[torch.multinomial(odds[prefixes], 1, generator=generator)[:, 0]]
        tokens[rows, position] = drawn
        going = drawn != end
        if not going.any():
            break
        rows = rows[going]
        steps = torch.stack([prefixes[going], drawn[going]], dim=1)
        distinct, prefixes = torch.unique(steps, dim=0, return_inverse=True)
        fed, cache = distinct[:, 1:], output.cache
        cache.batch_select_indices(distinct[:, 0])
    return tokens
