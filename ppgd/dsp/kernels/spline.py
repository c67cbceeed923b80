"""Fits and evaluates a natural cubic spline, which is a smooth curve through a few points (its knots)."""

from typing import Annotated

from ppgd.dsp.kernels.state import State, kernel

KNOTS = 6


class Spline(State):
    """The knots of one spline, its second derivative at each (`bend`), and scratch space for fitting it."""

    x: Annotated[list[float], KNOTS]
    y: Annotated[list[float], KNOTS]
    bend: Annotated[list[float], KNOTS]
    work: Annotated[list[float], KNOTS]


@kernel
def fit(x: list[float], y: list[float], count: int, bend: list[float], work: list[float]) -> None:
    """Fill `bend` with the second derivative at each of the first `count` points."""
    bend[0] = 0.0
    bend[count - 1] = 0.0
    work[0] = 0.0
    for i in range(1, count - 1):
        left = x[i] - x[i - 1]
        right = x[i + 1] - x[i]
        pivot = 2 * (left + right) - left * work[i - 1]
        work[i] = right / pivot
        bend[i] = (6 * ((y[i + 1] - y[i]) / right - (y[i] - y[i - 1]) / left) - left * bend[i - 1]) / pivot
    for i in range(count - 2, 0, -1):
        bend[i] -= work[i] * bend[i + 1]


@kernel
def value_at(x: list[float], y: list[float], bend: list[float], piece: int, at: float) -> float:
    """Return the spline's value at `at`, which must lie between points `piece` and `piece + 1`."""
    width = x[piece + 1] - x[piece]
    u = (at - x[piece]) / width
    curve = (2 - u) * bend[piece] + (1 + u) * bend[piece + 1]
    return y[piece] + u * (y[piece + 1] - y[piece]) - u * (1 - u) * curve * width * width / 6
