"""The streaming low-pass FIR, with Q15 taps.

Samples keep 36 bits, and a double holds every sum of such whole numbers exactly. So for any converter's counts the
result is the integer convolution over 2**15. Neither AVX2 nor NEON can multiply 64-bit integers themselves.
"""

from typing import Annotated, Literal

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import BLOCK, MASK, History, block_size

Design = Literal["kaiser", "equiripple"]

# design.quantize(design.kaiser()), kept here because importing scipy.signal costs the daemon 50 MB and a second.
_HALF = (314, 90, -429, -291, 506, 604, -495, -1051, 322, 1694, 169, -2760, -1551, 5837, 13427)
KAISER_Q15 = _HALF + _HALF[::-1]
Q15 = 2**15
SPLIT = 2.0 ** (53 - 36) + 1  # Veltkamp's factor, for a double's top 36 bits
PAST = 30  # ticks: enough for either design


class Fir(State):
    length: int
    taps: Annotated[list[float], PAST + 1]  # the oldest sample's first
    line: Annotated[list[float], PAST + BLOCK]  # the past, and then the block
    sums: Annotated[list[float], BLOCK]


def taps_q15(design: Design) -> tuple[int, ...]:
    if design == "kaiser":
        return KAISER_Q15
    from ppgd.dsp.wave.design import DESIGNS, quantize

    return tuple(quantize(DESIGNS[design]()).tolist())


def prepare(fir: Fir, design: Design) -> None:
    taps = taps_q15(design)
    fir.length = len(taps)
    fir.taps[-len(taps) :] = [tap / Q15 for tap in reversed(taps)]


@kernel
def prime(fir: Fir, value: float) -> float:
    """Forget the past, as if the input had always been `value`. Returns the output for that."""
    for k in range(PAST + 1):
        fir.line[k] = _quantized(value)
    _convolve(fir, 1)
    return fir.sums[0]


@kernel
def smooth(fir: Fir, history: History, first: int, end: int) -> None:
    """From `raw` to `wave`."""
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
    for i in range(PAST + 1):  # on the outside, so that the inner loop vectorises
        tap = fir.taps[i]
        for k in range(count):
            fir.sums[k] += tap * fir.line[k + i]


@inline_kernel
def _quantized(value: float) -> float:
    """Also removes the grid's rounding error, in which a flat line could show a rhythm."""
    scaled = SPLIT * value
    return scaled - (scaled - value)
