import csv
import json
import os
import resource
import socket
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import pytest
import torch
import yaml

from phye2e.corpus.records import write_formulas
from phye2e.errors import InputError
from phye2e.model.__main__ import checkpoint_name
from phye2e.model.settings import Training
from phye2e.model.training.batches import Pools, draw_batches, in_parts
from phye2e.model.training.examples import ExampleSource
from phye2e.model.training.loop import Run, train
from phye2e.model.training.objective import learning_rate, make_optimizers, score
from phye2e.model.weights import load_weights

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def settings(tiny):
    sizes = {"batch_tokens": 60, "batches_per_step": 1, "validation_batches": 2}
    return Training(steps=6, network=tiny, warmup_steps=2, validate_every=2, **sizes)


def run_in(folder, formulas, settings, start_from=None):
    files = {name: folder / name for name in ("weights", "log", "checkpoint")}
    train(formulas, formulas, settings, start_from=start_from, **files)
    with files["log"].open() as log:
        return *load_weights(files["weights"]), list(csv.DictReader(log))


def test_the_rate_warms_up_and_then_falls_as_the_inverse_square_root():
    rates = [learning_rate(step, 2e-4, 10_000) for step in (0, 5_000, 10_000, 40_000)]
    assert rates == pytest.approx([1e-7, 1.0005e-4, 2e-4, 1e-4])


@pytest.mark.parametrize(
    "ablation", [{}, {"unit_decoding": False}, {"unit_decoding": False, "priors": False}]
)
def test_the_validation_loss_falls(formulas, settings, tmp_path, ablation):
    settings = replace(settings, steps=16, network=replace(settings.network, **ablation))
    network, history, log = run_in(tmp_path, formulas, settings)
    assert network.shape == settings.network
    assert history.step == int(log[-1]["step"]) == 16
    assert float(log[-1]["validation_loss"]) < 0.8 * float(log[0]["validation_loss"])


def test_a_killed_run_resumes_to_the_same_weights(formulas, settings, tmp_path, monkeypatch):
    whole, whole_history, _ = run_in(tmp_path / "whole", formulas, settings)
    step, taken = Run.step, []

    def die_once_in_the_fourth_step(run, *arguments):
        taken.append(run.history.step)
        if len(taken) == 4:
            raise KeyboardInterrupt
        return step(run, *arguments)

    monkeypatch.setattr(Run, "step", die_once_in_the_fourth_step)
    with pytest.raises(KeyboardInterrupt):
        run_in(tmp_path / "killed", formulas, settings)
    resumed, history, log = run_in(tmp_path / "killed", formulas, settings)
    assert taken == [0, 1, 2, 3, 2, 3, 4, 5]
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), atol=0, rtol=0)
    assert history.examples == whole_history.examples
    assert [row["step"] for row in log] == ["2", "4", "6"]


def test_training_goes_on_from_weights_alone(formulas, settings, tmp_path):
    _, before, earlier_log = run_in(tmp_path / "first", formulas, settings)
    start = tmp_path / "first" / "weights"
    _, after, log = run_in(tmp_path / "second", formulas, replace(settings, steps=8), start)
    assert [row["step"] for row in log] == ["8"]
    assert after.examples > before.examples
    assert after.seconds > before.seconds
    assert float(log[0]["validation_loss"]) < float(earlier_log[-1]["validation_loss"])
    with pytest.raises(InputError, match="past 4 steps"):
        run_in(tmp_path / "third", formulas, replace(settings, steps=4), start)
    wider = replace(settings, network=replace(settings.network, width=64))
    with pytest.raises(InputError, match="a different network"):
        run_in(tmp_path / "fourth", formulas, wider, start)


def test_curves_are_added_to_version_1_weights_and_change_nothing_at_first(formulas):
    path = CONFIG.parent / "tests" / "formats" / "version1" / "weights.safetensors"
    earlier, history = load_weights(path)
    settings = Training(3, replace(earlier.shape, curves=True))
    run = Run(settings, path, torch.device("cpu"))
    (batch,) = draw_batches(
        ExampleSource(formulas, settings.network, settings.sampling), 1, 60, [0]
    )
    torch.testing.assert_close(run.network(batch), earlier(batch))
    assert run.history.inherited == [history.totals()]


def test_a_batch_in_parts_has_the_gradient_of_the_whole(formulas, settings):
    (batch,) = draw_batches(
        ExampleSource(formulas, settings.network, settings.sampling), 1, 90, [0]
    )
    parts, gradients = in_parts(batch, 70), []
    assert len(parts) > 2
    network = Run(settings, None, torch.device("cpu")).network
    for part in parts:
        assert part["symbols"].numel() + network.encoder(part)[0][..., 0].numel() <= 70
    for pieces in ([batch], parts):
        loss = sum(score(network, piece, False)[0] for piece in pieces)
        gradients.append(torch.autograd.grad(loss, list(network.parameters())))
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-3)


