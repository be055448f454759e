"""The language model: one behind an OpenAI-compatible server, or a local one."""

import json
import os
import urllib.request
from dataclasses import dataclass
from functools import lru_cache
from http.client import HTTPException
from typing import Any

from phye2e.benchmark.protocol import UnavailableError

KEY_VARIABLE = "PHYE2E_LLM_KEY"
TIMEOUT_SECONDS = 600


@dataclass
class Backbone:
    name: str  # as the server knows it, or a name on the Hugging Face hub, or a folder
    seed: int
    url: str | None = None  # may name an environment variable, as $NAME
    temperature: float = 0.8
    top_p: float = 0.9
    top_k: int = 30  # the OpenAI protocol has no such setting
    max_tokens: int = 1024
    has_answered: bool = False

    def ask(self, prompt: str, count: int) -> list[str]:
        messages = [{"role": "user", "content": prompt}]
        replies: list[str] = []
        while len(replies) < count:  # some servers give one reply, however many are asked for
            self.seed = (self.seed + 1) % 2**31
            sample = self._from_server if self.url else self._from_local_model
            replies += sample(messages, count - len(replies))
            self.has_answered = True
        return replies[:count]

    def _from_server(self, messages: list[dict[str, str]], count: int) -> list[str]:
        url = os.path.expandvars(str(self.url))
        if not url.startswith(("http://", "https://")):
            raise UnavailableError(f"{self.url} does not give the address of a server")
        body = {"model": self.name, "messages": messages, "n": count, "seed": self.seed}
        body |= {key: getattr(self, key) for key in ("temperature", "top_p", "max_tokens")}
        request = urllib.request.Request(
            f"{url.rstrip('/')}/chat/completions",
            json.dumps(body).encode(),
            {"Content-Type": "application/json"},
        )
        if key := os.environ.get(KEY_VARIABLE, "").strip():
            request.add_unredirected_header("Authorization", f"Bearer {key}")
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as response:
                first, *others = json.load(response)["choices"]
            return [str(choice["message"]["content"] or "") for choice in (first, *others)]
        except (OSError, HTTPException, ValueError, KeyError, TypeError) as error:
            # An error's own text may quote the key, so only its kind and status are kept.
            cause = f"{type(error).__name__} {getattr(error, 'code', '')}".strip()
        failure = RuntimeError if self.has_answered else UnavailableError
        raise failure(f"the server at {self.url} gave no completion from {self.name} ({cause})")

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
        model = AutoModelForCausalLM.from_pretrained(name, **options)
        return AutoTokenizer.from_pretrained(name), model
    except (ImportError, OSError) as error:
        raise UnavailableError(f"cannot load {name}: {error}") from error
