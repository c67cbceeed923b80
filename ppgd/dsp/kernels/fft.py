"""Computes the power spectra of two real signals with one FFT, because numba cannot call numpy's FFT.

It uses Pease's radix-2 algorithm: every pass is the same simple loop, which the compiler turns into vector
instructions.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel

PASSES = 8
SIZE = 2**PASSES
BINS = SIZE // 2


class Transform(State):
    """The FFT's buffers and tables. The caller puts the two input signals in `first` and `second`."""

    first: Annotated[list[float], SIZE]
    second: Annotated[list[float], SIZE]
    real: Annotated[list[float], SIZE]
    imaginary: Annotated[list[float], SIZE]
    cosine: Annotated[list[float], PASSES * BINS]  # This and `sine` hold the factors for each pass in turn.
    sine: Annotated[list[float], PASSES * BINS]
    shuffled: Annotated[list[int], SIZE]


def prepare(transform: Transform) -> None:
    """Fill in the tables of cosines, sines and bit-reversed indices."""
    angles = [math.pi * (k >> done << done) / BINS for done in range(PASSES) for k in range(BINS)]
    transform.cosine[:] = list(map(math.cos, angles))
    transform.sine[:] = [-math.sin(angle) for angle in angles]
    transform.shuffled[:] = [int(f"{k:0{PASSES}b}"[::-1], 2) for k in range(SIZE)]


@kernel
def clear(transform: Transform) -> None:
    """Set both input signals to zero."""
    for k in range(SIZE):
        transform.first[k] = 0.0
        transform.second[k] = 0.0


@kernel
def powers(transform: Transform, first: list[float], second: list[float]) -> None:
    """Write the power (squared magnitude) of each input signal to `first` and `second`, from frequency bin 1 on.

    The two signals are transformed together as real and imaginary parts, and are overwritten.
    """
    _transform(transform)
    for k in range(1, BINS):
        p, q, r, s = _mirrored(transform, k)
        first[k] = 0.25 * ((p + r) * (p + r) + (q - s) * (q - s))
        second[k] = 0.25 * ((q + s) * (q + s) + (p - r) * (p - r))


@kernel
def long_powers(transform: Transform, into: list[float]) -> None:
    """Write to `into` the power in the lowest `BINS` bins of one signal that has `2 * SIZE` points.

    The caller puts its even points in `transform.first`, and its odd points in `transform.second`.
    """
    _transform(transform)
    for k in range(BINS):
        p, q, r, s = _mirrored(transform, k)
        cosine = math.cos(math.pi * k / SIZE)
        sine = math.sin(math.pi * k / SIZE)
        real = p + r + (q + s) * cosine - (p - r) * sine
        imaginary = q - s - (p - r) * cosine - (q + s) * sine
        into[k] = 0.25 * (real * real + imaginary * imaginary)


@kernel
def _transform(transform: Transform) -> None:
    """Replace the input with its FFT, in bit-reversed order."""
    real = transform.first
    imaginary = transform.second
    for pair in range(PASSES // 2):
        _butterflies(transform, 2 * pair, real, imaginary, transform.real, transform.imaginary)
        _butterflies(transform, 2 * pair + 1, transform.real, transform.imaginary, real, imaginary)


@inline_kernel
def _mirrored(transform: Transform, k: int) -> tuple[float, float, float, float]:
    """Return the real and imaginary parts of bin `k`, and then those of bin `-k`."""
    low = transform.shuffled[k] & (SIZE - 1)
    high = transform.shuffled[-k & (SIZE - 1)] & (SIZE - 1)
    return transform.first[low], transform.second[low], transform.first[high], transform.second[high]


@inline_kernel
def _butterflies(
    transform: Transform, done: int, x: list[float], y: list[float], real: list[float], imaginary: list[float]
) -> None:
    """Run one pass of the FFT, from `x` and `y` into `real` and `imaginary`. `done` counts the earlier passes."""
    start = (done & (PASSES - 1)) * BINS
    for k in range(BINS):
        cosine = transform.cosine[start + k]
        sine = transform.sine[start + k]
        a = x[k]
        b = x[k + BINS]
        c = y[k]
        d = y[k + BINS]
        real[2 * k] = a + b
        real[2 * k + 1] = (a - b) * cosine - (c - d) * sine
        imaginary[2 * k] = c + d
        imaginary[2 * k + 1] = (a - b) * sine + (c - d) * cosine
