"""Cut and join whole batches of programs at once. A batch has shape (programs, nodes, width)."""

import numpy as np

from phye2e.formula.kernels import layout as at

MAX_NODES = 40
HOLE = at.VARIABLE  # the search's leaves are all terms, so this code is free to mark a gap


def ops(programs: np.ndarray) -> np.ndarray:
    return programs[..., at.OP].astype(np.intp)


def sizes(programs: np.ndarray) -> np.ndarray:
    return np.asarray(np.count_nonzero(programs[..., at.OP], axis=-1))


def terms(
    coefficients: np.ndarray | float, powers: np.ndarray, odd: np.ndarray | None = None
) -> np.ndarray:
    """One-node programs from powers of shape (..., columns). By default odd ones keep the sign."""
    leaves = np.zeros((*powers.shape[:-1], 1, at.POWERS + powers.shape[-1]))
    leaves[..., 0, at.OP], leaves[..., 0, at.VALUE], leaves[..., 0, at.FREE] = (
        at.TERM,
        coefficients,
        1,
    )
    leaves[..., 0, at.ODD] = odd_mask(powers) if odd is None else odd
    leaves[..., 0, at.POWERS :] = powers
    return leaves


def odd_mask(powers: np.ndarray) -> np.ndarray:
    return np.asarray((powers % 2 == 1) @ (1 << np.arange(powers.shape[-1])))


def number(value: float, width: int, fitted: bool = True) -> np.ndarray:
    leaf = np.zeros((1, width))
    leaf[0, :3] = at.TERM, value, fitted
    return leaf


def node(op: int, *children: np.ndarray) -> np.ndarray:
    """An operator over programs without padding, or over batches of equal length."""
    head = np.zeros((*children[0].shape[:-2], 1, children[0].shape[-1]))
    head[..., at.OP] = op
    return np.concatenate([head, *children], axis=-2)


def joined(batches: list[np.ndarray]) -> np.ndarray:
    length, start = max(batch.shape[1] for batch in batches), 0
    out = np.zeros((sum(map(len, batches)), length, batches[0].shape[2]))
    for batch in batches:
        out[start : start + len(batch), : batch.shape[1]] = batch
        start += len(batch)
    return out


def trimmed(programs: np.ndarray) -> np.ndarray:
    """Without the padding that every program has."""
    return np.ascontiguousarray(programs[:, : sizes(programs).max(initial=1)])


def stops(programs: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Where the sub-tree at each program's position ends."""
    inside = np.arange(programs.shape[1]) >= positions[:, None]
    open_slots = np.cumsum((at.ARITIES[ops(programs)] - 1) * inside, axis=1)
    return np.asarray((open_slots < 0).argmax(axis=1) + 1)


def subtrees(programs: np.ndarray, positions: np.ndarray) -> np.ndarray:
    ends = stops(programs, positions)
    source = positions[:, None] + np.arange((ends - positions).max(initial=1))
    out = programs[np.arange(len(programs))[:, None], np.minimum(source, programs.shape[1] - 1)]
    out[source >= ends[:, None]] = 0
    return out


def splice(hosts: np.ndarray, positions: np.ndarray, grafts: np.ndarray) -> np.ndarray:
    """Replace one sub-tree of each host. A host that would grow too long stays as it is."""
    count, length = hosts.shape[:2]
    ends, grown = stops(hosts, positions), sizes(grafts)
    fits = sizes(hosts) + grown - (ends - positions) <= MAX_NODES
    start, grown, ends = (np.where(fits, a, 0)[:, None] for a in (positions, grown, ends))
    slot = np.arange((sizes(hosts)[:, None] + grown - (ends - start)).max(initial=1))
    source = np.where(slot < start, slot, np.minimum(slot - start - grown + ends, length))
    source = np.where((slot >= start) & (slot < start + grown), slot - start + length + 1, source)
    rows = np.concatenate([hosts, np.zeros_like(hosts[:, :1]), grafts], axis=1)
    return np.asarray(rows[np.arange(count)[:, None], source])


def first_holes(programs: np.ndarray) -> np.ndarray:
    return np.asarray((programs[..., at.OP] == HOLE).argmax(axis=1))


def random_positions(eligible: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One eligible node of each program, or its root if it has none."""
    return np.asarray((eligible * rng.random(eligible.shape)).argmax(axis=1))


def chain(op: int, programs: list[np.ndarray]) -> np.ndarray:
    """Join programs without padding by one binary operator."""
    return programs[0] if len(programs) == 1 else node(op, programs[0], chain(op, programs[1:]))
