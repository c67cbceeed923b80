"""The streaming low-pass FIR, with Q15 taps and 64-bit integer arithmetic.

Samples are scaled by a power of two that follows their size, so counts, volts and 24-bit values all keep at least
32 significant bits, and for whole numbers the result is exactly the integer convolution over 2**15.
"""

import math
from typing import Annotated, Literal

from ppgd.dsp.kernels.state import State, inline_kernel, kernel

Design = Literal["kaiser", "equiripple"]

# design.quantize(design.kaiser()), kept here because importing scipy.signal costs the daemon 50 MB and a second.
_HALF = (314, 90, -429, -291, 506, 604, -495, -1051, 322, 1694, 169, -2760, -1551, 5837, 13427)
KAISER_Q15 = _HALF + _HALF[::-1]
Q15 = 2**15
LINE = 32  # ticks: a power of two that holds either design
LEVEL_RANGE = (2.0**32, 2.0**44)  # with taps that sum to under 2**17 in size, the accumulator cannot overflow
LEVEL_BITS = 38  # the middle of that range, so that rescaling is rare
LEAST_LEVEL = 1e-30  # in any units: keeps the scale finite on a line of zeros
LEVEL_DECAY = 0.99  # a tick: slow enough that the whole delay line stays in range


class Fir(State):
    length: int
    taps: Annotated[list[int], LINE + 1]
    line: Annotated[list[int], 2 * LINE]  # the ring is stored twice over, so that a window never wraps
    head: int
    level: float
    scale: float
    unit: float  # what 1 in the accumulator stands for


def taps_q15(design: Design) -> tuple[int, ...]:
    if design == "kaiser":
        return KAISER_Q15
    from ppgd.dsp.wave.design import DESIGNS, quantize

    return tuple(quantize(DESIGNS[design]()).tolist())


def prepare(fir: Fir, design: Design) -> None:
    taps = taps_q15(design)
    fir.length = len(taps)
    fir.taps[: len(taps)] = taps
    fir.scale, fir.unit = 1.0, 1 / Q15


@kernel
def prime(fir: Fir, value: float) -> float:
    """Forget the past, as if the input had always been `value`. Returns the output for that."""
    fir.level = 0.0
    for i in range(2 * LINE):
        fir.line[i] = 0
    for _ in range(LINE):
        step(fir, value)
    return step(fir, value)


@inline_kernel
def step(fir: Fir, value: float) -> float:
    fir.level = max(abs(value), fir.level * LEVEL_DECAY, LEAST_LEVEL)
    if not LEVEL_RANGE[0] <= fir.level * fir.scale <= LEVEL_RANGE[1]:
        _rescale(fir)
    newest, head = math.floor(value * fir.scale + 0.5), fir.head & (LINE - 1)
    total = fir.taps[0] * newest
    for i in range(LINE):
        total += fir.taps[i + 1] * fir.line[head + i]
    # Stored last: a vector load just after a store to the same place stalls the processor.
    head = fir.head = (head - 1) & (LINE - 1)
    fir.line[head] = fir.line[head + LINE] = newest
    return float(total) * fir.unit


@kernel
def _rescale(fir: Fir) -> None:
    scale = math.ldexp(1.0, LEVEL_BITS - math.frexp(fir.level)[1])
    for i in range(2 * LINE):
        fir.line[i] = math.floor(fir.line[i] * (scale / fir.scale) + 0.5)
    fir.scale, fir.unit = scale, 1 / (scale * Q15)
