"""Beam search over (symbol, unit) pairs: the whole beam is one batch, with a key-value cache."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from phye2e.model import tokens
from phye2e.model.grammar import State
from phye2e.model.inference import Decoder, KeysValues, keep_roles, log_softmax
from phye2e.model.inputs import Question
from phye2e.model.tokens import Role


class Spelling(NamedTuple):
    log_probability: float
    symbols: tuple[int, ...]
    units: tuple[tuple[int, ...], ...]  # each symbol's unit tokens


def beam_search(
    decoder: Decoder, question: Question, width: int, constrain_units: bool = True
) -> list[Spelling]:
    """Up to `width` grammatical formulas, likeliest first.

    With `constrain_units`, and a network that decodes units, a term can end only with the right
    unit or with a constant that the network has marked as carrying one.
    """
    known_units = _known_units(question)
    states: list[State] = [question.start(decoder.shape.unit_decoding)]
    beam = [Spelling(0.0, (), ())]
    finished: list[Spelling] = []
    symbols, units = np.array([tokens.START]), question.arrays["units"][:1]
    cache: list[KeysValues] = []
    for _ in range(tokens.MAX_SYMBOLS):
        hints = [state.hints() for state in states]
        logits, hidden, cache = decoder.step(symbols, units, np.array(hints), cache)
        scores = log_softmax(logits)
        if constrain_units:
            scores = keep_roles(scores, np.array([hint.roles_by_units() for hint in hints]))
        scores = scores + np.array([[spelling.log_probability] for spelling in beam])
        floor = finished[-1].log_probability if len(finished) == width else -np.inf
        totals, parents, symbols = _best_extensions(scores, states, width, floor)
        if not len(totals):
            break

        units = known_units[symbols]
        if decoder.shape.unit_decoding and question.has_units:
            guessed = decoder.unit_logits(hidden[parents], symbols)[..., : tokens.UNKNOWN_UNIT]
            units = np.where(units == tokens.UNKNOWN_UNIT, guessed.argmax(-1), units)

        choices = zip(*[part.tolist() for part in (totals, parents, symbols, units)], strict=True)
        grown = [
            (Spelling(total, (*beam[i].symbols, symbol), (*beam[i].units, tuple(unit))), i)
            for total, i, symbol, unit in choices
        ]
        after = [states[i].after(spelling.symbols[-1]) for spelling, i in grown]
        ended = [grown[i][0] for i, state in enumerate(after) if state is None]
        finished = heapq.nlargest(width, finished + ended)
        alive = [i for i, state in enumerate(after) if state is not None]
        if not alive:
            break
        beam, states = [grown[i][0] for i in alive], [state for state in after if state]
        symbols, units = symbols[alive], units[alive]
        cache = [(keys[parents[alive]], values[parents[alive]]) for keys, values in cache]
    return finished


def _best_extensions(
    scores: np.ndarray, states: list[State], width: int, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `width` best ways to go on and every way to end, if they beat `floor`."""
    can_end = np.flatnonzero([state.bracket.outer is None for state in states])
    going_on = scores.copy()
    going_on[can_end, Role.CLOSE] = -np.inf
    best = np.flatnonzero(going_on > floor)
    if len(best) > width:
        best = best[np.argpartition(-going_on.flat[best], width)[:width]]
    endings = can_end * scores.shape[1] + Role.CLOSE
    chosen = np.concatenate([best, endings[scores.flat[endings] > floor]])
    return scores.flat[chosen], chosen // scores.shape[1], chosen % scores.shape[1]


def _known_units(question: Question) -> np.ndarray:
    """Unit tokens for each symbol whose unit follows from the question; the rest are predicted."""
    powers = question.units[1:, None] * np.array(tokens.EXPONENTS)[:, None]
    plain = np.full((tokens.FIRST_POWER, tokens.BASE_UNITS), np.nan)
    plain[[Role.CONSTANT, *range(Role.ONE, tokens.FIRST_OPENER)]] = 0
    for index, (kind, _) in enumerate(tokens.OPENERS):
        plain[tokens.FIRST_OPENER + index] = np.nan if kind in tokens.KEEPS_UNIT else 0
    vectors = np.vstack([plain, powers.reshape(-1, tokens.BASE_UNITS)])
    return tokens.unit_tokens(vectors if question.has_units else vectors * np.nan)
