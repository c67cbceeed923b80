"""Power spectra of two real signals from one radix-2 FFT. numba cannot call numpy's."""

import math
from typing import Annotated

from ppgd.dsp.state import State, kernel

SIZE = 256
BINS = SIZE // 2


class Transform(State):
    first: Annotated[list[float], SIZE]
    second: Annotated[list[float], SIZE]
    cosine: Annotated[list[float], BINS]
    sine: Annotated[list[float], BINS]
    shuffled: Annotated[list[int], SIZE]


def prepare(transform: Transform) -> None:
    transform.cosine[:] = [math.cos(math.pi * k / BINS) for k in range(BINS)]
    transform.sine[:] = [-math.sin(math.pi * k / BINS) for k in range(BINS)]
    transform.shuffled[:] = [int(f"{k:08b}"[::-1], 2) for k in range(SIZE)]


@kernel
def clear(transform: Transform) -> None:
    for k in range(SIZE):
        transform.first[k] = transform.second[k] = 0.0


@kernel
def powers(transform: Transform, first: list[float], second: list[float]) -> None:
    """Fill in the squared magnitudes from bin 1 on. The signals go in as real and imaginary parts, and are used up."""
    real, imaginary = transform.first, transform.second
    half = BINS
    while half:
        step = BINS // half
        for start in range(0, SIZE, 2 * half):
            for j in range(half):
                a, b, turn = (start + j) & (SIZE - 1), (start + j + half) & (SIZE - 1), (j * step) & (BINS - 1)
                x, y = real[a] - real[b], imaginary[a] - imaginary[b]
                real[a] += real[b]
                imaginary[a] += imaginary[b]
                real[b] = x * transform.cosine[turn] - y * transform.sine[turn]
                imaginary[b] = x * transform.sine[turn] + y * transform.cosine[turn]
        half //= 2
    for k in range(1, BINS):
        low, high = transform.shuffled[k] & (SIZE - 1), transform.shuffled[SIZE - k] & (SIZE - 1)
        p, q, r, s = real[low], imaginary[low], real[high], imaginary[high]
        first[k] = 0.25 * ((p + r) * (p + r) + (q - s) * (q - s))
        second[k] = 0.25 * ((q + s) * (q + s) + (p - r) * (p - r))
