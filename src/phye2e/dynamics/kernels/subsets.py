"""What is left of a regression when each term in turn joins a chosen few."""

import math

from numpy import ndarray

from phye2e.formula.compiled import kernel

_COLLINEAR = 1e-12  # of a column's squared norm, which is 1


@kernel
def extend(
    gram: ndarray,
    gram_rows: ndarray,
    chosen: ndarray,
    correlations: ndarray,
    total: float,
    firsts: ndarray,
    widths: ndarray,
    blocks: ndarray,
    norms: ndarray,
    work: ndarray,
    out: ndarray,
) -> float:
    """Fill `out` with the sum of squares after each term. Returns that of the chosen columns.

    A term has up to three columns: its values, and their changes over one grid step of each of
    its constants. `blocks` holds the products of columns 0 and 1, 0 and 2, and 1 and 2.
    """
    count, columns = len(chosen), firsts[len(out) - 1] + widths[len(out) - 1]
    left, remaining = work[count], work[count + 1]
    for c in range(columns):
        left[c], remaining[c] = correlations[c], 1.0
    for j in range(count):
        row, source, column = work[j], gram[gram_rows[j]], chosen[j]
        if remaining[column] < _COLLINEAR:
            return math.inf
        scale = 1.0 / math.sqrt(remaining[column])
        for c in range(columns):
            row[c] = source[c] * scale
        for i in range(j):
            earlier = work[i]
            weight = earlier[column] * scale
            for c in range(columns):
                row[c] -= weight * earlier[c]
        explained = left[column] * scale
        total -= explained * explained
        for c in range(columns):
            left[c] -= explained * row[c]
            remaining[c] -= row[c] * row[c]
    for term in range(len(out)):
        a = firsts[term]
        if remaining[a] < _COLLINEAR:
            out[term] = math.inf
            continue
        gain = left[a] / remaining[a]
        out[term] = total - gain * left[a]
        if widths[term] == 1:
            continue
        b, c = a + 1, a + widths[term] - 1
        ab, ac, bc = blocks[term, 0], blocks[term, 1], blocks[term, 2]
        for i in range(count):
            ab -= work[i, a] * work[i, b]
            ac -= work[i, a] * work[i, c]
            bc -= work[i, b] * work[i, c]
        bb, to_b = remaining[b] - ab * ab / remaining[a], left[b] - ab * gain
        if bb < _COLLINEAR:
            continue
        first, second, further = to_b / bb, 0.0, to_b * to_b / bb
        if c > b:
            bc -= ab * ac / remaining[a]
            cc = remaining[c] - ac * ac / remaining[a] - bc * bc / bb
            if cc > _COLLINEAR:
                second = (left[c] - ac * gain - bc * first) / cc
                first -= second * bc / bb
                further += second * second * cc
        gain = abs(gain - (first * ab + second * ac) / remaining[a]) / norms[a]
        # Beyond one grid step the linear change no longer stands for a shifted constant.
        reach = max(abs(first) / norms[b], abs(second) / norms[c]) / (gain + 1e-300)
        out[term] -= further if reach <= 1.0 else further * (2.0 - 1.0 / reach) / reach
    return total
