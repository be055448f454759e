"""The sampler and the loss, on a tiny random model. The smoke workflow runs DeepSpeed."""

from collections import Counter

import pytest
import torch
from tokenizers import Regex, Tokenizer, decoders, models, pre_tokenizers
from transformers import GPT2Config, GPT2LMHeadModel, LlamaConfig, LlamaForCausalLM
from transformers import PreTrainedTokenizerFast as FastTokenizer

from phye2e.benchmark.llm_sr import backbones
from phye2e.corpus.llm.finetune import Schedule, collate, encode, finetune
from phye2e.corpus.llm.language_model import PROMPT, FormulaModel, load_model, save_model
from phye2e.corpus.llm.sampling import sample_lines
from phye2e.errors import InputError

VOCABULARY = {token: i for i, token in enumerate(["<end>", *sorted(set(PROMPT + "xy*"))])}
SIZE = {"vocab_size": len(VOCABULARY), "hidden_size": 16, "num_hidden_layers": 1}
SIZE |= {"num_attention_heads": 2, "initializer_range": 0.3, "bos_token_id": 0, "eos_token_id": 0}


@pytest.fixture(scope="module")
def tokenizer():
    letters = Tokenizer(models.WordLevel(VOCABULARY))
    letters.pre_tokenizer = pre_tokenizers.Split(Regex("."), "isolated")
    letters.decoder = decoders.Fuse()
    return FastTokenizer(tokenizer_object=letters, eos_token="<end>")


@pytest.fixture(params=["gpt2", "llama"])
def model(request):
    torch.manual_seed(0)
    if request.param == "gpt2":
        pretrained = GPT2LMHeadModel(GPT2Config(**SIZE))
    else:
        pretrained = LlamaForCausalLM(LlamaConfig(**SIZE, intermediate_size=32))
    return FormulaModel(pretrained, [VOCABULARY[token] for token in ("<end>", *"xy* ")]).eval()


def probability(model, tokenizer, line, temperature):
    """From one plain forward pass over the whole vocabulary, without a cache."""
    start, ids = len(PROMPT), [*tokenizer(PROMPT + line).input_ids, 0]
    logits = model.pretrained(torch.tensor([ids])).logits[0, start - 1 : -1, model.alphabet]
    odds = torch.softmax(logits.detach() / temperature, dim=-1)
    chosen = [model.alphabet.tolist().index(token) for token in ids[start:]]
    return odds[range(len(chosen)), chosen].prod().item()


def test_sharing_prefixes_keeps_the_distribution(model, tokenizer, tmp_path):
    model = FormulaModel(model.pretrained, [VOCABULARY[token] for token in ("<end>", *"xy")])
    save_model(model, tokenizer, tmp_path)
    settings = {"temperature": 1.5, "max_tokens": 4, "batch_size": 3000, "seed": 0}
    lines = sample_lines(tmp_path, 8000, **settings)
    assert len(lines) == 8000
    assert lines[:3000] == sample_lines(tmp_path, 3000, **settings)
    for line in ("", "x", "y", "xx", "xy", "yx", "yy", "xyx", "yyx"):
        expected = probability(model, tokenizer, line, 1.5)
        assert Counter(lines)[line] / 8000 == pytest.approx(expected, rel=0.15, abs=0.006)


def test_the_loss_covers_the_formula_alone_and_ignores_padding(model, tokenizer):
    loss = model(**collate(encode(tokenizer, ["x", "x*y"])))["loss"]
    likelihood = probability(model, tokenizer, " x", 1) * probability(model, tokenizer, " x*y", 1)
    assert loss.item() == pytest.approx(-torch.tensor(likelihood).log().item() / 8, rel=1e-4)


def test_a_loaded_model_needs_no_kernels_from_the_hub(model, tokenizer, tmp_path):
    save_model(model, tokenizer, tmp_path)
    assert not load_model(tmp_path)[0].pretrained.use_kernels
    assert not backbones._load(str(tmp_path))[1].use_kernels


def test_more_ranks_than_gpus_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.raises(InputError, match="2 ranks need a GPU each, and this machine has 1"):
        finetune("unread", ["x"], tmp_path, Schedule(1, 1, 1e-4), ranks=2)
