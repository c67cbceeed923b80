"""Smooths the signal with a streaming low-pass FIR (finite impulse response) filter.

The taps (coefficients) are in Q15 format: whole numbers that are divided by 2**15. Samples are rounded to 36
significant bits, so that a double holds every sum of such whole numbers exactly. For the counts of any
analogue-to-digital converter, the result therefore equals the integer convolution divided by 2**15. Doubles are used
because neither AVX2 nor NEON vector instructions can multiply 64-bit integers.
"""

from typing import Annotated, Literal

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import BLOCK, MASK, History, block_size

Design = Literal["kaiser", "equiripple"]

# These taps equal design.quantize(design.kaiser()). They are copied here because importing scipy.signal costs the
# daemon 50 MB and a second.
_HALF = (314, 90, -429, -291, 506, 604, -495, -1051, 322, 1694, 169, -2760, -1551, 5837, 13427)
KAISER_Q15 = _HALF + _HALF[::-1]
Q15 = 2**15
# This is the factor in Veltkamp's splitting method, which keeps the top 36 bits of a double.
SPLIT = 2.0 ** (53 - 36) + 1
PAST = 30  # The filter keeps this many earlier ticks, which is enough for either design.


class Fir(State):
    """The filter's taps, its recent input, and its output for one block."""

    length: int
    taps: Annotated[list[float], PAST + 1]  # The tap for the oldest sample comes first.
    line: Annotated[list[float], PAST + BLOCK]  # This holds `PAST` earlier ticks, followed by the current block.
    sums: Annotated[list[float], BLOCK]


def taps_q15(design: Design) -> tuple[int, ...]:
    """Return the taps of a design as Q15 integers."""
    if design == "kaiser":
        return KAISER_Q15
    from ppgd.dsp.wave.design import DESIGNS, quantize

    return tuple(quantize(DESIGNS[design]()).tolist())


def prepare(fir: Fir, design: Design) -> None:
    """Load the taps of a design into the filter."""
    taps = taps_q15(design)
    fir.length = len(taps)
    fir.taps[-len(taps) :] = [tap / Q15 for tap in reversed(taps)]


@kernel
def prime(fir: Fir, value: float) -> float:
    """Reset the filter as if its input had always been `value`, and return its output for that input."""
    for k in range(PAST + 1):
        fir.line[k] = _quantized(value)
    _convolve(fir, 1)
    return fir.sums[0]


@kernel
def smooth(fir: Fir, history: History, first: int, end: int) -> None:
    """Filter `history.raw` into `history.wave`, for the ticks from `first` up to `end`."""
    count = block_size(first, end)
    line = fir.line
    for k in range(count):
        line[PAST + k] = _quantized(history.raw[(first + k) & MASK])
    _convolve(fir, count)
    for k in range(count):
        history.wave[(first + k) & MASK] = fir.sums[k]
    for k in range(PAST):
        line[k] = line[count + k]


@inline_kernel
def _convolve(fir: Fir, count: int) -> None:
    for k in range(count):
        fir.sums[k] = 0.0
    for i in range(PAST + 1):  # The taps are the outer loop, so that the inner loop can use vector instructions.
        tap = fir.taps[i]
        for k in range(count):
            fir.sums[k] += tap * fir.line[k + i]


@inline_kernel
def _quantized(value: float) -> float:
    """Round `value` to 36 significant bits.

    This also removes the rounding error of resampling, which could make a flat signal seem to have a rhythm.
    """
    scaled = SPLIT * value
    return scaled - (scaled - value)
