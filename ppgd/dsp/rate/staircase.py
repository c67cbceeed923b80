"""Recognises a number that is only updated now and then, such as a sketch's own BPM. Each update looks like a beat.

A digital pulse sensor changes just as seldom, but each of its steps undoes the one before.
"""

from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.grid import MASK, Grid

LIVELY_PER_S = 4.5  # changes of value: a sketch updates its result once a beat at most
PACE = 0.5  # a second, for the count of changes
NOISE = 0.2  # of the last large step: a smaller step, or a smaller difference between two, is noise on a level
STEP_PACE = 0.1  # a step, for the share that were undone
TWO_LEVELS = 0.85  # the least such share in a digital signal
FORGET = 0.9  # a second, for the last large step


class Staircase(State):
    seen: int  # the grid's count of samples a second ago
    changes_per_s: float
    step: float  # the last large one
    noise: float
    steps: int
    undone: float


@kernel
def watch(staircase: Staircase, grid: Grid) -> bool:
    """Call once a second. Returns whether the signal is a staircase."""
    first = max(staircase.seen, grid.count - MASK, 1)
    staircase.seen = grid.count
    staircase.noise *= FORGET
    changes = 0
    for i in range(first, grid.count):
        step = grid.values[i & MASK] - grid.values[(i - 1) & MASK]
        if abs(step) > staircase.noise:
            undoes = abs(step + staircase.step) < NOISE * abs(step)
            staircase.undone += max(STEP_PACE, 1 / max(1, staircase.steps)) * (undoes - staircase.undone)
            staircase.step = step
            staircase.noise = NOISE * abs(step)
            staircase.steps += 1
        changes += step != 0
        if changes > 2 * LIVELY_PER_S:
            staircase.steps = 0
            break
    staircase.changes_per_s += PACE * (changes - staircase.changes_per_s)
    return staircase.changes_per_s < LIVELY_PER_S and staircase.undone < TWO_LEVELS
