"""The language model: one behind an OpenAI-compatible server, or a local one."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from phye2e.benchmark.llm_sr.server import Server
from phye2e.benchmark.task import UnavailableError


@dataclass
class Backbone:
    name: str  # as the server knows it, or a name on the Hugging Face hub, or a folder
    seed: int
    server: Server | None = None
    temperature: float | None = 0.8
    top_p: float | None = 0.9
    top_k: int = 30  # the OpenAI protocol has no such setting
    max_tokens: int = 1024

    def ask(self, prompt: str, count: int) -> list[str]:
        """From one to `count` replies. Some servers give one, however many are asked for."""
        self.seed = (self.seed + 1) % 2**31
        messages = [{"role": "user", "content": prompt}]
        if self.server is None:
            return self._from_local_model(messages, count)
        sampling = {"temperature": self.temperature, "top_p": self.top_p}
        body = {"model": self.name, "messages": messages, "seed": self.seed}
        body |= {name: value for name, value in sampling.items() if value is not None}
        return self.server.complete(body, count, self.max_tokens)[:count]

    def _from_local_model(self, messages: list[dict[str, str]], count: int) -> list[str]:
        tokenizer, model = _load(self.name)
        import torch

        torch.manual_seed(self.seed)
        text = messages[0]["content"] + "\n"
        if tokenizer.chat_template:
            text = tokenizer.apply_chat_template(
                messages, add_generation_prompt=True, tokenize=False
            )
        # Begun for it, a small model's reply is a formula far more often than a preamble.
        inputs = tokenizer(
            text + "y =", return_tensors="pt", add_special_tokens=not tokenizer.chat_template
        ).to(model.device)
        tokens = model.generate(
            **inputs,
            do_sample=True,
            temperature=self.temperature,
            top_p=self.top_p,
            top_k=self.top_k,
            max_new_tokens=self.max_tokens,
            num_return_sequences=count,
            stop_strings="\n",
            tokenizer=tokenizer,
            pad_token_id=tokenizer.eos_token_id,
        )
        new = tokens[:, inputs["input_ids"].shape[1] :]
        return list(tokenizer.batch_decode(new, skip_special_tokens=True))


@lru_cache(maxsize=1)
def _load(name: str) -> tuple[Any, Any]:
    try:
        import torch
        from transformers import AutoModelForCausalLM, AutoTokenizer

        gpu = torch.cuda.is_available()
        options = {"device_map": "auto", "dtype": "auto"} if gpu else {"dtype": torch.float32}
        # On a GPU the default fetches kernels from the hub, which fails offline.
        model = AutoModelForCausalLM.from_pretrained(name, use_kernels=False, **options)
        return AutoTokenizer.from_pretrained(name), model
    except (ImportError, OSError) as error:
        raise UnavailableError(f"cannot load {name}: {error}") from error
