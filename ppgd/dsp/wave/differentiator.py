"""Computes the slope of the pulse, which is positive on rising edges.

It uses the fractional-order band-pass differentiator of Ferdi and Abdelliche (2025).
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import BLOCK, MASK, History, block_size

ORDER = -0.9  # This is the order that the paper uses.
REACH = 7  # The filter uses this many ticks on each side. Fewer let high-frequency noise in, and more blur fast beats.


class Differentiator(State):
    """The filter's weights, and scratch space for one block."""

    weights: Annotated[list[float], REACH]
    line: Annotated[list[float], BLOCK + 2 * REACH]
    sums: Annotated[list[float], BLOCK]


def coefficients(reach: int) -> list[float]:
    """Return the coefficients a(1) to a(reach) of the power series of (1 - 1/z) ** ORDER."""
    series = [1.0]
    for i in range(1, reach + 1):
        series.append(series[-1] * (i - 1 - ORDER) / i)
    return series[1:]


def prepare(differentiator: Differentiator) -> None:
    """Fill in the weights, scaled so that a step of height 1 gives a peak of 1."""
    series = coefficients(REACH)
    differentiator.weights[:] = [a / math.fsum(series) for a in series]


@kernel
def differentiate(differentiator: Differentiator, history: History, first: int, end: int) -> None:
    """Write the slope of `history.pulse` to `history.slope`, for the ticks from `first` up to `end`.

    The slope is set to 0 where the filter would reach across a gap.
    """
    count = block_size(first, end)
    line = differentiator.line
    sums = differentiator.sums
    for k in range(count + 2 * REACH):
        line[k] = history.pulse[(first - REACH + k) & MASK]
    for k in range(count):
        sums[k] = 0.0
    for i in range(REACH):
        weight = differentiator.weights[i]
        for k in range(count):
            sums[k] += weight * (line[k + REACH + i + 1] - line[k + REACH - i - 1])
    for k in range(count):
        history.slope[(first + k) & MASK] = sums[k]
    for tick in range(max(first, history.gap_end - REACH), min(end, history.gap_end + REACH + 1)):
        history.slope[tick & MASK] = 0.0
