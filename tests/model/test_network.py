from dataclasses import replace

import numpy as np
import pytest
import torch

from phye2e.model import tokens
from phye2e.model.decoding import beam_search
from phye2e.model.grammar import hints_along
from phye2e.model.inference import Decoder
from phye2e.model.inputs import Table, ask
from phye2e.model.network import Network, collate
from phye2e.model.priors import Priors
from phye2e.model.settings import Sampling
from phye2e.model.training.examples import ExampleSource


@pytest.fixture
def network(tiny):
    return untrained(tiny)


def untrained(shape):
    """With no layer at zero or one, so that each shows in the result."""
    torch.manual_seed(0)
    network = Network(shape).requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.05 * torch.randn_like(parameter)
    return network


def search(network, question, *arguments):
    tensors = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    return beam_search(Decoder(network.shape, tensors, question.arrays), question, *arguments)


def test_the_order_of_the_rows_does_not_matter(tiny, network, rng):
    """Every row is a token here, and nothing has sorted them."""
    X, order = rng.uniform(1, 3, (30, 2)), rng.permutation(30)
    y, units = X[:, 0] / (1 + X[:, 1]), np.zeros((3, 5))
    tables = [Table(X, y, units, Priors()), Table(X[order], y[order], units, Priors())]
    one, other = (question.arrays for question in ask(tables, replace(tiny, points=30)))
    assert (one["points"] != other["points"]).any()
    other["values"] = one["values"]  # the middle row, which sorting would make the same
    slots = network.encode(collate([one, other])).slots
    torch.testing.assert_close(slots[0], slots[1], atol=1e-4, rtol=0)


def test_padding_changes_nothing(formulas, tiny, network, rng):
    examples = ExampleSource(formulas, replace(tiny, points=20), Sampling()).draw(20, rng)
    together = network(collate(examples))[0]
    for row, example in zip(together, examples, strict=True):
        alone = network(collate([example]))[0][0]
        torch.testing.assert_close(row[: len(alone), : alone.shape[1]], alone, atol=1e-4, rtol=0)
        assert row[: len(alone), alone.shape[1] :].isneginf().all()


@pytest.mark.parametrize(
    "changes", [{}, {"unit_decoding": False}, {"curves": False}, {"hide_balance": True}]
)
def test_the_beam_in_numpy_scores_as_a_whole_pass_in_torch_does(tiny, rng, changes):
    network = untrained(replace(tiny, **changes))
    unit_decoding = network.shape.unit_decoding
    X = rng.uniform(1, 3, (30, 2))
    (question,) = ask([Table(X, X.sum(1), np.eye(5)[[0, 0, 0]], Priors())], network.shape)
    spellings = search(network, question, 12)
    assert len({spelling.symbols for spelling in spellings}) == 12
    assert spellings == sorted(spellings, reverse=True)
    for total, symbols, units in spellings:
        hints = hints_along(question.start(unit_decoding), symbols)
        answer = {"symbols": symbols, "symbol_units": units, "hints": hints}
        batch = collate([question.arrays | {k: np.array(v) for k, v in answer.items()}])
        logits, unit_logits = network(batch)
        scores = logits[0].log_softmax(-1)
        if unit_decoding:  # no rule gives the unit of a CLOSE, so it is the network's guess
            assert tuple(unit_logits[0, -1, :, : tokens.UNKNOWN_UNIT].argmax(-1)) == units[-1]
        assert scores[range(len(symbols)), symbols].sum() == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("constrain_units", [True, False])
def test_the_unit_constraint_is_an_option(tiny, network, rng, constrain_units):
    X = rng.uniform(1, 3, (30, 2))
    (question,) = ask([Table(X, X.sum(1), np.eye(5)[[0, 0, 1]], Priors())], tiny)
    obeyed = [
        hint.roles_by_units() >> tokens.ROLES[symbol] & 1
        for _, symbols, _ in search(network, question, 24, constrain_units)
        for hint, symbol in zip(hints_along(question.start(True), symbols), symbols, strict=True)
    ]
    assert obeyed
    assert all(obeyed) == constrain_units


@pytest.mark.parametrize("hide_balance", [True, False])
def test_the_decoder_can_be_kept_from_knowing_whether_the_units_balance(tiny, rng, hide_balance):
    network = untrained(replace(tiny, hide_balance=hide_balance))
    X = rng.uniform(1, 3, (30, 2))
    (question,) = ask([Table(X, X.sum(1), np.eye(5)[[0, 0, 1]], Priors())], tiny)
    _, symbols, units = search(network, question, 1)[0]

    def logits(is_told):
        hints = hints_along(question.start(is_told), symbols)
        answer = {"symbols": symbols, "symbol_units": units, "hints": hints}
        return network(collate([question.arrays | {k: np.array(v) for k, v in answer.items()}]))[0]

    assert logits(True).equal(logits(False)) == hide_balance
