"""An embedded Runge-Kutta method with sensitivities, on many short intervals at once.

Each interval is a lane of the interpreter's rows, and has its own step size. A state is an
array (states, 1 + states + constants, lanes): the value, then its derivatives by the
interval's starting state and by the constants. The interpreter's columns are the states, the
drivers, the time and the constants.
"""

from numpy import ndarray

from phye2e.formula.compiled import helper, kernel
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import rows
from phye2e.formula.kernels.interpreter import backward, forward, measure

# Rows of `lanes`, which also has one for each state's slope.
DONE, STEP, ERROR, SLOPES = range(4)


@helper
def _accumulate(out: ndarray, a: ndarray, b: ndarray) -> None:
    for r in range(len(out)):
        out[r] += a[r] * b[r]


@helper
def _rate(
    program: ndarray,
    shape: ndarray,
    columns: ndarray,
    work: ndarray,
    state: ndarray,
    lanes: ndarray,
    out: ndarray,
    with_slopes: bool,
) -> None:
    """One equation's change over a step, and that of its sensitivities."""
    size, states = measure(program, shape), len(state)
    first_constant = len(columns) - (len(out) - 1 - states)
    forward(program, size, shape, columns, columns[:0], work, size > 0)
    rows.multiply(out[0], work[0], lanes[STEP])
    for j in range(1, len(out)):
        rows.fill(out[j], 0.0)
    if not with_slopes:
        return
    rows.scale(work[size], lanes[STEP], 1.0)
    backward(program, size, shape, work)
    seen = 0
    for i in range(size):
        if program[i, at.OP] == at.VARIABLE and program[i, at.FREE]:
            column = int(program[i, at.VALUE])
            if column >= states:
                total = out[1 + states + column - first_constant]
            else:
                total = lanes[SLOPES + column]
                if not seen >> column & 1:
                    rows.fill(total, 0.0)
                seen |= 1 << column
            adjoint = work[size + i]
            for r in range(len(total)):
                total[r] += adjoint[r]
    for column in range(states):
        if seen >> column & 1:
            for j in range(1, len(out)):
                _accumulate(out[j], lanes[SLOPES + column], state[column, j])


@helper
def _stage(
    weights: ndarray, stage: int, state: ndarray, changes: ndarray, depth: int, out: ndarray
) -> None:
    for i in range(len(state)):
        for j in range(depth):
            total, start = out[i, j], state[i, j]
            for r in range(len(total)):
                total[r] = start[r]
            for s in range(stage):
                weight, change = weights[s], changes[s, i, j]
                for r in range(len(total)):
                    total[r] += weight * change[r]


@kernel
def advance(
    programs: ndarray,
    tableau: ndarray,
    starts: ndarray,
    times: ndarray,
    spans: ndarray,
    drivers: ndarray,
    tolerances: ndarray,
    most_steps: int,
    shapes: ndarray,
    columns: ndarray,
    work: ndarray,
    lanes: ndarray,
    buffers: ndarray,
    out: ndarray,
) -> int:
    """Carry each start over its span. Returns the steps taken, negated if an interval failed.

    `tableau` has a row for each stage, the last being the solution, and one for the error.
    `drivers` holds the cubic of each interval and driver, highest power first.
    """
    count, states = starts.shape
    width, stages, inputs = lanes.shape[1], len(tableau) - 1, drivers.shape[1]
    state, trial, changes = buffers[0], buffers[1], buffers[2:]
    depth, taken = state.shape[1], 0
    for first in range(0, count, width):
        for i in range(states):
            for j in range(depth):
                rows.fill(state[i, j], 1.0 if j == i + 1 else 0.0)
        for r in range(width):
            k = min(first + r, count - 1)
            lanes[DONE, r], lanes[STEP, r] = 0.0, spans[k]
            for i in range(states):
                state[i, 0, r] = starts[k, i]
        steps, is_running = 0, True
        while is_running:
            steps, taken = steps + 1, taken + 1
            if steps > most_steps:
                return -taken
            for s in range(stages):
                _stage(tableau[s], s, state, changes, depth, trial)
                node = 0.0
                for j in range(s):
                    node += tableau[s, j]
                for i in range(states):
                    rows.scale(columns[i], trial[i, 0], 1.0)
                for r in range(width):
                    k, u = min(first + r, count - 1), lanes[DONE, r] + node * lanes[STEP, r]
                    columns[states + inputs, r] = times[k] + u
                    for i in range(inputs):
                        value = drivers[k, i, 0] * u + drivers[k, i, 1]
                        columns[states + i, r] = (value * u + drivers[k, i, 2]) * u + drivers[
                            k, i, 3
                        ]
                for i in range(states):
                    change, needed = changes[s, i], s < stages - 1
                    _rate(programs[i], shapes, columns, work, trial, lanes, change, needed)
            is_running = False
            for r in range(width):
                k, step, error = min(first + r, count - 1), lanes[STEP, r], 0.0
                lanes[ERROR, r] = 2.0
                if step == 0.0:
                    continue
                for i in range(states):
                    if not abs(changes[0, i, 0, r]) < 1e300:  # undefined where it starts
                        return -taken
                    total = 0.0
                    for s in range(stages):
                        total += tableau[stages, s] * changes[s, i, 0, r]
                    total = abs(total) / tolerances[k, i]
                    error = max(error, total) if total < 1e300 else 1e300
                lanes[ERROR, r] = error
                left = spans[k] - lanes[DONE, r]
                if error <= 1.0:
                    lanes[DONE, r] += step
                    left = 0.0 if step >= left else spans[k] - lanes[DONE, r]
                if left > 0.0:
                    step *= min(max(0.85 * (error + 1e-30) ** -0.2, 0.2), 4.0)
                    is_running = True
                lanes[STEP, r] = min(step, left)
            accepted = lanes[ERROR]
            for i in range(states):
                for j in range(depth):
                    old, new = state[i, j], trial[i, j]
                    for r in range(width):
                        old[r] = new[r] if accepted[r] <= 1.0 else old[r]
        for r in range(min(width, count - first)):
            for i in range(states):
                for j in range(depth):
                    out[first + r, i, j] = state[i, j, r]
    return taken
