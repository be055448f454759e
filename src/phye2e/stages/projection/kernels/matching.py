"""The inner loops of the sparse fits."""

import math

from numpy import ndarray

from phye2e.formula.compiled import kernel
from phye2e.formula.kernels.vector_math import to_bits

_KEY_SHIFT = 27  # a key keeps 25 bits of a slope's mantissa
_COLLINEAR = 1e-6


@kernel
def best_columns(
    overlaps: ndarray,
    norms: ndarray,
    floors: ndarray,
    penalties: ndarray,
    errors: ndarray,
    entries: ndarray,
    marks: ndarray,
) -> None:
    """For each state, the columns that leave the least error times their penalty, best first."""
    last = entries.shape[1] - 1
    for state in range(len(errors)):
        error, overlap, norm, mark = errors[state], overlaps[state], norms[state], marks[state]
        for k in range(len(floors)):
            left = (
                max(error * norm[k] - overlap[k] * overlap[k], 1e-14 * error * norm[k])
                * penalties[k]
            )
            if left < mark[last] * norm[k] and norm[k] > floors[k]:
                place, value = last, left / norm[k]
                while place and value < mark[place - 1]:
                    mark[place], entries[state, place] = mark[place - 1], entries[state, place - 1]
                    place -= 1
                mark[place], entries[state, place] = value, k


@kernel
def project_out(
    overlaps: ndarray,
    norms: ndarray,
    states: ndarray,
    steps: ndarray,
    products: ndarray,
    out: ndarray,
) -> None:
    """Take one more direction out of each state: overlaps go to `out`, and norms to `products`."""
    for i in range(len(states)):
        overlap, norm, product, new = overlaps[states[i]], norms[states[i]], products[i], out[i]
        for k in range(len(product)):
            new[k] = overlap[k] - steps[i] * product[k]
            product[k] = norm[k] - product[k] * product[k]


@kernel
def collinear_triples(
    points: ndarray, anchors: int, table: ndarray, keys: ndarray, out: ndarray
) -> int:
    """Triples of points, the first among `anchors`, on a line in all coordinates but the last.

    Seen from the anchor, two such points have the same slope, which a hash table finds.
    """
    found, mask, last = 0, len(table) - 1, len(points) - 1
    x, y = points[0], points[1]
    for a in range(anchors):
        for b in range(len(x)):
            keys[b] = to_bits((x[b] - x[a]) / (y[b] - y[a])) >> _KEY_SHIFT
        for c in range(a + 1, len(x)):
            slot = (keys[c] * 2654435761 >> 8) & mask
            b, table[slot] = table[slot], c
            if not (a < b < c and keys[b] == keys[c]):
                continue
            table[slot], ratio, fits = b, (y[c] - y[a]) / (y[b] - y[a]), True
            for axis in range(2, len(points)):
                to_b, to_c = (
                    ratio * (points[axis, b] - points[axis, a]),
                    points[axis, c] - points[axis, a],
                )
                fits &= (abs(to_b - to_c) < _COLLINEAR * (abs(to_b) + abs(to_c))) == (axis < last)
            if fits and abs(ratio) < math.inf:
                out[found, 0], out[found, 1], out[found, 2] = a, b, c
                found += 1
                if found == len(out):
                    return found
    return found