def test_muon_in_single_precision_steps_as_that_of_torch_does(settings):
    network = Run(settings, None, torch.device("cpu")).network
    ours, matrix = make_optimizers(network, settings)[0], network.encoder.table[0].weight
    before, twin = matrix.detach().clone(), torch.nn.Parameter(matrix.detach().clone())
    theirs = torch.optim.Muon([twin], **ours.defaults)
    for _ in range(2):
        matrix.grad = twin.grad = torch.randn_like(matrix)
        ours.step()
        theirs.step()
    assert (matrix - twin).norm() < 0.05 * (twin - before).norm()


def test_a_checkpoint_serves_only_the_same_corpus_and_settings(settings, tmp_path):
    corpus = tmp_path / "corpus"
    corpus.write_text("one")
    name = checkpoint_name(settings, [corpus])
    assert checkpoint_name(replace(settings, steps=99), [corpus]) == name
    assert checkpoint_name(replace(settings, learning_rate=1.0), [corpus]) != name
    corpus.write_text("another")
    assert checkpoint_name(settings, [corpus]) != name


def test_two_ranks_train_one_model_on_different_examples(formulas, settings, tmp_path):
    settings = replace(settings, tokens_at_once=60)  # the ranks' batches split unequally
    corpus = tmp_path / "corpus.jsonl.gz"
    write_formulas(corpus, formulas, "test")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    command += ["--master-addr=127.0.0.1", f"--master-port={port}", "-m", "phye2e.model"]
    command += [corpus, corpus, tmp_path / "two", tmp_path / "losses", tmp_path / "checkpoints"]
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    environment = os.environ | loopback | {"OMP_NUM_THREADS": "1", "CUDA_VISIBLE_DEVICES": ""}
    subprocess.run(
        [*command, json.dumps(asdict(settings))], env=environment, check=True, timeout=300
    )

    two, two_history = load_weights(tmp_path / "two")
    one, one_history, _ = run_in(tmp_path / "one", formulas, settings)
    assert two_history.step == settings.steps
    assert two_history.examples == pytest.approx(2 * one_history.examples, rel=0.4)
    # Rank 0 sees the examples of the single run, so only rank 1's gradients can make a difference.
    assert (two.symbol_head.weight - one.symbol_head.weight).abs().max() > 1e-3


def test_more_ranks_than_gpus_are_refused(formulas, settings, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    with pytest.raises(InputError, match="2 ranks need a GPU each, and this machine has 1"):
        run_in(tmp_path, formulas, settings)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize(("bfloat16", "tolerance"), [(False, 1e-3), (True, 0.1)])
def test_a_gpu_finds_the_gradient_that_a_cpu_does(formulas, settings, bfloat16, tolerance):
    source = ExampleSource(formulas, settings.network, settings.sampling)
    (batch,) = draw_batches(source, 1, 600, [0])

    def gradient(device, bfloat16):
        network = Run(settings, None, torch.device(device)).network
        score(network, {name: x.to(device) for name, x in batch.items()}, bfloat16)[0].backward()
        return torch.cat([p.grad.flatten().cpu() for p in network.parameters()])

    expected = gradient("cpu", False)
    assert (gradient("cuda", bfloat16) - expected).norm() < tolerance * expected.norm()


def test_the_network_of_the_papers_size_takes_a_step(formulas):
    paper = yaml.safe_load((CONFIG / "paper.yaml").read_text())["train"]["settings"]
    settings = Training.from_dict(paper | {"batch_tokens": 8, "bfloat16": False})
    run = Run(settings, None, torch.device("cpu"))
    assert 75e6 < sum(parameter.numel() for parameter in run.network.parameters()) < 90e6
    source = ExampleSource(formulas, settings.network, settings.sampling)
    batches = draw_batches(source, 1, settings.batch_tokens, [0])
    assert batches[0]["points"].shape[1:] == (200, 11, 3)
    assert batches[0]["points"].element_size() == 2
    first_layer = run.network.encoder.point[0].weight
    before = first_layer.detach().clone()
    assert run.step(run.network, batches).isfinite().all()
    assert not torch.equal(before, first_layer)


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
def test_many_workers_need_few_open_files_and_draw_the_same_batches(formulas, settings):
    pools = Pools(ExampleSource(formulas, settings.network, settings.sampling), 1, 20, [0])
    alone = list(pools.load(range(15), workers=0))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
    try:
        shared = list(pools.load(range(15), workers=15))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(shared) == 15
    torch.testing.assert_close(shared[-1], alone[-1], atol=0, rtol=0)
